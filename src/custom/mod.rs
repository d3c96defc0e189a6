//! Optimal control of a system that is no robot.
//!
//! Implement [`Model`] once, over any [`Real`], and an [`Optimizer`] takes exact first and second
//! derivatives of it by dual numbers.
//!
//! ```
//! use endpoint_ddp::custom::{Model, Optimizer, Real, Rows};
//! use endpoint_ddp::solver::{Settings, Status};
//!
//! /// A cart that must stop one metre on, with a weak motor.
//! struct Cart;
//!
//! impl Model for Cart {
//!     fn controls(&self) -> usize {
//!         1
//!     }
//!
//!     fn step<T: Real>(&self, _: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>) {
//!         next[1] = x[1] + u[0] * 0.1;
//!         next[0] = x[0] + next[1] * 0.1;
//!         rows.cost(0.1, u[0]);
//!         rows.at_most(u[0], 1.2);
//!     }
//!
//!     fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>) {
//!         rows.equal(x[0], 1.0);
//!         rows.equal(x[1], 0.0);
//!     }
//! }
//!
//! let mut optimizer = Optimizer::new(Cart, &[0.0, 0.0], 20, Settings::default())?;
//! assert_eq!(optimizer.solve().status, Status::Converged);
//! assert!((optimizer.state(20)[0] - 1.0).abs() < 1e-9);
//! assert!((optimizer.control(0)[0] - 1.2).abs() < 1e-5);
//! # Ok::<(), endpoint_ddp::solver::SettingsError>(())
//! ```

mod model;
mod optimizer;
mod transcription;

pub use model::{Model, Real, Rows};
pub use optimizer::Optimizer;
