//! Every number that steers the controller, with its reason.
//!
//! Times are seconds. Angles are radians, and a sliding joint takes [`LEVER`] metres for each.
//! A *pace* is a joint's speed over its velocity limit.

/// The metres that count as one radian: about the length of an arm's link.
pub const LEVER: f64 = 0.25;
/// The speed of a joint whose URDF gives it no limit: that of most small arms.
pub const DEFAULT_SPEED: f64 = 3.0;

/// The cycle and its clock.
pub mod cycle {
    /// The time that a plan is given to travel to the robot.
    pub const TRANSPORT: f64 = 0.004;
    /// A new plan begins this many times the longest recent cycle ahead, so that it is seldom late.
    pub const LEAD_FACTOR: f64 = 1.5;
    /// But never further ahead than this, or the robot would answer slowly after one long cycle.
    pub const LONGEST_LEAD: f64 = 0.25;
    /// The share of the longest recent cycle that is remembered in the next.
    pub const DELAY_MEMORY: f64 = 0.95;
    /// A clock that goes back by more than this was reset. Less is jitter, and counts as a pause.
    pub const CLOCK_RESET: f64 = 0.02;
    /// The most goals that wait for a cycle. Beyond it, the oldest are dropped.
    pub const INBOX: usize = 32;
    /// A stamp further ahead than this is taken for another clock's.
    pub const FURTHEST_AHEAD: f64 = 600.0;
    /// The share of `time_budget` that searches may take. The rest is the solver's, so that a
    /// flood of hard goals cannot starve it.
    pub const SEARCH_SHARE: f64 = 0.5;
}

/// Which readings are believed.
pub mod reading {
    /// A stamp further than this from the reading's arrival is another clock's.
    pub const MAX_SKEW: f64 = 0.15;
    /// A position this far beyond the possible is a glitch.
    pub const GLITCH: f64 = 0.5;
    /// A joint that falls or is pushed can pass its velocity limit, but not by this factor.
    pub const OVERSPEED: f64 = 3.0;
    /// The limit that stands in for a higher one when a position's jump is judged.
    pub const JUMP_SPEED: f64 = 10.0;
    /// No joint or base has a higher velocity limit, in rad/s or m/s.
    pub const TOP_SPEED: f64 = 30.0;
    /// A velocity is believed up to the first number times what the positions show, plus the
    /// second. Positions show it late, and coarsely where stamps jitter.
    pub const CREDIBLE: (f64, f64) = (3.0, 1.5);
    /// The time constant of a velocity that is taken from positions.
    pub const SMOOTHING: f64 = 0.01;
    /// Positions further apart than this tell nothing of the velocity.
    pub const LONGEST_GAP: f64 = 1.0;
}

/// The motion that the robot has been told to make.
pub mod reference {
    /// The most points that lead from now to where a new plan begins.
    pub const BRIDGE: usize = 64;
    /// Points are at least this far apart, so that rounded times still rise.
    pub const SHORTEST_STEP: f64 = 2e-4;
    /// A plan lasts at least this long, since a controller may reject one that is over.
    pub const SHORTEST_PLAN: f64 = 0.1;
    /// The time constant with which the planned base follows the measured one.
    pub const BASE_LAG: f64 = 0.2;
    /// The same for the pattern of the feet, which roll, slip, and drift in the model.
    pub const FEET_LAG: f64 = 2.0;
    /// A reading never counts for longer than this, so that one after a gap cannot kick.
    pub const LONGEST_READING: f64 = 0.05;
    /// An error that a stamp this far off would explain is not put down to a disturbance.
    pub const TIME_DOUBT: f64 = 0.01;
    /// A joint is lost when it is past its leash by the leash's length, and by this at least.
    pub const LOST: f64 = 0.1;
    /// How far past a stop an encoder may read.
    pub const ENCODER_ERROR: f64 = 0.01;
    /// How far past a stop a plan may bulge between its points.
    pub const BULGE: f64 = 2e-3;
    /// The rate, in 1/s, at which the legs take the speed out of a sway.
    pub const SWAY_DAMPING: f64 = 6.0;
}

/// Stops that need no solver.
pub mod brake {
    /// The steps of a braking plan.
    pub const STEPS: usize = 20;
    /// No stop is shorter, so that noise in a velocity makes no jolt.
    pub const SHORTEST: f64 = 0.05;
    /// The factors on a stop's time, tried in turn while the gate refuses it.
    pub const STRETCHES: [f64; 4] = [1.0, 1.5, 2.5, 4.0];
    /// The factors that come before those where a firm stop would touch something.
    pub const EMERGENCY: [f64; 2] = [0.25, 0.5];
}

