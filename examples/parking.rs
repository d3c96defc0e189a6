//! A model that is no robot: a car backs into a parking space, with limited steering.
//!
//!     cargo run --release --example parking

use endpoint_ddp::custom::{Model, Optimizer, Real, Rows};
use endpoint_ddp::solver::{Settings, Status};

const STEPS: usize = 60;
const DT: f64 = 0.15;
const WHEELBASE: f64 = 2.7;
const FULL_LOCK: f64 = 0.6;

/// The state is the rear axle's heading, x and y, then the speed. The controls are the steering
/// angle and the acceleration.
struct Car;

impl Model for Car {
    fn controls(&self) -> usize {
        2
    }

    fn angles(&self) -> usize {
        1
    }

    fn step<T: Real>(&self, _: usize, x: &[T], u: &[T], next: &mut [T], rows: &mut Rows<T>) {
        let (heading, speed, steering) = (x[0], x[3], u[0]);
        next[0] = heading + speed * steering.tan() * (DT / WHEELBASE);
        next[1] = x[1] + speed * heading.cos() * DT;
        next[2] = x[2] + speed * heading.sin() * DT;
        next[3] = speed + u[1] * DT;
        rows.cost(DT, steering);
        rows.cost(DT, u[1]);
        rows.at_most(steering, FULL_LOCK);
        rows.at_least(steering, -FULL_LOCK);
    }

    fn end<T: Real>(&self, x: &[T], rows: &mut Rows<T>) {
        for &coordinate in x {
            rows.equal(coordinate, 0.0);
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut optimizer = Optimizer::new(Car, &[0.0, 6.5, 2.5, 0.0], STEPS, Settings::default())?;
    let summary = optimizer.solve();
    println!("time    x       y       heading  steering");
    for k in (0..STEPS).step_by(6) {
        let (x, u) = (optimizer.state(k), optimizer.control(k));
        println!(
            "{:4.1} {:7.3} {:7.3} {:8.3} {:9.3}",
            k as f64 * DT,
            x[1],
            x[2],
            x[0],
            u[0]
        );
    }
    println!(
        "{} in {} iterations, {:.0e} from the space",
        summary.status, summary.iterations, summary.endpoint_error
    );
    if summary.status == Status::Converged {
        Ok(())
    } else {
        Err(summary.status.advice().into())
    }
}
