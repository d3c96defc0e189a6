//! What a user states of a system.

/// A number that a model computes with: `f64`, or a dual number that carries derivatives.
///
/// It has the arithmetic operators, with `f64` on the right too, `T::from(1.0)`, and functions
/// such as `sin`, `exp` and `sqrt`.
pub trait Real: num_dual::DualNum<Primitive = f64> + Copy {}

impl<T: num_dual::DualNum<Primitive = f64> + Copy> Real for T {}

/// A system in discrete time, with its costs and constraints.
///
/// A node must state the same rows in the same order at every call. Nodes may differ.
pub trait Model: Send + Sync {
    /// The length of a control.
    fn controls(&self) -> usize;

    /// Writes the state after step `k`, and states that step's rows.
    ///
    /// An equality here must be one that the control can meet, or else a [`Rows::waypoint`]. The first
    /// state is given, so it must already obey any row of step 0 that is on the state alone.
    fn step<T: Real>(&self, k: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>);

    /// States the last state's rows. Its equalities are the endpoint, and may depend on each other.
    fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>);

    /// How many leading state coordinates are angles, or lengths of about that size. One iteration
    /// moves these by less than a radian, so that they do not wind round to a distant solution.
    fn angles(&self) -> usize {
        0
    }
}

/// The costs and constraints of one node.
pub struct Rows<T> {
    /// Scaled so that each costs half its square.
    pub(super) costs: Vec<T>,
    /// At most zero.
    pub(super) inequalities: Vec<T>,
    pub(super) waypoints: Vec<T>,
    pub(super) equalities: Vec<T>,
}

impl<T: Real> Rows<T> {
    pub(super) fn new() -> Self {
        Self {
            costs: Vec::new(),
            inequalities: Vec::new(),
            waypoints: Vec::new(),
            equalities: Vec::new(),
        }
    }

    pub(super) fn clear(&mut self) {
        [
            &mut self.costs,
            &mut self.inequalities,
            &mut self.waypoints,
            &mut self.equalities,
        ]
        .into_iter()
        .for_each(Vec::clear);
    }

    pub(super) fn counts(&self) -> [usize; 4] {
        [
            self.costs.len(),
            self.inequalities.len(),
            self.waypoints.len(),
            self.equalities.len(),
        ]
    }

    /// Adds the cost ½ `weight` · `residual`². The weight must not be negative.
    pub fn cost(&mut self, weight: f64, residual: T) {
        self.costs.push(residual * weight.sqrt());
    }

    /// Requires `value` = `target`.
    pub fn equal(&mut self, value: T, target: f64) {
        self.equalities.push(value - target);
    }

    /// Requires `value` = `target`, where `value` may be of the state alone, and may depend on other
    /// rows of any node.
    pub fn waypoint(&mut self, value: T, target: f64) {
        self.waypoints.push(value - target);
    }

    /// Requires `value` ≤ `limit`.
    pub fn at_most(&mut self, value: T, limit: f64) {
        self.inequalities.push(value - limit);
    }

    /// Requires `value` ≥ `limit`.
    pub fn at_least(&mut self, value: T, limit: f64) {
        self.at_most(-value, -limit);
    }
}
