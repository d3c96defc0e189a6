//! What promises to allocate nothing does not.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use endpoint_ddp::geometry::Obstacles;
use endpoint_ddp::mpc::{Goal, GoalId, Options, State, arm_problem};
use endpoint_ddp::nalgebra::Translation3;
use endpoint_ddp::solver::Dynamics;

use crate::avoidance;
use crate::rig::Rig;
use crate::sandbox::URDF;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// How often `work` allocates on this thread.
pub fn allocations(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

#[test]
fn a_cycle_among_obstacles_or_on_a_path() {
    let mut rig = avoidance::arm();
    let ball = avoidance::ball(rig.pose_at(&[0.7, 0.0, 0.0, 0.0, 0.0, 0.0]), 0.06);
    let (inside, obstacles) = (Goal::new(ball.pose), Obstacles::new(vec![ball]).unwrap());
    let (there, here) = (Goal::new(rig.pose_at(&avoidance::BEYOND)), rig.pose());
    let path = [0.1, 0.05, 0.0].map(|z| Goal::new(Translation3::new(0.0, 0.0, z) * here));
    let mut ended = Vec::new();
    for cycle in 0..1700 {
        rig.sense();
        let count = allocations(|| {
            let (controller, id) = (&mut rig.controller, GoalId(cycle));
            match cycle {
                0 | 200 => controller.move_through(id, &path, cycle == 0, rig.now),
                400 => controller.move_to(id, there, rig.now),
                410 => drop(controller.set_obstacles(&obstacles)),
                1000 => controller.move_to(id, inside, rig.now),
                1050 => controller.move_through(id, &path, false, rig.now),
                _ => {}
            }
            controller.step(rig.now, &rig.measurement);
        });
        assert_eq!(count, 0, "cycle {cycle}");
        rig.control().unwrap();
        ended.extend(rig.controller.outcomes().map(|(_, outcome)| outcome.word()));
    }
    assert_eq!(
        ended,
        ["arrived", "arrived", "arrived", "unreachable", "arrived"]
    );
}

#[test]
fn a_cycle_of_the_controller() {
    assert_eq!(allocations(|| drop(std::hint::black_box(vec![1]))), 1);
    for dynamics in [Dynamics::Inverse, Dynamics::Forward] {
        let mut options = Options::default();
        (options.solver.dynamics, options.blend) = (dynamics, true);
        options.blocked_timeout = 0.2;
        let mut rig = Rig::new(arm_problem(URDF, "tool").unwrap(), "tool", options);
        let (here, mut states) = (rig.pose(), Vec::new());
        for cycle in 0..400 {
            rig.silent = (150..180).contains(&cycle);
            rig.jammed = (cycle > 220).then_some(0);
            rig.sense();
            let shift = match cycle {
                10 => Some(0.2),
                40 => Some(5.0),
                70..120 => Some(1e-3 * f64::from(cycle)),
                _ => None,
            };
            let count = allocations(|| {
                if let Some(shift) = shift {
                    let goal = Goal::new(Translation3::new(0.0, shift, 0.0) * here);
                    rig.controller.set_goal(goal, rig.now).unwrap();
                }
                if cycle == 220 {
                    let goal = Goal::new(Translation3::new(0.0, -0.2, 0.0) * here);
                    rig.controller.move_to(GoalId(1), goal, rig.now);
                }
                rig.controller.pause(cycle > 390);
                rig.controller.step(rig.now, &rig.measurement);
            });
            assert_eq!(count, 0, "cycle {cycle}");
            rig.control().unwrap();
            states.push(rig.controller.report().state);
        }
        for state in [
            State::Holding,
            State::Moving,
            State::Unreachable,
            State::Tracking,
            State::Stale,
            State::Blocked,
            State::Paused,
        ] {
            assert!(states.contains(&state), "{state:?}");
        }
    }
}