/// What a plan must keep to.
pub mod gate {
    /// How far past a position or velocity limit a plan may be. It is then put on the limit.
    pub const SLACK: f64 = 5e-4;
    /// The same for an effort or an acceleration, as a share of its limit.
    /// The estimated load moves between solves.
    pub const EFFORT_SLACK: f64 = 0.01;
    /// A last velocity smaller than this is rounded to rest.
    pub const AT_REST: f64 = 5e-3;
    /// The metres that a contact may move. The integrator holds it only to first order.
    pub const SLIDE: f64 = 0.02;
}

/// The distance kept from the joints' stops.
pub mod stops {
    /// On the way, since no servo follows exactly.
    pub const CLEARANCE: f64 = 0.02;
    /// At the end, unless the goal needs the stop. In Gazebo, a joint that is commanded by
    /// velocity sticks for good once it touches one.
    pub const ROOM: f64 = 5e-3;
    /// Neither takes more than this share of a joint's range.
    pub const RANGE_SHARE: f64 = 0.05;
}

/// The estimate of what the model lacks.
pub mod disturbance {
    /// A servo is guessed to give its greatest effort at this error.
    pub const FULL_EFFORT_ERROR: f64 = 0.1;
    /// And to be no stiffer than gives the heaviest joint this natural frequency, in rad/s.
    pub const HIGHEST_FREQUENCY: f64 = 40.0;
    /// The share of a motor's effort that the estimate may take.
    pub const LARGEST_SHARE: f64 = 0.4;
    /// The share of `max_deviation` that a position's offset may take.
    pub const LARGEST_OFFSET: f64 = 0.5;
    /// Swings smaller than these are noise, at rest and in motion.
    pub const SMALLEST_SWING: [f64; 2] = [1e-3, 1e-2];
    /// Swings that last longer than this are no ringing.
    pub const LONGEST_SWING: f64 = 1.5;
    /// A swing that keeps this share of the last on its side is not dying down.
    pub const RINGING: f64 = 0.8;
    /// Ringing halves the gain, down to this.
    pub const LEAST_GAIN: f64 = 1.0 / 32.0;
    /// An estimate that leaves less error than this is right, and not wound up against a jam.
    pub const TRUSTED_ERROR: f64 = 2e-3;
}

/// Bringing a servo back onto the plan.
pub mod blend {
    /// One period of a controller at 1 kHz: a joint that is further off than it can move in this
    /// time would be sent a jump.
    pub const TICK: f64 = 1e-3;
    /// A servo that is under way may trail by this much of its motion.
    pub const LAG: f64 = 0.1;
    /// A servo that is given efforts does not trail. At this difference of pace it is falling.
    pub const SLIP: f64 = 0.1;
    /// A joint under a stream has halted when it has lost this much of its planned pace. A load or
    /// friction takes less.
    pub const HALT: f64 = 0.15;
    /// It must also trail by this much of its motion, which no wrong stamp explains.
    pub const LATE: f64 = 0.01;
    /// The time constant with which a joint's former speed is forgotten. A halt takes a third of it.
    pub const MEMORY: f64 = 0.3;
    /// The time constant of the measured velocity. It rides out a driver that repeats a reading,
    /// and still shows a halt within 30 ms.
    pub const SMOOTHING: f64 = 0.012;
    /// A blend lasts this many times as long as the gap would take at full speed. Its quintic
    /// then adds a pace of 0.19.
    pub const STRETCH: f64 = 10.0;
    /// While it brakes to a crawl, a robot goes on for about this long at the pace that it has over.
    pub const COAST: f64 = 0.1;
    /// No blend is shorter, so that several plans arrive during it.
    pub const SHORTEST: f64 = 0.05;
    /// The estimate of the load takes a blend for a disturbance, and needs this long to forget it.
    pub const AFTERMATH: f64 = 1.0;
    /// The pace of plans during a blend. With the blend's own it stays under a half, because
    /// `joint_trajectory_controller` takes two steps in one when a trajectory starts ahead.
    pub const CRAWL: f64 = 0.2;
    /// A plan above this pace cannot be blended onto, and starts afresh from the measurement.
    pub const TOO_FAST: f64 = 0.22;
}

