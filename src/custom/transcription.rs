//! A user's model as the solver sees it.

use num_dual::{Dual64, HyperDual64};

use super::{Model, Real, Rows};
use crate::lq::{Entry, Shape, Stage, Step, Transition};
use crate::simd::Isa;
use crate::solver::{Bound, Node, Pin, Size, Terms, Transcription};

pub(super) struct ModelTranscription<M> {
    pub model: M,
    isa: Isa,
    pub kinds: Vec<Kind>,
    terms: Vec<Terms>,
    plain: Call<f64>,
    first: Call<Dual64>,
    second: Call<HyperDual64>,
}

/// What a node stated when it was first called.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub shape: Shape,
    pub counts: [usize; 4],
    /// With a penalty, the factor that turns the endpoint's equalities into costs.
    priced: Option<f64>,
}

/// One call of the model.
struct Call<T> {
    input: Vec<T>,
    next: Vec<T>,
    rows: Rows<T>,
    /// The next state, the outputs and the equalities.
    results: Vec<T>,
}

impl<T: Real> Call<T> {
    fn new(nx: usize, nu: usize) -> Self {
        Self {
            input: vec![T::from(0.0); nx + nu],
            next: vec![T::from(0.0); nx],
            rows: Rows::new(),
            results: Vec::new(),
        }
    }

    fn load(&mut self, signals: &[f64]) {
        self.input
            .iter_mut()
            .zip(signals)
            .for_each(|(to, &from)| *to = T::from(from));
    }

    fn call(&mut self, model: &impl Model, k: usize, last: bool) {
        let (x, u) = self.input.split_at(self.next.len());
        self.rows.clear();
        self.next.fill(T::from(0.0));
        if last {
            model.end(x, &mut self.rows);
        } else {
            model.step(k, x, u, &mut self.next, &mut self.rows);
        }
    }

    /// The next state, the outputs and the equalities. All are NaN if the node changed its rows.
    fn run(&mut self, model: &impl Model, k: usize, kind: &Kind) -> [&[T]; 3] {
        let Shape { next, ny, nh, .. } = kind.shape;
        self.call(model, k, next == 0);
        self.results.clear();
        if self.rows.counts() == kind.counts {
            self.results.extend(
                self.next[..next]
                    .iter()
                    .chain(&self.rows.costs)
                    .chain(&self.rows.inequalities)
                    .chain(&self.rows.waypoints),
            );
            self.results.extend(
                self.rows
                    .equalities
                    .iter()
                    .map(|&row| row * kind.priced.unwrap_or(1.0)),
            );
        }
        self.results.resize(next + ny + nh, T::from(f64::NAN));
        [
            &self.results[..next],
            &self.results[next..next + ny],
            &self.results[next + ny..],
        ]
    }
}

impl<M: Model> ModelTranscription<M> {
    pub fn new(model: M, start: &[f64], steps: usize, penalty: Option<f64>, isa: Isa) -> Self {
        let (nx, nu) = (start.len(), model.controls());
        let (mut plain, mut first, mut second) =
            (Call::new(nx, nu), Call::new(nx, nu), Call::new(nx, nu));
        let (mut kinds, mut all_terms) = (Vec::new(), Vec::new());
        plain.load(start);
        first.load(start);
        second.load(start);
        for k in 0..=steps {
            plain.call(&model, k, k == steps);
            let counts @ [costs, inequalities, waypoints, equalities] = plain.rows.counts();
            let priced = penalty.filter(|_| k == steps).map(f64::sqrt);
            let (nu, next) = if k == steps { (0, 0) } else { (nu, nx) };
            let nh = if priced.is_some() { 0 } else { equalities };
            let shape = Shape {
                nx,
                nu,
                ny: costs + inequalities + waypoints + equalities - nh,
                nh,
                next,
            };
            let (kind, mut terms) = (
                Kind {
                    shape,
                    counts,
                    priced,
                },
                Terms::default(),
            );
            terms.reset(shape.signals());
            for (row, signal) in (shape.first_output()..shape.signals()).enumerate() {
                if (costs..costs + inequalities).contains(&row) {
                    terms.bounds.push(Bound::on(signal, 1.0, 0.0));
                } else if (costs..costs + inequalities + waypoints).contains(&row) {
                    terms.pins.push(Pin {
                        signal,
                        target: 0.0,
                    });
                } else {
                    terms.add_square(signal, 1.0, 0.0);
                }
            }
            // These calls grow the buffers, so that a solve need not.
            plain.run(&model, k, &kind);
            first.run(&model, k, &kind);
            second.run(&model, k, &kind);
            kinds.push(kind);
            all_terms.push(terms);
        }
        Self {
            model,
            isa,
            kinds,
            terms: all_terms,
            plain,
            first,
            second,
        }
    }
}

