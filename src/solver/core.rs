//! Experimental loop.
#![allow(missing_docs)]
use std::ops::ControlFlow;
use std::time::Instant;

use super::barrier::Barrier;
use super::*;
use crate::lq::{Failure, Method, Riccati, Stage, Step};
use crate::matrix::{Pivoting, add_scaled, dot, largest, norm, zeros};

macro_rules! tune { ($n:literal, $d:expr) => {{ static V: std::sync::OnceLock<f64> = std::sync::OnceLock::new(); *V.get_or_init(|| std::env::var($n).ok().and_then(|v| v.parse().ok()).unwrap_or($d)) }} }

pub(crate) type Observer<'a> = dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a;

#[derive(Clone, Copy, Default, Debug)]
struct Measure { cost: f64, endpoint: f64, gap: f64, rows: f64, limits: f64, theta: f64, lagrangian: f64, miss: f64 }

pub(crate) struct Solver {
    pub settings: Settings,
    pub nodes: Vec<Node>,
    trial: Vec<Node>,
    pub stages: Vec<Stage>,
    pub steps: Vec<Step>,
    correction: Vec<Step>,
    pub duals: Vec<Step>,
    slopes: Vec<Vec<f64>>,
    riccati: Riccati,
    barrier: Barrier,
    spare: [Vec<f64>; 3],
    pub warm: bool,
}

impl Solver {
    pub fn new(problem: &dyn Transcription, nodes: Vec<Node>, settings: Settings) -> Self {
        let mut stages = problem.stages();
        for (k, stage) in stages.iter_mut().enumerate() { stage.entries.reserve_exact(problem.terms(k).entry_count()); }
        let steps: Vec<_> = stages.iter().map(|s| Step::new(s.shape)).collect();
        let method = match settings.factorization { Factorization::NullQr => Method::Nullspace(Pivoting::Qr), Factorization::NullLu => Method::Nullspace(Pivoting::Lu), Factorization::Schur => Method::Schur };
        let most = stages.iter().map(|s| s.shape.signals() + s.shape.nh).max().unwrap_or(0);
        Self { riccati: Riccati::new(&stages, method, settings.segments.unwrap_or(1), 1), barrier: Barrier::new(problem, nodes.len()), trial: nodes.clone(), nodes, correction: steps.clone(), duals: steps.clone(), steps,
            slopes: stages.iter().map(|s| zeros(s.shape.signals())).collect(), stages, settings, spare: std::array::from_fn(|_| zeros(most)), warm: false }
    }

    pub fn estimate(_: impl Iterator<Item = (crate::lq::Shape, usize, usize)>, _: &Settings) -> (usize, usize) { (0, 1) }
    pub fn forget(&mut self) {}
    pub fn result(&self) -> &[Node] { &self.nodes }
    pub fn endpoint_multiplier(&self) -> &[f64] { &self.steps[self.steps.len() - 1].multiplier }
    pub fn sensitivities(&mut self, _: &mut dyn Transcription) -> Vec<nalgebra::DMatrix<f64>> { crate::lq::feedback_gains(&self.stages, 0.0, &self.riccati.stiffness).unwrap_or_default() }
    fn measure(&mut self, problem: &dyn Transcription, trial: bool, project: bool) -> Measure {
        let nodes = if trial { &self.trial } else { &self.nodes };
        let mut m = Measure::default();
        let n = nodes.len() - 1;
        for (k, node) in nodes.iter().enumerate() {
            m.cost += problem.terms(k).cost(&node.signals);
            let rows = &mut self.spare[0][..node.rows.len()];
            rows.copy_from_slice(&node.rows);
            if project { self.riccati.project(k, &self.stages[k], rows); }
            if k == n { m.endpoint = rows.iter().map(|r| r.abs()).sum(); m.miss = norm(rows); m.theta += dot(rows, rows) * tune!("WE", 1e4); } else { m.rows = m.rows.max(largest(rows)); m.theta += dot(rows, rows) * tune!("WH", 1e-2); }
            m.gap = m.gap.max(largest(&node.gap));
            m.theta += dot(&node.gap, &node.gap) * tune!("WG", 1e2);
            m.lagrangian += dot(&node.gap, &self.steps[k].costate);
            if k < n || !self.riccati.bounded { m.lagrangian += dot(rows, &self.steps[k].multiplier); } else { m.lagrangian += m.miss * norm(&self.steps[k].multiplier); }
        }
        self.barrier.measure(problem, nodes);
        m.limits = self.barrier.violation();
        m.lagrangian += m.cost + dot(&self.barrier.trial_excess, &self.barrier.next_dual);
m.cost += self.barrier.soft_cost();
        m.theta = m.theta.sqrt();
        m
    }

