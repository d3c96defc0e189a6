//! ROS time as seconds that an `f64` holds to the nanosecond.

use ros_env::builtin_interfaces::msg::rmw::{Duration, Time};

const BILLION: i64 = 1_000_000_000;

/// The node's clock, counted from when the node started, or from zero if it is simulated.
#[derive(Clone)]
pub(super) struct Clock {
    source: rclrs::Clock,
    origin: i64,
}

impl Clock {
    pub fn new(node: &rclrs::Node) -> Self {
        let source = node.get_clock();
        let origin = source.now().nsec;
        Self { source, origin }
    }

    pub fn now(&self) -> f64 {
        self.since_origin(self.source.now().nsec)
    }

    /// False until a simulated clock is first set.
    pub fn is_set(&self) -> bool {
        self.source.now().nsec != 0
    }

    /// A message's stamp. Zero is no stamp.
    pub fn seconds(&self, stamp: &Time) -> Option<f64> {
        let nanoseconds = i64::from(stamp.sec) * BILLION + i64::from(stamp.nanosec);
        (nanoseconds != 0).then(|| self.since_origin(nanoseconds))
    }

    pub fn stamp(&self, seconds: f64) -> Time {
        let Duration { sec, nanosec } = split(self.origin.saturating_add(nanoseconds(seconds)));
        Time { sec, nanosec }
    }

    fn since_origin(&self, nanoseconds: i64) -> f64 {
        (nanoseconds - self.origin) as f64 / BILLION as f64
    }
}

pub(super) fn duration(seconds: f64) -> Duration {
    split(nanoseconds(seconds))
}

fn nanoseconds(seconds: f64) -> i64 {
    (seconds * BILLION as f64).round() as i64
}

fn split(nanoseconds: i64) -> Duration {
    Duration {
        sec: nanoseconds.div_euclid(BILLION) as i32,
        nanosec: nanoseconds.rem_euclid(BILLION) as u32,
    }
}