/// Telling how a goal ends.
pub mod watch {
    /// The end effector must stay within the tolerance this long, or it is only passing through.
    pub const DWELL: f64 = 0.05;
    /// The same before the robot is let go, after which nothing corrects it.
    pub const DWELL_TO_RELEASE: f64 = 0.5;
    /// Within this share of the tolerance there is nothing left to correct.
    pub const EXACT: f64 = 0.05;
    /// A robot that has arrived has left again at this many times the tolerance.
    pub const LEFT: f64 = 2.0;
    /// A joint strains at this share of `max_deviation`, and makes headway by the second.
    pub const STRAIN: (f64, f64) = (0.8, 0.1);
    /// After its plan, a robot makes headway while its error falls to this share of the least yet.
    pub const HEADWAY: f64 = 0.8;
    /// A joint that stays further than this from its plan's end is blocked, and not just inexact.
    pub const STUCK: f64 = 0.02;
    /// The time without headway after which the state says so.
    pub const WARNING: f64 = 0.5;
}

/// Moves to a goal.
pub mod reach {
    /// The steps of an arm's plan.
    pub const STEPS: usize = 50;
    /// An arm's shortest move to a goal that stands still.
    pub const HORIZON: f64 = 0.3;
    /// An arm's weight on the distance from mid-range: it only settles a spare joint.
    pub const POSTURE_WEIGHT: f64 = 0.1;
    /// Stands in for an endpoint constraint that would repeat the rows of the contacts.
    pub const FIRM: f64 = 1e5;
    /// The rate, in 1/s, at which a walker's foot stops slipping in a lean, unless its file says.
    pub const FOOT_DAMPING: f64 = 40.0;
    /// The factor on a muted cost.
    pub const MUTED: f64 = 2e-3;
    /// With this share of the horizon left, a plan is followed rather than solved again: it would
    /// take a jerk to correct it.
    pub const FINAL_APPROACH: f64 = 1.0 / 3.0;
    /// No move is shorter.
    pub const SHORTEST_MOVE: f64 = 0.1;
    /// A deadline further off than this is waited for at rest.
    pub const LONGEST_MOVE: f64 = 10.0;
    /// An arrival later than its deadline by this is late.
    pub const LATE: f64 = 1e-3;
    /// A plan that has come to end further than these metres and radians from its goal is made again.
    pub const DRIFT: (f64, f64) = (1e-3, 5e-3);
    /// The iterations that one attempt may take, over as many cycles as it needs.
    pub const PATIENCE: usize = 80;
    /// The time between rounds of attempts that all fail.
    pub const RETRY: f64 = 1.0;
    /// A plan that comes to this share of its speed limit is timed again when that limit changes.
    pub const LIMITED: f64 = 0.8;
    /// How far a result may be from its own dynamics, in newtons or radians a second.
    pub const IMBALANCE: f64 = 2e-3;
    /// How far it may be past a limit of its problem.
    pub const SLACK: f64 = 1e-4;
    /// How far, in metres and in radians, a plan may end from its goal, with a fixed base and with
    /// a floating one, whose estimate moves by more than that in each cycle.
    pub const ON_GOAL: [f64; 2] = [2e-6, 1e-4];
    /// The iterations of a warm solve that are each checked for a plan.
    pub const QUICK_ITERATIONS: usize = 3;
}

/// How long a move takes.
pub mod timing {
    /// How hard a move may be.
    #[derive(Clone, Copy)]
    pub struct Vigour {
        /// The peak pace of a cubic. Above 1, the real plan cruises at the limit.
        pub pace: f64,
        /// The peak acceleration, over the option `acceleration`.
        pub acceleration: f64,
        /// The share of a motor's spare effort that acceleration may take.
        pub effort: f64,
    }

    /// For a move whose time is free.
    pub const CALM: Vigour = Vigour {
        pace: 1.1,
        acceleration: 1.0,
        effort: 0.5,
    };
    /// For a plan that is given by a formula, which cannot cruise.
    pub const EVEN: Vigour = Vigour { pace: 0.98, ..CALM };
    /// For a stop.
    pub const FIRM: Vigour = Vigour {
        acceleration: 2.0,
        ..CALM
    };
    /// For a deadline or a moving goal.
    pub const BRISK: Vigour = Vigour {
        pace: 1.35,
        acceleration: 4.0,
        effort: 0.8,
    };
    /// A motor that gravity saturates is still taken to have this share of its effort to spare.
    pub const LEAST_SPARE: f64 = 0.1;
    /// No move is longer, however weak the robot.
    pub const LONGEST: f64 = 1e3;
}

