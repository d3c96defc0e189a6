//! Geometry and joint states, to and from messages.

use std::ffi::CStr;

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use rclrs::{Logger, ToLogParams, log_warn};
use ros_env::geometry_msgs::msg::rmw as geometry;
use ros_env::sensor_msgs::msg::rmw::JointState;

use super::WARN_EVERY;

/// The pose as it was sent: its quaternion is not normalized.
pub(super) fn isometry(pose: &geometry::Pose) -> Isometry3<f64> {
    let (p, q) = (&pose.position, &pose.orientation);
    let rotation = UnitQuaternion::new_unchecked(Quaternion::new(q.w, q.x, q.y, q.z));
    Isometry3::from_parts(Vector3::new(p.x, p.y, p.z).into(), rotation)
}

pub(super) fn pose(isometry: &Isometry3<f64>) -> geometry::Pose {
    let [x, y, z] = isometry.translation.vector.into();
    let position = geometry::Point { x, y, z };
    let [x, y, z, w] = isometry.rotation.coords.into();
    let orientation = geometry::Quaternion { x, y, z, w };
    geometry::Pose {
        position,
        orientation,
    }
}

/// A frame's name as tf2 knows it, without the slash that ROS 1 put first.
pub(super) fn frame_name(name: &impl ToString) -> String {
    name.to_string().trim_start_matches('/').to_owned()
}

/// Each joint's name and position, with its velocity and its effort if all joints have one.
pub(super) fn readings<'a>(
    state: &'a JointState,
    logger: &Logger,
) -> impl Iterator<Item = (&'a CStr, f64, [Option<f64>; 2])> + use<'a> {
    let (names, positions) = (state.name.len(), state.position.len());
    if names != positions {
        log_warn!(
            logger.throttle(WARN_EVERY),
            "dropped a joint state of {names} names and {positions} positions"
        );
    }
    (0..names)
        .filter(move |_| names == positions)
        .map(move |at| {
            let others = [&state.velocity, &state.effort];
            let others = others.map(|all| (all.len() == names).then(|| all[at]));
            (state.name[at].to_cstr(), state.position[at], others)
        })
}