    fn expand(&mut self, problem: &dyn Transcription, damping: f64) {
        let nq = problem.positions();
        for (k, stage) in self.stages.iter_mut().enumerate() {
            problem.terms(k).expand(&self.nodes[k].signals, stage);
            self.slopes[k].copy_from_slice(&stage.gradient);
            stage.gap.copy_from_slice(&self.nodes[k].gap);
            stage.h.copy_from_slice(&self.nodes[k].rows);
            let (nx, nu) = (stage.shape.nx, stage.shape.nu);
            for (i, w) in stage.weights[..nx + nu].iter_mut().enumerate() {
                *w += damping * if i < nq { 1.0 } else if i < nx { tune!("DV", 0.01) } else { tune!("DU", 1e-7) };
            }
        }
        self.barrier.stiffen(problem, &mut self.stages);
    }

    fn direction(&mut self, problem: &dyn Transcription, bound: f64) {
        for (stage, slope) in self.stages.iter_mut().zip(&self.slopes) { stage.gradient.copy_from_slice(slope); }
        self.barrier.push(problem, &mut self.stages);
        self.riccati.backward(&self.stages);
        self.riccati.forward(&self.stages, bound, &mut self.steps);
        self.barrier.follow(problem, &self.steps);
    }

    fn stationarity(&mut self, problem: &dyn Transcription) -> f64 {
        let (mut most, mut scale) = (0.0_f64, 1.0_f64);
        for (k, stage) in self.stages.iter().enumerate() {
            let [e, x, u] = &mut self.spare;
            let (e, x, u) = (&mut e[..stage.shape.signals()], &mut x[..stage.shape.nx], &mut u[..stage.shape.nu]);
            e.copy_from_slice(&self.slopes[k]);
            self.barrier.push_node(problem, k, &self.barrier.next_dual, e);
            stage.pull_back(e, x, u);
            stage.transition.pull(&self.steps[k].costate, x, u);
            stage.hx.apply_transposed(1.0, &self.steps[k].multiplier, x);
            stage.hu.apply_transposed(1.0, &self.steps[k].multiplier, u);
            if k > 0 { add_scaled(x, -1.0, &self.steps[k - 1].costate); most = most.max(largest(x)); }
            most = most.max(largest(u));
            scale = scale.max(largest(&self.steps[k].costate));
        }
        most.max(self.barrier.complementarity(&self.barrier.next_dual)) / scale
    }

    fn step_to(&mut self, problem: &mut dyn Transcription, alpha: f64, corrected: bool) {
        for (k, to) in self.trial.iter_mut().enumerate() {
            to.copy_from(&self.nodes[k]);
            let d = &mut self.spare[0][..to.signals.len()];
            if corrected { d.copy_from_slice(&self.correction[k].signals) } else { d.fill(0.0) }
            add_scaled(d, alpha, &self.steps[k].signals);
            add_scaled(&mut to.signals, 1.0, d);
            problem.move_anchor(to, 1.0, d);
        }
        problem.evaluate(&mut self.trial);
    }