/// Goals that follow each other closely.
pub mod stream {
    /// Goals further apart than this are separate goals.
    pub const LONGEST_GAP: f64 = 0.25;
    /// A sample sooner than this after the one before the last replaces the last.
    pub const SHORTEST_GAP: f64 = 0.005;
    /// The samples kept: 2.5 s of them at least, for a stream that is sent ahead of its time.
    pub const CAPACITY: usize = 1024;
    /// A parabola's fit needs one sample more than it has coefficients.
    pub const FEWEST: usize = 4;
    /// The fit reaches this far back, if that holds enough samples.
    pub const WINDOW: f64 = 0.15;
    /// A sample is a jump if it is off its course by more than these metres and m/s² explain.
    pub const JUMP: (f64, f64) = (0.015, 10.0);
    /// A stream is over after this time, and this many of its periods, without a sample.
    pub const SILENCE: (f64, f64) = (0.05, 2.0);
    /// The plan's end never leads the moving goal by more metres than this.
    pub const LONGEST_LEAD: f64 = 0.2;
    /// The lead is worked out for a plan of at most this many times `tracking_horizon`.
    pub const LONGEST_HORIZON: f64 = 3.0;
    /// Poses nearer than this, in metres, are the same.
    pub const SAME: f64 = 1e-9;
}

/// Keeping clear.
pub mod clearance {
    /// A plan is proven along chords that it leaves by no more than this.
    pub const SAG: f64 = 2e-4;
    /// The same for a plan with steps, whose legs no servo follows more closely.
    pub const STEPPING_SAG: f64 = 0.05;
    /// The metres by which what touches at a plan's start may go deeper: its room to be proven in.
    pub const GRACE: f64 = 1e-4;
    /// The metres beyond the margin that a detour keeps, so that its corners can be rounded and a
    /// camera's noise does not undo it, each with the postures that its search may look at. A
    /// narrow way has only the last. A stop short of a goal keeps the first.
    pub const ROOMS: [(f64, usize); 3] = [(0.015, 10_000), (0.005, 30_000), (0.0, 100_000)];
    /// A stop short is looked for at this many shares of the way, and again between two of them.
    pub const SHARES: u32 = 16;
    /// The other solutions of inverse kinematics that are tried when the nearest touches something.
    pub const BRANCHES: u64 = 16;
}

/// Plans that are given by a formula.
pub mod sketch {
    /// The most steps of one.
    pub const MOST_STEPS: usize = 320;
    /// A cycle's share of the search for one, unless there is no time budget.
    pub const SLICE: std::time::Duration = std::time::Duration::from_micros(800);
    /// The factors on its time, tried in turn while it asks too much of the robot.
    pub const STRETCHES: [f64; 4] = [1.0, 1.5, 2.5, 4.0];
}

/// Ways round obstacles.
pub mod detour {
    /// The steps of such a plan, and those more for each leg's quintic.
    pub const STEPS: (usize, usize) = (32, 12);
    pub const MOST_LEGS: usize = (super::sketch::MOST_STEPS - STEPS.0) / STEPS.1;
    /// The share of a leg that runs together with the next, tried in turn while the plan touches
    /// something. Above the first, two legs' speeds could add up to more than one's.
    pub const OVERLAPS: [f64; 3] = [0.45, 0.25, 0.0];
}

/// Moves through several poses, and along lines.
pub mod path {
    /// The fewest steps of a line. The most poses leave some to spare.
    pub const FEWEST_STEPS: usize = 8;
    /// The same of a spline's segment, and the most segments, those that go round things included.
    pub const SEGMENT_STEPS: usize = 4;
    pub const MOST_SEGMENTS: usize = 64;
    /// A segment that still touches something after this many halvings is searched again.
    pub const HALVINGS: usize = 4;
    /// The metres of a line, and the time of a spline, that get one more step while there are any.
    pub const LINE_STEP: f64 = 4e-3;
    pub const SPLINE_STEP: f64 = 0.025;
    /// The metres and radians by which the way between two steps may leave a line.
    pub const OFF_LINE: (f64, f64) = (3e-4, 5e-3);
    /// The rounds that find a spline's times, each of which halves their error's logarithm.
    pub const ROUNDS: usize = 16;
    /// The sweeps that find its velocities, each of which at least halves their error.
    pub const SWEEPS: usize = 12;
}

pub mod walk;
