//! The controller's cycle times, and an hour of random goals and faults. Prints JSON.
//!
//!     cargo bench --bench control -- rates|obstacles|soak PROBLEM_OR_URDF END_EFFECTOR DYNAMICS [SECONDS]

#[allow(dead_code)]
#[path = "../test/rust/rig.rs"]
mod rig;

use std::collections::BTreeMap;
use std::error::Error;

use endpoint_ddp::format::read_problem;
use endpoint_ddp::geometry::{Geometry, Obstacle, Shape};
use endpoint_ddp::mpc::{Goal, GoalId, Options, State, arm_problem};
use endpoint_ddp::nalgebra::{Isometry3, Translation3, Vector3};
use rig::{PERIOD, Rig};
use serde_json::{Value, json};

/// The node's default.
const MARGIN: f64 = 0.005;
const OBSTACLES: usize = 20;
/// The goals in each scene.
const GOALS: usize = 10;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().filter(|word| word != "--bench").collect();
    let [_, job, file, end_effector, dynamics, seconds] = &arguments[..] else {
        eprintln!("`scripts/bench control` runs this benchmark");
        return Ok(());
    };
    let mut problem = match file.ends_with(".urdf") {
        true => arm_problem(&std::fs::read_to_string(file)?, end_effector)?,
        false => read_problem(file)?.problem,
    };
    if job == "obstacles" {
        problem.scene.geometry = Some(Geometry::new(&problem.robot, &Default::default())?);
        (problem.limits.collisions, problem.scene.margin) = (true, MARGIN);
    }
    let mut options = Options::default();
    options.solver.dynamics = dynamics.parse()?;
    let (rig, cycles) = (
        Rig::new(problem, end_effector, options),
        seconds.parse::<f64>()? / PERIOD,
    );
    let figures = match job.as_str() {
        "rates" => rates(rig, cycles as usize)?,
        "obstacles" => obstacles(rig, cycles as usize)?,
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

/// Goes to clear postures' poses in random scenes, and times every cycle, searches included.
fn obstacles(mut rig: Rig, cycles: usize) -> Result<Value, Box<dyn Error>> {
    let (home, mut random) = (rig.q.clone(), fastrand::Rng::with_seed(0));
    let mut options = rig.controller.options().clone();
    options.solver.time_budget = Options::default().solver.time_budget;
    rig.controller.set_options(options)?;
    let (mut times, mut outcomes) = (Vec::new(), BTreeMap::<_, usize>::new());
    let (mut moves, mut blocked) = (Vec::new(), 0);
    while times.len() < cycles {
        if moves.len() % GOALS == 0 {
            furnish(&mut rig, &mut random);
        }
        let to = loop {
            let to = rig.near(&home, 1.5, &mut random);
            if rig.room(&to).iter().all(|room| *room > 2.0 * MARGIN) {
                break to;
            }
        };
        let (from, began) = (rig.q.clone(), rig.now);
        blocked += usize::from((1..50).any(|step| {
            let between = from
                .iter()
                .zip(&to)
                .map(|(a, b)| a + (b - a) * f64::from(step) / 50.0);
            rig.room(&Vec::from_iter(between))
                .iter()
                .any(|room| *room < 0.0)
        }));
        let goal = Goal::new(rig.pose_at(&to));
        rig.controller.move_to(GoalId(0), goal, rig.now);
        let outcome = loop {
            rig.cycle()?;
            times.push(rig.elapsed.as_secs_f64());
            if let Some((_, outcome)) = rig.controller.outcomes().next() {
                break outcome;
            }
        };
        *outcomes.entry(outcome.word()).or_default() += 1;
        moves.push(rig.now - began);
    }
    Ok(
        json!({"times": times, "moves": moves, "blocked": blocked, "outcomes": outcomes, "least": rig.least}),
    )
}

/// A floor, and boxes, balls and rods of 5 to 15 cm within reach, clear of the robot as it stands.
fn furnish(rig: &mut Rig, random: &mut fastrand::Rng) {
    let mut all = vec![Obstacle::new("floor", Shape::Plane, Isometry3::identity())];
    while all.len() < OBSTACLES {
        let [size, place, turn] = [(); 3].map(|()| Vector3::from_fn(|_, _| random.f64()));
        let size = (0.1 * size).add_scalar(0.05);
        let (radius, length) = (0.5 * size.x, size.y);
        let shape = match all.len() % 3 {
            0 => Shape::Box { size },
            1 => Shape::Sphere { radius },
            _ => Shape::Cylinder { radius, length },
        };
        let place = Vector3::new(1.2 * place.x - 0.6, 1.2 * place.y - 0.6, 0.7 * place.z);
        let obstacle = Obstacle::new("obstacle", shape, Isometry3::new(place, 3.0 * turn));
        rig.put(vec![obstacle.clone()]);
        if rig.room(&rig.q.clone())[0] > 0.03 && place.xy().norm() > 0.25 {
            all.push(obstacle);
        }
    }
    rig.put(all);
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
