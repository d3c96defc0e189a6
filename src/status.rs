//! The verdicts on a solve: the solver's own, and those that only a planner can give.

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The undamped KKT residual is within the tolerance, and every constraint holds.
    Converged,
    /// The constraints conflict, or the goal is out of reach. The result is the nearest
    /// found, which for a legged robot may be one whose contacts slide.
    Unreachable,
    /// Nothing holds the robot, and the plan meets its goal only through the integrator's error.
    FreeFall,
    /// The `schur` factorization met rows that depend on each other.
    DependentRows,
    /// The iterations ran out.
    MaxIterations,
    /// The time budget ran out.
    TimeBudget,
    /// The observer asked to stop.
    Interrupted,
    /// No step makes progress, however short or damped.
    Stalled,
    /// The first iterate's cost or constraints are not finite.
    NotFinite,
    /// No solve ends so: an update that would leave the problem invalid is undone.
    InvalidProblem,
    /// The robot touches something at its start.
    StartInCollision,
    /// Every posture found for the goal touches something.
    GoalInCollision,
    /// The search found no way between the obstacles.
    NoWayFound,
    /// The plan meets the goal and every constraint, but is not optimal.
    Feasible,
    /// A joint starts too far outside a hard limit to be back inside after one step. The result
    /// goes no further out than the start.
    StartOutsideLimits,
}

impl Status {
    /// The word in a result file.
    pub fn word(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Unreachable => "unreachable",
            Self::FreeFall => "free_fall",
            Self::DependentRows => "dependent_rows",
            Self::MaxIterations => "max_iterations",
            Self::TimeBudget => "time_budget",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::NotFinite => "not_finite",
            Self::InvalidProblem => "invalid_problem",
            Self::StartInCollision => "start_in_collision",
            Self::GoalInCollision => "goal_in_collision",
            Self::NoWayFound => "no_way_found",
            Self::Feasible => "feasible",
            Self::StartOutsideLimits => "start_outside_limits",
        }
    }

    /// The cause, and what to do about it.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Converged => "the goal is met at a local optimum",
            Self::Unreachable => {
                "the constraints cannot all be met from here; this is the nearest plan found"
            }
            Self::DependentRows => {
                "constraint rows are dependent, which `schur` cannot solve; use `null-qr` or `null-lu`"
            }
            Self::FreeFall => {
                "no contact or rotor holds the robot, so it can only fall; add a contact phase"
            }
            Self::MaxIterations => "the iterations ran out; allow more, or give a guess",
            Self::InvalidProblem => "the last update of the problem was refused",
            Self::StartInCollision => "the robot touches something at its start",
            Self::GoalInCollision => "the robot would touch something at its goal",
            Self::NoWayFound => "no way to the goal was found between the obstacles",
            Self::Feasible => "the goal and every limit are met, but the plan is not optimal",
            Self::StartOutsideLimits => {
                "a joint starts too far outside its limits to be back inside after one step"
            }
            Self::TimeBudget => "the time budget ran out",
            Self::Interrupted => "the solve was interrupted; this is the best plan so far",
            Self::Stalled => {
                "no step makes progress; check that the start is within the limits, that they allow any motion, and that each contact's damping times dt is below 2"
            }
            Self::NotFinite => {
                "the cost or the constraints overflow at the guess; check the problem's scales"
            }
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.pad(self.word())
    }
}
