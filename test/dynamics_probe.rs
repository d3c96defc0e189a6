//! Prints a URDF's kinematics and dynamics at a seeded random state, as JSON, for the test that
//! compares them with Pinocchio's: `dynamics_probe ROBOT.urdf fixed|floating`.

use endpoint_ddp::dynamics::{Kinematics, RigidBody};
use endpoint_ddp::model::{Robot, RobotOptions};
use endpoint_ddp::nalgebra::DMatrix;
use serde_json::{Map, json};

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, urdf, base] = &arguments[..] else {
        return Err("usage: dynamics_probe ROBOT.urdf fixed|floating".into());
    };
    let mut options = RobotOptions::default();
    options.floating = base == "floating";
    let robot = Robot::from_urdf_file(urdf, &options).map_err(|error| error.to_string())?;
    let (nv, mut random) = (robot.nv(), fastrand::Rng::with_seed(1));
    let mut draw = |count| {
        (0..count)
            .map(|_| 2.0 * random.f64() - 1.0)
            .collect::<Vec<_>>()
    };
    let (mut q, v, a) = (draw(robot.nq()), draw(nv), draw(nv));
    if robot.is_floating() {
        let length = q[3..7].iter().map(|x| x * x).sum::<f64>().sqrt();
        q[3..7].iter_mut().for_each(|x| *x /= length);
    }

    let mut kinematics = Kinematics::new(&robot);
    kinematics.set_state(&q, &v);
    let (mut frames, mut jacobian) = (Map::new(), DMatrix::zeros(6, nv));
    for name in robot.frames().iter().map(|frame| frame.name()) {
        let frame = robot.frame(name)?;
        kinematics.frame_jacobian(frame, &mut jacobian);
        let pose = kinematics.frame_pose(frame).to_matrix().transpose();
        let twist = kinematics.frame_twist(frame);
        let values = json!({"pose": pose.as_slice(), "twist": twist.as_slice(), "jacobian": rows(&jacobian)});
        frames.insert(name.to_owned(), values);
    }

    let mut dynamics = RigidBody::new(&robot);
    let (mut tau, mut a_again) = (vec![0.0; nv], vec![0.0; nv]);
    let [mut mass, mut by_q, mut by_v, mut by_a] = [(); 4].map(|()| DMatrix::zeros(nv, nv));
    dynamics.inverse_dynamics(&q, &v, &a, &mut tau);
    dynamics.forward_dynamics(&q, &v, &tau, &mut a_again);
    dynamics.mass_matrix(&q, &mut mass);
    dynamics.inverse_dynamics_derivatives(&q, &v, &a, &mut by_q, &mut by_v, &mut by_a);
    let joints: Vec<_> = robot.joints().iter().map(|joint| &joint.name).collect();
    let values = json!({
        "joints": joints, "floating": robot.is_floating(), "q": q, "v": v, "a": a,
        "frames": frames, "com": kinematics.com().as_slice(), "tau": tau, "a_again": a_again,
        "mass": rows(&mass), "by_q": rows(&by_q), "by_v": rows(&by_v), "by_a": rows(&by_a),
    });
    println!("{values}");
    Ok(())
}
