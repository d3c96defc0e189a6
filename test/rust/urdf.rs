//! URDFs as people have them: what loads, what it means, and what is refused.

use std::f64::consts::FRAC_PI_2;

use approx::assert_abs_diff_eq;
use endpoint_ddp::dynamics::{Kinematics, RigidBody};
use endpoint_ddp::model::{ModelError, Robot, RobotOptions};
use endpoint_ddp::nalgebra::UnitQuaternion;

use crate::sandbox::{Edits, URDF, assert_says, edited};

const ELBOW_LIMIT: &str = r#"<limit lower="-2.6" upper="1.2" effort="30" velocity="3"/>"#;
const ELBOW_ORIGIN: &str = r#"<origin xyz="0 0 0.34" rpy="0 0 0"/>"#;
const NONE: f64 = f64::INFINITY;

fn load(edits: Edits) -> Result<Robot, ModelError> {
    locked(edits, &[])
}

fn locked(edits: Edits, joints: &[(&str, f64)]) -> Result<Robot, ModelError> {
    let mut options = RobotOptions::default();
    options.locked = joints.iter().map(|&(name, at)| (name.into(), at)).collect();
    Robot::from_urdf(&edited(URDF, edits), &options)
}

fn with(extra: &str) -> Result<Robot, ModelError> {
    load(&[("</robot>", &format!("{extra}</robot>"))])
}

fn joint(name: &str, kind: &str, parent: &str, child: &str) -> String {
    format!(
        r#"<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/></joint>"#
    )
}

fn tool_pose(robot: &Robot, q: &[f64]) -> Vec<f64> {
    let mut kinematics = Kinematics::new(robot);
    kinematics.set_state(q, q);
    kinematics
        .frame_pose(robot.frame("tool").unwrap())
        .to_matrix()
        .as_slice()
        .to_vec()
}