    /// returns |corr|_H^2
    fn correct(&mut self, problem: &dyn Transcription, alpha: f64, bound: f64) -> f64 {
        let n = self.stages.len() - 1;
        for (k, stage) in self.stages.iter_mut().enumerate() {
            stage.gradient.fill(0.0);
            stage.gap.copy_from_slice(&self.trial[k].gap);
            add_scaled(&mut stage.gap, alpha - 1.0, &self.nodes[k].gap);
            stage.h.copy_from_slice(&self.trial[k].rows);
            add_scaled(&mut stage.h, -1.0, &self.nodes[k].rows);
            if k == n { stage.hx.apply(-alpha, &self.steps[k].signals, &mut stage.h); } else { add_scaled(&mut stage.h, alpha, &self.nodes[k].rows); }
        }
        if tune!("SOCY", 1.0) > 0.0 {
          for (k, stage) in self.stages.iter_mut().enumerate() {
            let first = stage.shape.first_output();
            for i in first..stage.shape.signals() {
                stage.gradient[i] = stage.weights[i] * (self.trial[k].signals[i] - self.nodes[k].signals[i] - alpha * self.steps[k].signals[i]);
            }
          }
        }
        let bounded = self.riccati.bounded;
        self.riccati.backward(&self.stages);
        self.riccati.forward(&self.stages, bound, &mut self.correction);
        self.riccati.bounded = bounded;
        let _ = problem;
        self.stages.iter().zip(&self.correction).map(|(s, c)| dot(&s.gap, &c.costate) + dot(&s.h, &c.multiplier) - dot(&s.gradient, &c.signals)).sum()
    }

