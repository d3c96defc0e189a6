//! The controller, a cycle at a time.

use std::path::PathBuf;
use std::sync::Mutex;

use endpoint_ddp::format::{Change, parse_settings};
use endpoint_ddp::mpc::{self, Goal, Measurement, Options, Point};
use endpoint_ddp::nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector6};
use endpoint_ddp::problem::Problem;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};

use crate::{inner, load, matrix, refused};

/// `[x, y, z, qx, qy, qz, qw]`. Whoever takes it checks and normalizes the quaternion.
fn pose([x, y, z, qx, qy, qz, qw]: [f64; 7]) -> Isometry3<f64> {
    let rotation = UnitQuaternion::new_unchecked(Quaternion::new(qw, qx, qy, qz));
    Isometry3::from_parts([x, y, z].into(), rotation)
}

fn set_option(options: &mut Options, name: &str, value: &Bound<PyAny>) -> PyResult<()> {
    macro_rules! by_name {
        (values: $($plain:ident)+; words: $($word:ident)+; weights: $($weight:ident)+) => {
            match name {
                $(stringify!($plain) => options.$plain = value.extract()?,)+
                $(stringify!($word) => {
                    options.$word = value.extract::<String>()?.parse().map_err(refused)?;
                })+
                $(concat!("weights.", stringify!($weight)) => options.weights.$weight = value.extract()?,)+
                "pointing_axis" => options.pointing_axis = value.extract::<[f64; 3]>()?.into(),
                _ => return Err(refused(format!("no option is named `{name}`"))),
            }
        };
    }
    by_name! {
        values: hard_limits speed_scale acceleration tracking_horizon max_deviation state_timeout
            step_time swing_height max_speed disturbance_rate kp blend streamed position_tolerance orientation_tolerance blocked_timeout;
        words: gait goal_kind out_of_reach interface when_idle;
        weights: posture velocity acceleration effort
    }
    Ok(())
}

#[pyclass]
pub struct Controller {
    controller: Mutex<mpc::Controller>,
    measurement: Measurement,
    problem: Problem,
    /// What errors name, and relative paths start beside.
    path: PathBuf,
}

#[pymethods]
impl Controller {
    #[new]
    fn new(
        py: Python,
        text: Option<&str>,
        path: Option<PathBuf>,
        end_effector: &str,
        solver: &str,
        given: &Bound<PyDict>,
    ) -> PyResult<Self> {
        let mut options = Options::default();
        options.solver = parse_settings(solver, &options.solver).map_err(refused)?;
        for (name, value) in given {
            set_option(&mut options, &name.extract::<String>()?, &value)?;
        }
        py.detach(|| {
            let problem = load(text, path.as_deref())?.problem;
            let controller = mpc::Controller::new(problem.clone(), end_effector, options);
            Ok(Self {
                controller: controller.map_err(refused)?.into(),
                measurement: Measurement::new(&problem.robot),
                problem,
                path: path.unwrap_or_else(|| "the built-in arm".into()),
            })
        })
    }

    fn joints(&self) -> Vec<&str> {
        self.problem
            .robot
            .joints()
            .iter()
            .map(|joint| &*joint.name)
            .collect()
    }

    fn set_goal(&mut self, now: f64, target: [f64; 7], time: Option<f64>) -> PyResult<()> {
        let mut goal = Goal::new(pose(target));
        goal.time = time;
        inner(&mut self.controller)
            .set_goal(goal, now)
            .map_err(refused)
    }

    fn drive(&mut self, now: f64, speeds: [f64; 3]) -> PyResult<()> {
        inner(&mut self.controller)
            .drive(speeds, now)
            .map_err(refused)
    }

    fn set_obstacles(&mut self, py: Python, text: &str) -> PyResult<()> {
        py.detach(|| {
            (Change::parse(text, &self.path, &self.problem).map_err(refused)?)
                .apply(&mut self.problem);
            inner(&mut self.controller).set_obstacles(&self.problem.scene.obstacles);
            Ok(())
        })
    }

    fn stop(&mut self) {
        inner(&mut self.controller).stop();
    }

    fn measure(&mut self, now: f64, stamp: Option<f64>, q: Vec<f64>, v: Vec<f64>) -> PyResult<()> {
        let robot = &self.problem.robot;
        for (name, given, needed) in [("q", q.len(), robot.nq()), ("v", v.len(), robot.nv())] {
            if given != needed {
                return Err(refused(format!(
                    "{name}: {given} numbers, but the robot has {needed}"
                )));
            }
        }
        let ((place, q), (twist, v)) = (
            q.split_at(q.len() - robot.joints().len()),
            v.split_at(v.len() - robot.joints().len()),
        );
        if let Ok(place) = place.try_into() {
            (self
                .measurement
                .set_base(pose(place), Vector6::from_column_slice(twist), stamp, now))
            .map_err(|error| refused(format!("the base: {error}")))?;
        }
        for (index, joint) in robot.joints().iter().enumerate() {
            (self
                .measurement
                .set_joint(index, q[index], Some(v[index]), stamp, now))
            .map_err(|error| refused(format!("joint `{}`: {error}", joint.name)))?;
        }
        Ok(())
    }

    fn step(&mut self, py: Python, now: f64) -> Option<Motion> {
        py.detach(|| {
            let plan = inner(&mut self.controller).step(now, &self.measurement);
            plan.cloned().map(Motion)
        })
    }

    /// The state, its cause, the time of arrival, and the errors of position and orientation.
    fn report(&mut self) -> (&str, String, f64, f64, f64) {
        let report = inner(&mut self.controller).report();
        let detail = match report
            .joint
            .map(|joint| &self.problem.robot.joints()[joint].name)
        {
            Some(joint) => format!("joint `{joint}` {}", report.detail),
            None => report.detail.to_owned(),
        };
        let (distance, angle) = (report.tracking).map_or((f64::NAN, f64::NAN), |tracking| {
            (tracking.position_error, tracking.orientation_error)
        });
        (report.state.word(), detail, report.arrival, distance, angle)
    }
}

#[pyclass(frozen)]
pub struct Motion(mpc::Plan);

#[pymethods]
impl Motion {
    fn rows<'py>(
        &self,
        py: Python<'py>,
        key: &str,
    ) -> PyResult<(Bound<'py, PyByteArray>, (usize, usize))> {
        let row: fn(&Point) -> &[f64] = match key {
            "time" => |point| std::slice::from_ref(&point.time),
            "q" => |point| &point.q,
            "v" => |point| &point.v,
            "a" => |point| &point.a,
            "effort" => |point| &point.effort,
            _ => return Err(PyKeyError::new_err(key.to_owned())),
        };
        let points = self.0.points();
        Ok(matrix(py, points.iter().map(row), row(&points[0]).len()))
    }

    fn sample(&self, time: f64) -> PyResult<[Vec<f64>; 4]> {
        if time.is_nan() {
            return Err(refused("time: is not a number"));
        }
        let mut point = self.0.points()[0].clone();
        self.0.sample(time, &mut point);
        Ok([point.q, point.v, point.a, point.effort])
    }
}