#[test]
fn other_spellings_give_the_same_robot() {
    let plain = load(&[]).unwrap();
    let spellings: [Edits; 10] = [
        &[(ELBOW_ORIGIN, "<origin xyz=' 0. \n -0\t+3.4E-01 '></origin>")],
        &[(
            ELBOW_ORIGIN,
            r#"<origin xyz="0, 0, .34" quat_xyzw="0 0 0 2"/>"#,
        )],
        &[(r#"lower="-2.6""#, r#"lower="−2.6""#)],
        &[(r#"<axis xyz="1 0 0"/>"#, "")],
        &[(r#"<axis xyz="0 1 0"/>"#, r#"<axis xyz="0 4 0"/>"#)],
        &[("<?xml", "\u{FEFF}\n<!-- <robot> -->\n<?xml")],
        &[("<robot", "<!DOCTYPE robot [<!ENTITY a 'b'>]><robot")],
        &[
            (r#"<link name="tool"/>"#, ""),
            ("<material", r#"<link name="t&#111;ol"/><material"#),
        ],
        &[(
            "</robot>",
            r#"<gazebo><joint name="x">$(find y) & z</joint><a:b/></gazebo></robot>"#,
        )],
        &[(
            "<geometry>",
            r#"<geometry><mesh filename="$(find a)/b.stl" scale="?"/>"#,
        )],
    ];
    for edits in spellings {
        assert_eq!(load(edits).as_ref(), Ok(&plain), "{edits:?}");
    }
}

#[test]
fn a_quaternion_keeps_its_digits_at_and_near_a_pitch_of_90_degrees() {
    for pitch in [
        0.3,
        FRAC_PI_2 - 1e-3,
        FRAC_PI_2 - 1e-8,
        FRAC_PI_2,
        -FRAC_PI_2,
    ] {
        let [x, y, z, w] = UnitQuaternion::from_euler_angles(0.4, pitch, -2.0)
            .coords
            .into();
        let poses = [
            format!("rpy='0.4 {pitch} -2'"),
            format!("quat_xyzw='{x} {y} {z} {w}'"),
        ]
        .map(|turn| {
            tool_pose(
                &load(&[(ELBOW_ORIGIN, &format!("<origin {turn}/>"))]).unwrap(),
                &[0.1; 6],
            )
        });
        assert_abs_diff_eq!(poses[0][..], poses[1][..], epsilon = 1e-14);
    }
}

#[test]
fn limits_that_are_absent_or_zero_are_none() {
    let limits = [
        ("", [-NONE, NONE, NONE, NONE]),
        (
            r#"<limit lower="0" upper="0" effort="0" velocity="0"/>"#,
            [-NONE, NONE, NONE, NONE],
        ),
        (
            r#"<limit effort="-1" velocity="2"/>"#,
            [-NONE, NONE, NONE, 2.0],
        ),
        (
            r#"<limit lower="-1e308" upper="inf" effort="5"/>"#,
            [-NONE, NONE, 5.0, NONE],
        ),
        (
            r#"<limit lower="0.2" upper="0.2"/>"#,
            [0.2, 0.2, NONE, NONE],
        ),
        (r#"<limit upper="2"/>"#, [0.0, 2.0, NONE, NONE]),
    ];
    for (limit, expected) in limits {
        let robot = load(&[(ELBOW_LIMIT, limit)]).unwrap();
        let elbow = &robot.joints()[2];
        assert_eq!(
            [
                elbow.lower,
                elbow.upper,
                elbow.effort_limit,
                elbow.velocity_limit
            ],
            expected
        );
    }
    let robot = load(&[("revolute", "continuous")]).unwrap();
    assert_eq!(
        (robot.joints()[0].upper, robot.joints()[0].effort_limit),
        (NONE, 40.0)
    );
}

#[test]
fn a_locked_joint_is_the_free_one_held_still() {
    for kind in ["revolute", "prismatic"] {
        let elbow = format!(r#""elbow" type="{kind}""#);
        let edits: Edits = &[(r#""elbow" type="revolute""#, &elbow)];
        let (free, welded) = (
            load(edits).unwrap(),
            locked(edits, &[("elbow", 0.7)]).unwrap(),
        );
        let (q, v) = (
            [0.1, 0.2, 0.7, 0.4, 0.5, 0.6],
            [1.0, -2.0, 0.0, 0.5, 3.0, -1.0],
        );
        let without = |x: &[f64]| [&x[..2], &x[3..]].concat();
        assert_abs_diff_eq!(
            tool_pose(&free, &q)[..],
            tool_pose(&welded, &without(&q))[..],
            epsilon = 1e-14
        );
        let (mut all, mut rest) = ([0.0; 6], [0.0; 5]);
        RigidBody::new(&free).inverse_dynamics(&q, &v, &v, &mut all);
        RigidBody::new(&welded).inverse_dynamics(
            &without(&q),
            &without(&v),
            &without(&v),
            &mut rest,
        );
        assert_abs_diff_eq!(without(&all)[..], rest[..], epsilon = 1e-12);
        assert_says(
            &welded.joint_index("elbow").unwrap_err(),
            "is locked at 0.7",
        );
    }
}

#[test]
fn mimics_follow_their_leader_down_a_chain_and_lock_with_it() {
    let ties: Edits = &[
        (
            ELBOW_ORIGIN,
            &format!(r#"{ELBOW_ORIGIN}<mimic joint="flange_roll" multiplier="-2" offset="0.1"/>"#),
        ),
        (
            r#"<child link="turret"/>"#,
            r#"<child link="turret"/><mimic joint="elbow" multiplier="0.5" offset="1"/>"#,
        ),
    ];
    let expected = tool_pose(&load(&[]).unwrap(), &[0.75, 0.2, -0.5, 0.4, 0.5, 0.3]);
    let tied = load(ties).unwrap();
    assert_abs_diff_eq!(
        tool_pose(&tied, &[0.2, 0.4, 0.5, 0.3])[..],
        expected[..],
        epsilon = 1e-14
    );
    assert_abs_diff_eq!(
        tied.joints()[3].damping,
        0.2 * (1.0 + 4.0 + 1.0),
        epsilon = 1e-14
    );
    let welded = locked(ties, &[("flange_roll", 0.3)]).unwrap();
    assert_abs_diff_eq!(
        tool_pose(&welded, &[0.2, 0.4, 0.5])[..],
        expected[..],
        epsilon = 1e-14
    );
    let freed = locked(ties, &[("elbow", -0.5)]).unwrap();
    assert_abs_diff_eq!(
        tool_pose(&freed, &[0.2, 0.4, 0.5, 0.3])[..],
        expected[..],
        epsilon = 1e-14
    );
}

#[test]
fn a_floating_joint_at_the_root_is_the_base() {
    let robot =
        with(&(joint("free", "floating", "world", "base") + r#"<link name="world"/>"#)).unwrap();
    assert_eq!(
        (robot.nq(), robot.nv(), robot.root_link()),
        (13, 12, "base")
    );
}

#[test]
fn a_fault_in_a_tag_is_named_with_its_line() {
    let line = URDF
        .lines()
        .position(|line| line.contains(ELBOW_ORIGIN))
        .unwrap()
        + 1;
    for (origin, cause) in [
        (
            r#"<origin xyz="0 0 0,34"/>"#,
            "joint `elbow`: <origin> xyz: `0,34` is not a number; write",
        ),
        (
            r#"<origin xyz="0 0 nan"/>"#,
            "joint `elbow`: <origin> xyz: `nan` is not a number",
        ),
        (
            r#"<origin xyz="0 0 inf"/>"#,
            "joint `elbow`: <origin> xyz: inf is too large",
        ),
        (
            r#"<origin xyz="0 0.34"/>"#,
            "joint `elbow`: <origin> xyz: needs 3",
        ),
        (
            r#"<origin ryp="0 0 1"/>"#,
            "joint `elbow`: <origin> has no `ryp`; the nearest is `rpy`",
        ),
        (
            r#"<orign xyz="0 0 1"/>"#,
            "joint `elbow`: <orign> has no meaning here",
        ),
        (
            r#"<origin xyz="0 0 1" xyz="0 0 2"/>"#,
            "in <origin>: `xyz` is given twice",
        ),
        (r#"<axis xyz="0 0 0"/>"#, "joint `elbow`: its axis is zero"),
        (
            r#"<limit lower="1" upper="-1"/>"#,
            "joint `elbow`: its lower limit 1 is above",
        ),
        (
            r#"<dynamics damping="-1"/>"#,
            "joint `elbow`: <dynamics> damping is negative",
        ),
        ("</link>", "bad XML"),
    ] {
        assert_says(
            &load(&[(ELBOW_ORIGIN, origin)]).unwrap_err(),
            &format!("line {line}: {cause}"),
        );
    }
}

#[test]
fn what_is_no_robot_is_refused_by_name() {
    let mimic = |leader| format!(r#"<mimic joint="{leader}"/>"#);
    let island = r#"<link name="a"/><link name="b"/>"#.to_owned() + &joint("ab", "fixed", "a", "b");
    for (loaded, cause) in [
        (
            load(&[(r#"value="1.8""#, r#"value="-1.8""#)]),
            "link `upper_arm`: <mass> value is negative",
        ),
        (
            load(&[(r#"izz="0.00144""#, r#"izz="-0.01""#)]),
            "link `upper_arm`: its inertia is negative",
        ),
        (
            load(&[("revolute", "revolve")]),
            "the nearest is `revolute`",
        ),
        (
            load(&[("revolute", "planar")]),
            "joint `shoulder_pan`: a planar joint",
        ),
        (
            load(&[("fixed", "floating")]),
            "joint `tool_mount`: a floating joint",
        ),
        (
            load(&[(r#"child link="hand""#, r#"child link="hnad""#)]),
            "`hnad`; the nearest is `hand`",
        ),
        (load(&[(ELBOW_LIMIT, &mimic("elbow"))]), "in a circle"),
        (
            load(&[(ELBOW_LIMIT, &mimic("wrist_rol"))]),
            "the nearest is `wrist_roll`",
        ),
        (load(&[("0 0 0.34", "0 0 ${length}")]), "is xacro"),
        (load(&[("</robot>", "")]), "<robot> is never closed"),
        (with("<xacro:gripper/>"), "is xacro"),
        (
            with(r#"<link name="tool"/>"#),
            "a second link is named `tool`",
        ),
        (
            with(r#"<link name="stray"/>"#),
            "`base` and `stray` are both roots",
        ),
        (with(&joint("rod", "fixed", "base", "hand")), "closed loop"),
        (with(&joint("rod", "fixed", "tool", "base")), "closed loop"),
        (
            with(&(island + &joint("ba", "fixed", "b", "a"))),
            "closed loop",
        ),
        (locked(&[], &[("elbo", 0.0)]), "the nearest is `elbow`"),
        (locked(&[], &[("elbow", f64::NAN)]), "no finite position"),
        (
            Robot::from_urdf("<mujoco/>", &RobotOptions::default()),
            "found MJCF",
        ),
    ] {
        assert_says(&loaded.unwrap_err(), cause);
    }
}

#[test]
fn a_urdf_past_a_limit_is_refused() {
    let chain = |count: usize, kind| -> String {
        let name = |n| {
            if n == 0 {
                "tool".into()
            } else {
                format!("l{n}")
            }
        };
        let link =
            |n| format!(r#"<link name="l{n}"/>"#) + &joint(&name(n), kind, &name(n - 1), &name(n));
        (1..=count).map(link).collect()
    };
    assert_eq!(with(&chain(250, "continuous")).unwrap().nv(), 256);
    assert_says(
        &with(&chain(251, "continuous")).unwrap_err(),
        "the limit is 256",
    );
    assert_eq!(with(&chain(9_992, "fixed")).unwrap().frames().len(), 10_000);
    assert_says(&with(&chain(9_993, "fixed")).unwrap_err(), "limit of 10000");
    let crowded = format!(
        "<link name='tool'>{}<inertial/></link>",
        "<inertia/>".repeat(100_000)
    );
    assert!(load(&[(r#"<link name="tool"/>"#, &crowded)]).is_ok());
    assert_says(&with(&"<a>".repeat(100_000)).unwrap_err(), "limit of 64");
    assert_says(&with(&" ".repeat(16 << 20)).unwrap_err(), "limit of 16 MiB");
}
