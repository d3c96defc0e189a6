//! The numbers of a trot. Lengths are in the robot's size, times in its beat, speeds in their ratio,
//! and forces in its weight, so that one set serves every quadruped.

/// The nodes that a swing has.
pub const SLOTS_A_STEP: i64 = 5;
/// The steps that a plan has at most, the present one included. The last two are its stop.
pub const STEPS_AHEAD: i64 = 3;
/// Those steps, a slot before the first, and two to come to rest in.
pub const NODES: usize = (STEPS_AHEAD * SLOTS_A_STEP + 3) as usize;
/// The time of a swing. On two feet the body falls sideways by e^1.3 meanwhile, which a step can mend.
pub const STEP_TIME: f64 = 1.3;
/// The height of a swing.
pub const SWING_HEIGHT: f64 = 0.2;
/// The most Newton steps in a cycle. One does, but when a step joins the plan, or after a push.
pub const ITERATIONS: usize = 4;
/// The first slots of a plan, which the servo will follow, get more points.
pub const FINE_SLOTS: usize = 2;
/// The share of a slot in which the efforts change over to other feet.
pub const EDGE: f64 = 0.04;
/// A twist with no larger number than this is an order to stand.
pub const CREEP: f64 = 1e-3;
/// The seconds that a twist holds for.
pub const TWIST_TIMEOUT: f64 = 0.5;
/// The walks that a goal gets before the robot makes do with where it stands.
pub const MOST_WALKS: usize = 3;
/// A walk ends about this near to its place, so a shorter one gains nothing.
pub const WORTH_A_WALK: f64 = 0.12;
/// How far the base may have sunk, and tilted, for a walk to begin, and to go on.
pub const UPRIGHT: [(f64, f64); 2] = [(0.5, 0.7), (0.65, 1.0)];
/// How far ahead the way is searched for obstacles. A plan goes as far as three beats would.
pub const LOOK_AHEAD: f64 = 4.0;
/// A robot that stands steps if its base leaves the plan at this speed, which noise does not reach,
pub const THROWN: f64 = 0.08;
/// and its capture point has gone this share of the way from the middle of its feet to their edge.
pub const BRINK: f64 = 0.5;

/// Where the body should go.
pub mod guide {
    /// The forward speed, well short of where a trot with no flight fails,
    pub const TOP_SPEED: f64 = 0.75;
    /// and at most this share of the speed that the slowest joint gives a lever of the robot's size.
    pub const SPEED_OF_JOINTS: f64 = 0.27;
    /// The feet's speeds sideways and in turning, as shares of that.
    pub const SIDEWAYS: f64 = 0.45;
    pub const TURNING: f64 = 0.35;
    /// A third of what the friction allows.
    pub const ACCELERATION: f64 = 0.2;
    /// The share of the top speed at which it walks to a goal.
    pub const CRUISE: f64 = 0.55;
    /// The time constant of the approach.
    pub const APPROACH: f64 = 2.0;
    /// Between these distances it turns from facing its place to the heading that it should have there.
    pub const NEAR: (f64, f64) = (1.5, 4.0);
    /// The time constant in which a lean is given up.
    pub const STRAIGHTENING: f64 = 2.0;
    /// How far, and by how many radians, the guide may lead a robot that is held back.
    pub const LEASH: f64 = 0.4;
}

/// The start of each plan.
pub mod onset {
    /// The time constants in which the base, and a foot that stands, go to their measurement.
    pub const BASE_LAG: f64 = 0.12;
    pub const FOOT_LAG: f64 = 0.15;
    /// The share of the unexplained momentum that is put down to a payload in a beat.
    pub const PAYLOAD_RATE: f64 = 0.25;
    /// The greatest payload.
    pub const HEAVIEST: f64 = 0.6;
    /// The rounds of a leg's inverse kinematics, and their damping for a leg that is stretched.
    pub const ROUNDS: usize = 3;
    pub const STRETCHED: f64 = 0.03;
}