impl<M: Model> Transcription for ModelTranscription<M> {
    fn size(&self, k: usize) -> Size {
        let shape = self.kinds[k].shape;
        Size {
            shape,
            curvature: shape.first_output() * (shape.first_output() + 1) / 2,
            bounds: self.terms[k].bounds.len(),
            pins: self.terms[k].pins.len(),
            entries: 0,
        }
    }

    fn stage(&self, room: Shape) -> Stage {
        let transition = match room.next {
            0 => Transition::None,
            _ => Transition::dense(self.isa, room),
        };
        Stage::new(self.isa, room, transition)
    }

    fn terms(&self, k: usize) -> &Terms {
        &self.terms[k]
    }

    fn capped(&self) -> std::ops::Range<usize> {
        0..self.model.angles().min(self.kinds[0].shape.nx)
    }

    fn rows_may_conflict(&self) -> bool {
        false
    }

    fn evaluate(&mut self, nodes: &mut [Node]) {
        for (k, kind) in self.kinds.iter().enumerate() {
            let (before, after) = nodes.split_at_mut(k + 1);
            let node = &mut before[k];
            self.plain.load(&node.signals);
            let [next, outputs, rows] = self.plain.run(&self.model, k, kind);
            node.signals[kind.shape.first_output()..].copy_from_slice(outputs);
            node.rows.copy_from_slice(rows);
            for (i, gap) in node.gap.iter_mut().enumerate() {
                *gap = next[i] - after[0].signals[i];
            }
        }
    }

    fn advance(&mut self, k: usize, node: &mut Node, next: &mut Node) {
        self.plain.load(&node.signals);
        let [state, ..] = self.plain.run(&self.model, k, &self.kinds[k]);
        next.signals[..state.len()].copy_from_slice(state);
    }

    fn linearize(&mut self, nodes: &[Node], stages: &mut [Stage]) {
        for (k, (kind, stage)) in self.kinds.iter().zip(stages).enumerate() {
            let Stage {
                transition,
                jx,
                ju,
                hx,
                hu,
                ..
            } = stage;
            for j in 0..kind.shape.first_output() {
                self.first.load(&nodes[k].signals);
                self.first.input[j].eps = 1.0;
                let (is_state, column) = j
                    .checked_sub(kind.shape.nx)
                    .map_or((true, j), |column| (false, column));
                let step = if let Transition::Dense { fx, fu } = transition {
                    Some((fx, fu))
                } else {
                    None
                };
                let pairs = [step, Some((&mut *jx, &mut *ju)), Some((&mut *hx, &mut *hu))];
                for (results, pair) in self.first.run(&self.model, k, kind).into_iter().zip(pairs) {
                    let Some(matrix) = pair.map(|(by_x, by_u)| if is_state { by_x } else { by_u })
                    else {
                        continue;
                    };
                    for (i, result) in results.iter().enumerate() {
                        matrix[(i, column)] = result.eps;
                    }
                }
            }
        }
    }

    fn curve(&mut self, nodes: &[Node], duals: &[Step], stages: &mut [Stage]) {
        for (k, (kind, stage)) in self.kinds.iter().zip(stages).enumerate() {
            let (size, dual) = (kind.shape.first_output(), &duals[k]);
            stage.curvature.clear();
            for (i, j) in (0..size).flat_map(|i| (i..size).map(move |j| (i, j))) {
                self.second.load(&nodes[k].signals);
                (self.second.input[i].eps1, self.second.input[j].eps2) = (1.0, 1.0);
                let weights = dual
                    .costate
                    .iter()
                    .chain(&dual.signals[size..])
                    .chain(&dual.multiplier);
                let results = self.second.run(&self.model, k, kind).into_iter().flatten();
                let value: f64 = results
                    .zip(weights)
                    .map(|(result, weight)| result.eps1eps2 * weight)
                    .sum();
                stage.curvature.push(Entry {
                    i: i as u32,
                    j: j as u32,
                    value: if i == j { 0.5 * value } else { value },
                });
            }
        }
    }
}