    pub fn solve(&mut self, problem: &mut dyn Transcription, observer: &mut Observer<'_>) -> Summary {
        let began = Instant::now();
        let mut timing = Timing::default();
        let n = self.nodes.len() - 1;
        let verbose = tune!("V", 0.0) > 0.0;
        problem.evaluate(&mut self.nodes);
        let mut now = self.measure(problem, false, false);
        self.barrier.excess.copy_from_slice(&self.barrier.trial_excess);
        self.barrier.centre(tune!("MU0", 1e-2), tune!("ROOM", 0.1));
        let (mut damping, mut kkt, mut iterations) = (tune!("D0", 0.0), f64::MAX, 0);
        let dmin = tune!("DMIN", 1e-4);
        let mut theta_ref = f64::INFINITY;
        let mut bound = tune!("NU", 1e6);
        let mut exact = false; let mut last_size = 0.0;
        let mut history = [0.0; 16];
        let mut blend_memory = 1.0_f64;
        let status = loop {
            if iterations >= self.settings.max_iterations { break Status::MaxIterations; }
            if iterations > 0 && self.settings.time_budget.is_some_and(|b| began.elapsed() > b) { break Status::TimeBudget; }
            iterations += 1;
            let t = Instant::now();
            problem.linearize(&self.nodes, &mut self.stages);
            timing.dynamics += t.elapsed(); let t = Instant::now();
            self.riccati.find_bases(&self.stages);
            timing.nullspaces += t.elapsed(); let t = Instant::now();
            self.expand(problem, damping);
            let mut blend = 0.0;
            if exact {
                for (k, dual) in self.duals.iter_mut().enumerate() {
                    dual.signals.copy_from_slice(&self.slopes[k]);
                    self.barrier.push_node(problem, k, &self.barrier.dual, &mut dual.signals);
                }
                problem.curve(&self.nodes, &self.duals, &mut self.stages);
                blend = blend_memory;
            }
            timing.hessians += t.elapsed();
            let mut fails = 0;
            let outcome = loop {
                for i in 0..self.riccati.stiffness.len() { self.riccati.stiffness[i] = if blend > 0.0 { tune!("RHO", 1e5) } else { 0.0 }; }
                let r = self.riccati.factorize(&self.stages, blend);
                timing.riccati += self.riccati.times[0]; timing.endpoint += self.riccati.times[1];
                match r {
                    Err(Failure::NotConvex) if damping < 1e12 => {
                        fails += 1;
                        if blend > 0.0 && tune!("NC", 0.0) == 0.0 { blend = if blend > tune!("BMIN", 0.3) { blend * 0.5 } else { 0.0 }; }
                        else if blend > 0.0 && tune!("NC", 0.0) == 2.0 { blend = if blend > 0.3 { 1.0 - (2.0 * (1.0 - blend)).max(0.06) } else { 0.0 }; blend = blend.max(0.0); }
                        else { damping = (damping * tune!("NCUP", 4.0)).max(dmin); self.expand(problem, damping); }
                    }
                    other => break other,
                }
            };
            if exact && tune!("NC", 0.0) == 2.0 { blend_memory = if fails == 0 { 1.0 - (1.0 - blend) * 0.4 } else { blend.max(0.25) }; if blend_memory > 0.97 { blend_memory = 1.0; } }
            match outcome { Err(Failure::DependentRows) => break Status::DependentRows, Err(_) => break Status::Stalled, Ok(()) => {} }
            let t = Instant::now();
            let mut mu = 0.0;
            self.barrier.aim(0.0, 0.0);
            self.direction(problem, bound);
            let last_kkt = kkt;
            kkt = self.stationarity(problem);
            if !self.barrier.is_empty() {
                let (p, d) = self.barrier.room();
                let (gap, p, d) = (self.barrier.gap(), p.min(1.0), d.min(1.0));
                mu = (gap * (self.barrier.gap_after(p, d) / gap).powi(3).clamp(tune!("SIGMIN", 0.01), 1.0)).max(self.settings.tolerance * 1e-3);
                mu = mu.max(tune!("MUSIZE", 0.0) * last_size / self.barrier.dual.len() as f64).min(gap.max(self.settings.tolerance * 1e-3) * tune!("MUUP", 1.0));
self.barrier.aim(mu, if tune!("MEH", 1.0) > 0.0 { p.min(d).powf(tune!("MEH", 1.0)) } else { 0.0 });
                self.direction(problem, bound);
            }
            now = self.measure(problem, false, true);
            timing.direction += t.elapsed(); let t = Instant::now();
            let mut report = Iteration { number: iterations, cost: now.cost, endpoint_error: now.endpoint, dynamics_error: now.gap.max(now.rows), limit_error: now.limits, kkt_residual: kkt, step: 0.0, damping, exact_hessian: blend == 1.0 };
            if kkt <= self.settings.tolerance && now.endpoint < 5e-9 && now.gap < 5e-9 && now.rows < 3e-7 && now.limits < 3e-7 { let _ = observer(&report); break Status::Converged; }
            let mut slope = dot(&self.barrier.next_dual, &self.barrier.change);
            let mut longest = 0.0_f64;
            for k in 0..=n {
                slope += dot(&self.slopes[k], &self.steps[k].signals) - dot(&self.nodes[k].gap, &self.steps[k].costate) - dot(&self.nodes[k].rows, &self.steps[k].multiplier);
                longest = longest.max(largest(&self.steps[k].signals[..problem.positions()]));
            }
            slope += dot(&self.riccati.residual, &self.steps[n].multiplier);
            let size = slope.abs(); last_size = size;
            let (primal, dual) = self.barrier.room();
            let keep = tune!("TAU", 0.995);
            let first = (tune!("CAP", 0.5) / longest).min(keep * primal).min(1.0);
            let mut alpha = first;
            let noise = 1e-13 * now.cost.abs();
            let (mut tries, mut first_ratio, mut bend);
            (tries, first_ratio, bend) = (0, 0.0, 0.0);
            let memory = tune!("MEM", 1.0) as usize;
            history[iterations % memory] = now.lagrangian;
            let allowance = history[..memory.min(iterations + 1)].iter().fold(now.lagrangian, |a, &b| a.max(b)) - now.lagrangian;
            let mut how = ' ';
            let accepted = loop {
                tries += 1;
                self.step_to(problem, alpha, false);
                let predicted = size * alpha * (1.0 - 0.5 * alpha);
                let mut soc = false;
                if tune!("SOC", 1.0) > 0.0 {
                    bend = (self.correct(problem, alpha, bound).abs() / size).sqrt() / alpha;
                    let long = self.correction.iter().map(|c| largest(&c.signals[..problem.positions()])).fold(0.0, f64::max);
                    if bend < tune!("BEND", 1.0) && long < tune!("CAP", 0.5) { self.step_to(problem, alpha, true); soc = true; }
                }
                let m = self.measure(problem, true, true);
                let ratio = (now.lagrangian - m.lagrangian + noise) / (predicted + noise);
                if tries == 1 { first_ratio = ratio; }
                let tame = m.theta < tune!("TMAX", 1e9) && (bend < tune!("BMAX", 1e9) || size < 1e-9);
                if m.theta < (1.0 - 0.3 * alpha) * now.theta.min(theta_ref / (1.0 - 0.3 * alpha).sqrt()) && m.cost.is_finite() && now.theta > 1e-6 { theta_ref = m.theta; how = if soc { 'T' } else { 't' }; break Some(m); }
                if tame && ratio + allowance / predicted > tune!("ETA", 0.05) && m.theta.is_finite() { how = if soc { 'L' } else { 'l' }; break Some(m); }
                alpha *= if ratio.is_finite() && ratio < 0.0 && tune!("INTERP", 1.0) > 0.0 { (1.0 / (2.0 - ratio)).clamp(0.2, 0.5) } else { 0.5 };
                if tries > 8 { break None; }
            };
            timing.rollout += t.elapsed();
            if verbose { eprintln!("{iterations:3} f {:12.6} th {:8.1e} end {:7.1e} gap {:7.1e} h {:7.1e} kkt {kkt:7.1e} size {size:7.1e} long {longest:6.3} pd {:5.3} {:5.3} a {first:5.3} {alpha:5.3}{how} rho {first_ratio:7.2} bend {bend:5.2} damp {damping:7.1e} bl {blend:4.2} f{fails} mu {mu:7.1e} beta {:7.1e}", now.cost, now.theta, now.endpoint, now.gap, now.rows, primal.min(9.), dual.min(9.), norm(&self.steps[n].multiplier)); }
            if let Some(m) = accepted {
                std::mem::swap(&mut self.nodes, &mut self.trial);
                self.barrier.accept(alpha, (keep * dual).min(1.0));
                let w = if iterations == 1 { 1.0 } else { alpha.max(tune!("DUALSTEP", 1.0)) };
                for (dual, step) in self.duals.iter_mut().zip(&self.steps) {
                    for (a, b) in dual.costate.iter_mut().zip(&step.costate).chain(dual.multiplier.iter_mut().zip(&step.multiplier)) { *a += w * (b - *a); }
                }
                now = m;
                report.step = alpha;
            } else if damping > 1e8 { break Status::Stalled; }
            let capped = alpha * longest >= tune!("CAP", 0.5) * 0.999;
            if tries > 1 || (first_ratio < tune!("LOW", 0.25) && how != 'T' && how != 't') { damping = (damping * tune!("UP", 4.0)).max(dmin); }
            else if capped && tune!("CAPUP", 1.0) > 1.0 { damping = (damping * tune!("CAPUP", 1.0)).max(dmin); }
            else if first_ratio > tune!("HIGH", 0.5) || how == 'T' || how == 't' { damping /= tune!("DOWN", 4.0); if damping < dmin * 1e-2 { damping = 0.0; } }
            exact = match self.settings.hessian { Hessian::Exact => true, Hessian::GaussNewton => false, _ => (longest * alpha < tune!("XLONG", 0.1) && alpha >= tune!("XALPHA", 0.0)) && (exact || kkt > tune!("XRATE", 0.1) * last_kkt) };
            bound = bound.max(0.0);
            if observer(&report).is_break() { break Status::Interrupted; }
        };
        Summary { status, iterations, cost: now.cost, endpoint_error: now.endpoint, dynamics_error: now.gap.max(now.rows), limit_error: now.limits, kkt_residual: kkt, elapsed: began.elapsed(), timing }
    }
}
