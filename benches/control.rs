//! The controller's cycle times, and an hour of random goals and faults. Prints JSON.
//!
//!     cargo bench --bench control -- rates|soak PROBLEM_OR_URDF END_EFFECTOR DYNAMICS [SECONDS]

#[allow(dead_code)]
#[path = "../test/rust/rig.rs"]
mod rig;

use std::collections::BTreeMap;
use std::error::Error;

use endpoint_ddp::format::read_problem;
use endpoint_ddp::mpc::{Goal, Options, State, arm_problem};
use endpoint_ddp::nalgebra::{Isometry3, Translation3, Vector3};
use rig::{PERIOD, Rig};
use serde_json::{Value, json};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().filter(|word| word != "--bench").collect();
    let [_, job, file, end_effector, dynamics, seconds] = &arguments[..] else {
        eprintln!("`scripts/bench control` runs this benchmark");
        return Ok(());
    };
    let problem = match file.ends_with(".urdf") {
        true => arm_problem(&std::fs::read_to_string(file)?, end_effector)?,
        false => read_problem(file)?.problem,
    };
    let mut options = Options::default();
    options.solver.dynamics = dynamics.parse()?;
    let (rig, cycles) = (
        Rig::new(problem, end_effector, options),
        seconds.parse::<f64>()? / PERIOD,
    );
    let figures = match job.as_str() {
        "rates" => rates(rig, cycles as usize)?,
        _ => soak(rig, cycles as usize)?,
    };
    println!("{figures}");
    Ok(())
}

/// Goes from goal to goal, and times each cycle that solves.
fn rates(mut rig: Rig, cycles: usize) -> Result<Value, String> {
    let (home, mut random) = (rig.q.clone(), fastrand::Rng::with_seed(0));
    let (mut cold, mut warm, mut iterations) = (Vec::new(), Vec::new(), 0);
    let mut spent = Some(0.0);
    for _ in 0..cycles {
        let before = *rig.controller.report();
        if matches!(
            before.state,
            State::Holding | State::Arrived | State::Unreachable
        ) && before.arrival <= rig.now
        {
            let goal = Goal::new(rig.pose_at(&rig.near(&home, 0.6, &mut random)));
            (rig.controller.set_goal(goal, rig.now)).map_err(|e| e.to_string())?;
            spent = Some(0.0);
        }
        rig.cycle()?;
        let (report, time) = (rig.controller.report(), rig.elapsed.as_secs_f64());
        if let Some(solve) = report.solve.filter(|_| report.solves > before.solves) {
            spent = spent.map(|spent| spent + time);
            if spent.is_none() {
                warm.push(time);
                iterations += solve.iterations;
            } else if report.arrival > rig.now {
                cold.extend(spent.take());
            }
        }
    }
    let failed = rig.controller.report().failed_solves;
    Ok(json!({"cold": cold, "warm": warm, "iterations": iterations, "failed": failed}))
}

/// Every few seconds a fault, and then a goal that the robot must reach in spite of it.
fn soak(mut rig: Rig, cycles: usize) -> Result<Value, Box<dyn Error>> {
    let (home, mut random) = (rig.q.clone(), fastrand::Rng::with_seed(0));
    let (mut done, mut bad_plans, mut memory) = (0, 0, Vec::with_capacity(1 << 12));
    let (mut episodes, mut misses) = (BTreeMap::<_, usize>::new(), 0);
    let mut run = |rig: &mut Rig, seconds: f64| {
        for _ in 0..(seconds / PERIOD).round() as usize {
            done += 1;
            if let Err(fault) = rig.cycle() {
                eprintln!("{fault}");
                bad_plans += 1;
            }
        }
        done
    };
    while run(&mut rig, 0.1) < cycles {
        let first = rig.pose_at(&rig.near(&home, 3.0, &mut random));
        rig.controller.set_goal(Goal::new(first), rig.now)?;
        run(&mut rig, random.f64());
        let fault = strike(&mut rig, &mut random, &mut run)?;
        *episodes.entry(fault).or_default() += 1;

        let goal = rig.pose_at(&rig.near(&home, 3.0, &mut random));
        rig.controller.set_goal(Goal::new(goal), rig.now)?;
        let reached = (0..200).any(|_| {
            run(&mut rig, 0.1);
            rig.controller.report().state == State::Arrived && rig.miss(&goal) < 1e-3
        });
        if !reached {
            eprintln!("missed a goal after {fault}: {:?}", rig.controller.report());
            misses += 1;
        }
        memory.push(resident_kib()?);
    }
    let report = rig.controller.report();
    Ok(json!({
        "cycles": done, "bad_plans": bad_plans, "episodes": episodes, "misses": misses,
        "solves": report.solves, "failed": report.failed_solves, "late": report.late_solves,
        "memory": [memory[memory.len() / 10], memory[memory.len() - 1]],
    }))
}

/// Makes one fault, mends it, and returns its name.
fn strike(
    rig: &mut Rig,
    random: &mut fastrand::Rng,
    run: &mut impl FnMut(&mut Rig, f64) -> usize,
) -> Result<&'static str, Box<dyn Error>> {
    let (joint, here) = (random.usize(..rig.q.len()), rig.pose());
    let mut shift = |size: f64| Vector3::from_fn(|_, _| size * (2.0 * random.f64() - 1.0));
    let (far, near) = (shift(3.0), shift(0.1));
    let name = match random.usize(..11) {
        0 => {
            rig.silent = true;
            "silence"
        }
        1 => {
            rig.jammed = Some(joint);
            "jammed joint"
        }
        2 => {
            rig.latency = 0.9 * PERIOD;
            "late solves"
        }
        3 => {
            let limit = rig.controller.robot().joints()[joint].effort_limit;
            rig.load[joint] = 0.3 * limit * (random.f64() - 0.5);
            "load"
        }
        4 => {
            rig.now = 1.0;
            "clock reset"
        }
        5 => {
            rig.controller.stop();
            "stop"
        }
        6 => {
            let goal = Goal::new(Isometry3::new(far, near * 20.0));
            rig.controller.set_goal(goal, rig.now)?;
            "goal anywhere"
        }
        7 => {
            let goal = Goal::new(Translation3::new(f64::NAN, 0.0, 0.0) * here);
            assert!(rig.controller.set_goal(goal, rig.now).is_err());
            "NaN goal"
        }
        8 => {
            let goal = Goal::new(Translation3::from(near) * here).at(rig.now + random.f64());
            rig.controller.set_goal(goal, rig.now)?;
            "hurried goal"
        }
        9 => {
            let mut options = rig.controller.options().clone();
            options.speed_scale = 0.4 + 0.6 * random.f64();
            rig.controller.set_options(options)?;
            "new speed scale"
        }
        _ => {
            for step in 0..100 {
                let goal =
                    Goal::new(Translation3::from(near * (0.05 * f64::from(step)).sin()) * here);
                rig.controller.set_goal(goal.at(rig.now), rig.now)?;
                run(rig, 2.0 * PERIOD);
            }
            "stream"
        }
    };
    run(rig, 2.0 * random.f64());
    (rig.silent, rig.jammed, rig.latency) = (false, None, 0.0);
    Ok(name)
}

fn resident_kib() -> Result<u64, Box<dyn Error>> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    Ok(line
        .ok_or("no VmRSS")?
        .trim_end_matches("kB")
        .trim()
        .parse()?)
}
