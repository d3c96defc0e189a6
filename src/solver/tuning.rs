//! Every number that steers the solver, with its reason.

/// Declares the table's fields and their values side by side.
macro_rules! tuning {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr,)+) => {
        pub(super) struct Tuning {
            $($(#[$doc])* pub $name: $kind,)+
        }

        pub(super) const TUNING: Tuning = Tuning { $($name: $value,)+ };
    };
}

tuning! {
    // What counts as feasible, and as better.

    /// The ℓ1 norm of the endpoint and of each waypoint, and the integrator's largest error: half of what is promised.
    endpoint_tolerance: f64 = 5e-9,
    gap_tolerance: f64 = 5e-9,
    /// Stagewise rows and hard bounds: a third of what is promised.
    row_tolerance: f64 = 3e-7,
    /// Dependent rows that may conflict agree only to second order, and may leave this much.
    conflict_tolerance: f64 = 1e-3,
    /// A tight `tolerance` bounds those errors too, down to what rounding leaves of a force.
    rounding: f64 = 1e-10,
    /// Limits outrank the goal, so a plan's excess over one counts this many times its miss.
    limit_rank: f64 = 10.0,
    /// Within their tolerances, feasible points' costs differ by this share for no reason.
    cost_resolution: f64 = 1e-6,
    /// The weights of the endpoint, the gaps and the rows in one norm. A step shrinks every error
    /// alike to first order, so they decide only whose curvature counts most: a centimetre at the
    /// endpoint is as ten in a gap, or ten newtons.
    error_weights: [f64; 3] = [1e4, 1e2, 1e-2],

    // The scale of multipliers, against which gradients and dampings are judged.

    /// Multipliers below this count as this, so that a problem that costs nothing can converge.
    least_scale: f64 = 1e-3,
    /// Rows that nearly depend on each other make multipliers as large as they like, so the scale
    /// is at most this many times the objective.
    most_scale: f64 = 10.0,
    /// Absolute sizes in this table suit weights this large or larger, and shrink with lighter ones.
    usual_weight: f64 = 1e-4,

    // The model.

    /// The damping of other states and of controls, as shares of that of positions. Forces are
    /// large numbers that cost little, so controls get only enough to keep the model definite.
    state_damping: f64 = 1e-2,
    control_damping: f64 = 1e-7,
    /// The endpoint's ρ over the scale. It evens out the endpoint's Schur complement, so that rows
    /// which nearly depend on each other keep their rank.
    stiffness: f64 = 1e4,
    /// The exact Hessian need be convex only where the endpoint holds, and ρ makes up the rest.
    exact_stiffness: f64 = 1e8,
    /// A simulation under feedback would be thrown about by the gains of a stiff endpoint, and a
    /// first iteration has no multipliers to go by.
    soft_stiffness: f64 = 1.0,
    /// An exact model whose step is this many times the cap is only just convex, and not trusted.
    wild_step: f64 = 2.0,
    /// Feedback gains get just enough damping to exist where a control costs nothing.
    gain_damping: f64 = 1e-12,

    // Damping, and the choice of Hessian.

    /// Damping changes by this factor, rises from zero to the least, and falls to zero from below
    /// the negligible.
    damping_factor: f64 = 4.0,
    least_damping: f64 = 1e-5,
    negligible_damping: f64 = 1e-6,
    /// The least that is added to an exact Hessian that is not convex.
    least_shift: f64 = 1e-4,
    /// How often that may be raised in one iteration where Gauss-Newton is no alternative.
    most_shifts: usize = 20,
    /// Damping cannot shorten a step that the constraints dictate, and only swells its multipliers.
    /// So it passes the first only while no step at all is found. At the second the solve stalls.
    useful_damping: f64 = 1.0,
    most_damping: f64 = 1e10,
    /// Damping rises below the first agreement of the merit with its model, and falls above the second.
    poor_agreement: f64 = 0.25,
    good_agreement: f64 = 0.5,
    /// `auto` turns to the exact Hessian when the KKT residual keeps more than this share over a
    /// step of less than the near reach. It turns back after one of more than the far reach.
    slow_rate: f64 = 0.33,
    near_reach: f64 = 0.2,
    far_reach: f64 = 0.5,

    // The interior point. A gap is the mean of slack times multiplier.

    /// The gap that a cold start has, and that a warm one has at least.
    cold_gap: f64 = 1e-2,
    warm_gap: f64 = 1e-6,
    /// The slack that a bound starts with where it is touched or broken.
    room: f64 = 0.3,
    /// A bound that is revised keeps this share of its slack, and its product grows by at most
    /// the inverse.
    reseated_share: f64 = 0.1,
    /// A bound gives this much in a step that changes its multiplier by the scale.
    give: f64 = 1e-10,
    /// The barrier moves a solution by about its gap, which a tight tolerance must not see. So the
    /// least gap is this many times the tolerance squared, up to this share of the tolerance. A loose
    /// one then leaves room off the bounds, from which the next solve's first step is not blocked.
    floor_factor: f64 = 1e4,
    floor_share: f64 = 1e-2,
    /// A smaller gap would be lost in rounding.
    least_floor: f64 = 1e-15,
    /// A gap within this factor of the least has no further to fall.
    near_floor: f64 = 10.0,
    /// The share of a slack or a multiplier that a step must leave is within this range.
    margin_range: (f64, f64) = (1e-9, 0.01),
    /// A wholly blocked step is worth this many times δᵀHδ, shared among the bounds, and at most
    /// this share of the scale to each.
    worth: f64 = 10.0,
    most_worth: f64 = 1e-2,
    /// The gap rises by at most the first factor in a step. Past the second it is set at once.
    gap_rise: f64 = 10.0,
    gap_leap: f64 = 100.0,
    /// The gap falls by at most this factor in a step, and by the second without a corrector.
    gap_fall: f64 = 1e-6,
    hopeful_fall: f64 = 1e-3,
    /// Bounds have no say in a step if their gaps sum to this little of δᵀHδ.
    no_say: f64 = 0.1,
    /// One interior-point step an iteration closes in only linearly on a bound that is barely
    /// active. So once steps are of the finishing reach, `exact` takes up to this many on each model.
    refinements: usize = 12,

    // Rows along the way.

    /// They yield by their whole error to a multiplier this many times the scale. Below the second
    /// number, their error counts as that.
    pin_pull: f64 = 1e4,
    pin_error: f64 = 1e-5,
    /// They are blocked if a direction leaves this share of their error.
    blocked_share: f64 = 0.9,

    // The line search.

    /// No angle moves further in one step, or a joint may wind round to a distant solution.
    step_cap: f64 = 0.7,
    most_trials: usize = 8,
    /// A refused length shrinks by a factor within this range.
    backtracking: (f64, f64) = (0.2, 0.5),
    /// Armijo's share of the expected improvement.
    least_agreement: f64 = 0.05,
    /// Changes of the merit below this share of it are rounding.
    merit_noise: f64 = 1e-12,
    /// So are changes below this times the endpoint's multiplier, which weighs the rows' own rounding.
    row_noise: f64 = 1e-15,
    /// A step comes nearer if it removes this share of the errors that it should, unless they were
    /// below the second number already.
    least_approach: f64 = 0.3,
    near_enough: f64 = 1e-6,
    /// A lower merit excuses a rise of the infeasibility by this factor, and by this much more.
    tame_factor: f64 = 10.0,
    tame_error: f64 = 1e3,
    /// A nearly full step of less reach, from within this many tolerances, may be the last. A
    /// correction then often saves an iteration.
    finishing_reach: f64 = 0.02,
    finishing_length: f64 = 0.9,
    nearly_converged: f64 = 30.0,
    /// Errors whose squares sum to less need no correction.
    negligible_squares: f64 = 1e-19,
    /// Single shooting must close a guess's gaps that are wider than this.
    open_gap: f64 = 1e-9,
    /// A solve has stalled after this many steps in a row of less than this length.
    stall_steps: usize = 25,
    stall_length: f64 = 1e-3,

    // Pricing a goal that cannot be met.

    /// Iterations in which the miss may fail to shrink to this share.
    patience: usize = 15,
    progress: f64 = 0.9,
    /// A miss below this is progress enough.
    small_miss: f64 = 1e-4,
    /// The growth of the multiplier that, with this many steps in a row below this length, ends
    /// that patience at once.
    explosion: f64 = 100.0,
    explosion_steps: usize = 3,
    short_length: f64 = 0.1,
    /// A multiplier this many times the scale, in so many iterations in a row, answers to rows whose
    /// gradient vanishes.
    swollen: f64 = 100.0,
    swollen_steps: usize = 3,
    /// A stagewise unit row whose own part is shorter than this is such a row too. It is priced with
    /// the endpoint, at the second number times its price, since its tolerance is wider.
    weak_row: f64 = 1e-3,
    row_price: f64 = 3e-4,
    /// The first price makes the miss, or this much if that is more, pull as the multiplier did,
    /// but with no more than the second number times the scale.
    first_miss: f64 = 1e-4,
    first_pull: f64 = 1e3,
    /// A price has settled when a step of this length promises this little of ρ‖r‖².
    settled_length: f64 = 0.5,
    settled_share: f64 = 0.2,
    /// Iterations that one price may take, and the factor to the next.
    most_per_price: usize = 12,
    price_factor: f64 = 30.0,
    /// The last rise aims this far past the price that the tolerance needs.
    price_margin: f64 = 2.0,
    /// The share of the stagewise rows' promised 1e-6, or of a tighter tolerance, that may take up a
    /// priced goal's last miss. The price then leaps this far past what the tolerance needs.
    absorbed: f64 = 0.6,
    leap_margin: f64 = 10.0,
    /// A goal is given up when a rise of the price leaves this share of the miss, and ρ‖r‖² is this
    /// many times the cost. Any plan nearby that met the goal would cost half that.
    staying_miss: f64 = 0.98,
    dwarfing: f64 = 1e3,
    /// Rows conflict when a step could remove only this share of them.
    removable_share: f64 = 1e-3,
    /// Iterations in which the nearest plan to a goal that is given up may be made optimal. After
    /// those, steps only make it physical, up to the second number in all.
    polish: usize = 10,
    restore: usize = 50,

    // Threads.

    /// A thread pays for its waking with this many numbers of the workspace to work on.
    numbers_per_thread: usize = 150_000,
    /// Joining a segment costs about as much as this many nodes, so shorter ones lose.
    nodes_per_segment: usize = 12,
}
