//! The attempts at one goal, in order.

/// A first iterate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    /// Even moves between the problem's own hints. With none, the robot stays where it is.
    Plain,
    /// The cubic to the posture nearest the start that meets the goal. That picks a branch inside
    /// the limits, and steps off a start at which the goal has no gradient.
    Nearest,
    /// The cubic to another such posture.
    Branch(u64),
    /// The route to the nearest posture, bent aside at random.
    Detour(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attempt {
    pub route: Route,
    /// Whether the route's posture stands in for the goal, which is the easier problem.
    pub ends_at_posture: bool,
    /// Whether the goal has a high price from the first step. Where only one posture meets it, the
    /// cost would else draw the plan to another that nearly does.
    pub is_tight: bool,
    /// The factor on the move's time.
    pub time: f64,
}

const fn along(route: Route) -> Attempt {
    Attempt {
        route,
        ends_at_posture: false,
        is_tight: false,
        time: 1.0,
    }
}

const TIGHT: Attempt = Attempt {
    is_tight: true,
    ..along(Route::Nearest)
};

const fn nearest(ends_at_posture: bool, time: f64) -> Attempt {
    Attempt {
        route: Route::Nearest,
        ends_at_posture,
        is_tight: false,
        time,
    }
}

/// A list of attempts, and the one that is under way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ladder {
    rungs: &'static [Attempt],
    at: usize,
}

impl Ladder {
    /// For a problem whose time and goal are given.
    pub const PLAIN_FIRST: Self = Self::of(&[
        along(Route::Plain),
        along(Route::Nearest),
        along(Route::Branch(1)),
        TIGHT,
        along(Route::Detour(1)),
        along(Route::Branch(2)),
        along(Route::Detour(2)),
    ]);
    /// The same where hard limits need the right branch from the first step.
    pub const NEAREST_FIRST: Self = Self::of(&[
        along(Route::Nearest),
        along(Route::Branch(1)),
        TIGHT,
        along(Route::Plain),
        along(Route::Branch(2)),
        along(Route::Detour(1)),
        along(Route::Branch(3)),
    ]);
    /// For a controller, which may take longer.
    pub const ARM_IN_A_LOOP: Self = Self::of(&[
        nearest(false, 1.0),
        nearest(true, 1.0),
        nearest(true, 1.6),
        nearest(true, 3.0),
    ]);
    /// Inverse kinematics holds the base, so it does not know all that a legged robot can reach.
    pub const LEGS_IN_A_LOOP: Self = Self::of(&[
        nearest(false, 1.0),
        nearest(false, 1.6),
        nearest(true, 1.6),
        nearest(true, 3.0),
    ]);

    const fn of(rungs: &'static [Attempt]) -> Self {
        Self { rungs, at: 0 }
    }

    pub fn attempt(&self) -> Attempt {
        self.rungs[self.at]
    }

    /// Moves on to the next attempt. Past the last it starts again, and says false.
    pub fn climb(&mut self) -> bool {
        self.at = (self.at + 1) % self.rungs.len();
        self.at != 0
    }

    pub fn restart(&mut self) {
        self.at = 0;
    }
}