/// The problem of each cycle.
pub mod horizon {
    /// The barrier's gap. It is wide, so that one Newton step is not cut short by a bound.
    pub const GAP: f64 = 2e-3;
    /// A plan is followed once no node's forces are out of balance by more than this,
    pub const IMBALANCE: f64 = 0.08;
    /// no node misses the next by more than this,
    pub const JUMP: f64 = 0.01;
    /// and its end moves no faster than this, in m/s and rad/s.
    pub const UNREST: f64 = 1e-3;
    /// The share of the velocity and effort limits that the nodes use. The servo has the rest.
    pub const SHARE_OF_LIMITS: f64 = 0.9;
    /// For a foot whose contact states none.
    pub const FRICTION: f64 = 0.6;

    /// The weights on the base's pose, velocity and acceleration, along and about x, y and z. Its
    /// place is loosely held, so that a push is met by steps rather than by force.
    pub const BASE: [[f64; 6]; 3] = [
        [3.0, 3.0, 50.0, 15.0, 15.0, 8.0],
        [0.0, 0.0, 1.0, 0.5, 0.5, 0.0],
        [0.5, 0.5, 0.3, 0.05, 0.05, 0.05],
    ];
    /// The same for a leg's joint and for an arm's.
    pub const JOINTS: [[f64; 2]; 3] = [[0.3, 3.0], [0.01, 0.3], [0.003, 0.03]];
    /// On a foot's height in its swing, and as it lands, where it is met to a fraction of a millimetre.
    pub const SWINGING: f64 = 300.0;
    pub const LANDING: f64 = 1e4;
    /// On the force of a foot that stands, and of one that lands.
    pub const LOADED: [f64; 3] = [2.0, 2.0, 0.5];
    pub const UNLOADED: [f64; 3] = [1e3; 3];
}

/// One spell of stepping.
pub mod trot {
    /// The slots for which the walk goes on balancing after its last step.
    pub const SETTLING: i64 = 8;
    /// No plan starts in the last of a slot that is shorter than this share of it.
    pub const SLIVER: f64 = 0.25;
    /// The time constant of the ground's estimate.
    pub const GROUND_LAG: f64 = 1.0;
    /// A leg is blocked if its foot stays this share of the swing's height too low, so many times in a row.
    pub const DRAGGING: (f64, usize) = (0.5, 3);
    /// A walk to a goal must get this far in each `blocked_timeout`.
    pub const HEADWAY: f64 = 0.1;
    /// The stop is put off unless the guide will be this near to its place at the last step,
    pub const THERE: f64 = 0.06;
    /// and down to this share of its top speed,
    pub const SLOW: f64 = 0.1;
    /// the base will be no faster than this as the last feet land,
    pub const RUSHED: f64 = 0.15;
    /// and no foot will be further than this from its spot in the stance.
    pub const SPRAWL: f64 = 0.15;
    /// The guide slows down over so many slots, the last of which come after the last step.
    pub const BRAKING: f64 = 8.0;
    pub const OVERRUN: f64 = 1.0;
}

/// Where to stand for a goal.
pub mod station {
    const INF: f64 = f64::INFINITY;
    /// A goal is met within this.
    pub const MET: f64 = 1e-4;
    /// The robot faces a goal that is further off than this many times its feet are.
    pub const FAR: f64 = 2.5;
    /// The leans that are easier than a walk: forward and sideways, as shares of the way to the feet,
    /// then upward, roll, pitch and yaw.
    pub const EASY: [(f64, f64); 6] = [
        (-0.35, 0.35),
        (-0.35, 0.35),
        (-0.35, 0.12),
        (-0.2, 0.2),
        (-0.25, 0.25),
        (-0.2, 0.2),
    ];
    /// The same for what a walk and a lean can do together.
    pub const UTMOST: [(f64, f64); 6] = [
        (-INF, INF),
        (-INF, INF),
        (-0.7, 0.35),
        (-0.6, 0.6),
        (-0.6, 0.6),
        (-INF, INF),
    ];
    /// How stiff a lean is, and a walk's way and turn, against an arm's joint.
    pub const LEANING: f64 = 100.0;
    pub const WALKING: (f64, f64) = (0.2, 0.5);
    /// The radians that an arm keeps from its stops, to make up for where the walk ends.
    pub const ROOM: f64 = 0.1;
    /// The rounds of the search, the first one's pull to what is preferred, the longest step of the
    /// end effector, and the damping for each square of the miss.
    pub const ROUNDS: usize = 40;
    pub const PULL: f64 = 0.5;
    pub const LONGEST_STEP: f64 = 0.7;
    pub const DAMPING: f64 = 0.01;
}
