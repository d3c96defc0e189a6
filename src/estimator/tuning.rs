//! Every number that steers the estimator. Those of the IMU suit a cheap MEMS part on a robot that
//! shakes. Those of the feet are shares of the leg's length, so that they suit any size.

/// The accelerometer's noise, in m/s² per √Hz.
pub const FORCE_NOISE: f64 = 0.01;
/// The gyroscope's noise, in rad/s per √Hz.
pub const SPIN_NOISE: f64 = 5e-4;
/// The accelerometer's bias at the start, in m/s², and its wander in a second.
pub const FORCE_BIAS: (f64, f64) = (0.1, 2e-3);
/// The gyroscope's bias at the start, in rad/s, and its wander in a second.
pub const SPIN_BIAS: (f64, f64) = (0.01, 1e-4);
/// What happened between two samples is unsure by this share of their difference.
pub const ALIASING: f64 = 0.25;
/// The first tilt's error in radians, and the first velocity's in m/s.
pub const FIRST_ERROR: (f64, f64) = (0.2, 0.3);

/// The error of a foot's place by the kinematics.
pub const KINEMATICS: f64 = 1e-3;
/// How far a planted foot wanders in a second.
pub const CREEP: f64 = 5e-3;
/// The same for a foot that bears no load: it may go anywhere.
pub const SWING: f64 = 10.0;
/// The time constant of a foot's apparent velocity, which encoders make noisy.
pub const SMOOTHING: f64 = 0.005;
/// A foot that moved is distrusted for about this many seconds, which covers its bounce.
pub const MEMORY: f64 = 0.015;
/// A slip goes on for about this many seconds.
pub const SLIP_TIME: f64 = 0.1;
/// If every foot seems to slip for this many seconds, it is the estimate that is wrong.
pub const DOUBT_TIME: f64 = 0.5;
/// A foot is up if it bears less than this share of what each would in standing.
pub const UNLOADED: f64 = 0.3;
/// Efforts tell nothing if all feet bear less than this share of the weight: the robot lies or
/// flies, or its driver sends zeros.
pub const SUPPORTED: f64 = 0.25;
/// A foot is taken for the ball that fits its sole within this many radians of straight down.
pub const SOLE_ANGLE: f64 = 0.6;

/// The filter starts from a sample whose force is within this share of gravity.
pub const AT_REST: f64 = 0.3;
/// It runs this many seconds before its first estimate.
pub const SETTLING: f64 = 0.3;
/// The time constant in which level ground returns to a height of zero. It spans several steps.
pub const LEVELLING: f64 = 1.0;
/// There is no estimate once the IMU or the joints have been silent for this many seconds.
pub const LONGEST_GAP: f64 = 0.1;
/// The samples that may wait for the joints: the longest gap at 10 kHz.
pub const MAX_SAMPLES: usize = 1024;
/// No IMU reads a greater force, in m/s², or spin, in rad/s.
pub const RANGE: (f64, f64) = (400.0, 70.0);
