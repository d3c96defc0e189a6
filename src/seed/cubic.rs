//! The cubic from a moving start to rest, which has the least squared acceleration.

/// One instant of that cubic. It is linear in the start's velocity and in the distance to the end,
/// so these factors serve every coordinate.
#[derive(Clone, Copy)]
pub(crate) struct Cubic {
    /// The seconds' worth of the start's velocity that has been travelled, and its rate.
    pub coasted: [f64; 2],
    /// The share of the distance that has been covered, and its rate.
    pub covered: [f64; 2],
}

impl Cubic {
    /// At `time` into a move of `duration` seconds, which then stays at its end.
    pub fn at(time: f64, duration: f64) -> Self {
        let s = (time / duration).min(1.0);
        Self {
            coasted: [
                duration * s * (1.0 - s).powi(2),
                (1.0 - s) * (1.0 - 3.0 * s),
            ],
            covered: [s * s * (3.0 - 2.0 * s), 6.0 * s * (1.0 - s) / duration],
        }
    }

    /// The position and velocity of a coordinate that starts at `from` with `velocity`.
    pub fn between(self, from: f64, velocity: f64, to: f64) -> [f64; 2] {
        let [shift, rate] =
            [0, 1].map(|i| self.coasted[i] * velocity + self.covered[i] * (to - from));
        [from + shift, rate]
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    #[test]
    fn it_joins_its_ends_and_its_velocity_is_its_slope() {
        let at = |time| Cubic::at(time, 2.0).between(0.3, -1.5, 1.1);
        assert_abs_diff_eq!(at(0.0)[..], [0.3, -1.5][..]);
        assert_abs_diff_eq!(at(2.0)[..], [1.1, 0.0][..]);
        assert_eq!(at(3.0), at(2.0));
        let slope = (at(0.7 + 1e-6)[0] - at(0.7 - 1e-6)[0]) / 2e-6;
        assert_abs_diff_eq!(at(0.7)[1], slope, epsilon = 1e-8);
    }
}
