//! Distances against Parry, and the broad phase and the proof against brute force.

use nalgebra::{Isometry3, Point3};
use parry3d_f64::math::{Pose as ParryPose, Rotation, Vector as Point};
use parry3d_f64::shape::SharedShape;

use super::convex::{Placed, Solid};
use super::distance::{first_normal, separate};
use super::*;
use crate::model::{Robot, RobotOptions};

pub(super) struct Random(pub fastrand::Rng);

impl Random {
    pub fn number(&mut self, size: f64) -> f64 {
        size * (2.0 * self.0.f64() - 1.0)
    }

    fn vector(&mut self, size: f64) -> Vector {
        Vector::from_fn(|_, _| self.number(size))
    }

    /// A third of them are square to the axes, where faces lie flat on each other.
    fn pose(&mut self, size: f64) -> Isometry3<f64> {
        let turn = if self.0.u8(..3) == 0 { 0.0 } else { 2.0 };
        Isometry3::new(self.vector(size), self.vector(turn))
    }

    fn shape(&mut self, size: f64) -> Shape {
        let sides = self.vector(size).abs().add_scalar(0.01 * size);
        match self.0.u8(..5) {
            0 => Shape::Box { size: sides },
            1 => Shape::Cylinder {
                radius: 0.5 * sides.x,
                length: sides.y,
            },
            2 => Shape::Capsule {
                radius: 0.5 * sides.x,
                length: sides.y,
            },
            3 => Shape::Sphere {
                radius: 0.5 * sides.x,
            },
            _ => Shape::Mesh(
                Mesh::new(
                    (0..20)
                        .map(|_| [(); 3].map(|()| self.vector(0.5).component_mul(&sides)))
                        .collect(),
                )
                .unwrap(),
            ),
        }
    }

    pub fn posture(&mut self, robot: &Robot) -> Vec<f64> {
        let base = Isometry3::new(self.vector(0.2), self.vector(1.0));
        let base = [
            base.translation.vector.as_slice(),
            base.rotation.coords.as_slice(),
        ]
        .concat();
        let joints = robot
            .joints()
            .iter()
            .map(|joint| self.number(if joint.prismatic { 0.3 } else { 2.0 }));
        base[..robot.nq() - robot.joints().len()]
            .iter()
            .copied()
            .chain(joints)
            .collect()
    }

    pub fn obstacles(&mut self, count: usize) -> Vec<Obstacle> {
        let mut list: Vec<_> = (0..count)
            .map(|n| Obstacle::new(n.to_string(), self.shape(0.15), self.pose(0.8)))
            .collect();
        let centres = (0..50).map(|_| self.vector(0.1)).collect();
        list.push(Obstacle::new(
            "cloud",
            Shape::Points {
                centres,
                radius: 0.005,
            },
            self.pose(0.6),
        ));
        list.push(Obstacle::new(
            "floor",
            Shape::Plane,
            Isometry3::new(Vector::z() * -0.5, self.vector(0.2)),
        ));
        list
    }
}

/// The built-in arm as it is, afloat, and with a slide and a mimic.
pub(super) fn robots() -> [Robot; 3] {
    let urdf = include_str!("../../config/arm.urdf");
    let odd = (urdf.replace(
        r#""wrist_roll" type="revolute""#,
        r#""wrist_roll" type="prismatic""#,
    ))
    .replace(
        r#"<child link="hand"/>"#,
        r#"<child link="hand"/><mimic joint="elbow" multiplier="-1.5"/>"#,
    )
    .replace(r#"<axis xyz="0 0 1"/>"#, r#"<axis xyz="0 0.1 -1"/>"#);
    [(urdf, false), (urdf, true), (&odd, false)].map(|(urdf, floating)| {
        Robot::from_urdf(
            urdf,
            &RobotOptions {
                floating,
                ..RobotOptions::default()
            },
        )
        .unwrap()
    })
}

pub(super) fn checker(robot: &Robot, obstacles: Vec<Obstacle>) -> Checker {
    let mut checker = Checker::new(&Geometry::new(robot, &GeometryOptions::default()).unwrap());
    checker.set_obstacles(&Obstacles::new(obstacles).unwrap());
    checker
}

/// A capsule is its line alone, since Parry misjudges the depth of whole ones.
fn in_parry(shape: &Shape, pose: &Isometry3<f64>) -> (SharedShape, ParryPose) {
    let point = |p: &Vector| Point::new(p.x, p.y, p.z);
    let (mut pose, upright) = (
        *pose,
        Isometry3::rotation(Vector::x() * std::f64::consts::FRAC_PI_2),
    );
    let shape = match shape {
        Shape::Box { size } => SharedShape::cuboid(0.5 * size.x, 0.5 * size.y, 0.5 * size.z),
        Shape::Sphere { radius } => SharedShape::ball(*radius),
        Shape::Capsule { length, .. } => {
            SharedShape::segment(Point::Z * (-0.5 * length), Point::Z * (0.5 * length))
        }
        Shape::Cylinder { radius, length } => {
            pose *= upright;
            SharedShape::cylinder(0.5 * length, *radius)
        }
        Shape::Mesh(mesh) => SharedShape::convex_hull(
            &mesh
                .triangles()
                .as_flattened()
                .iter()
                .map(point)
                .collect::<Vec<_>>(),
        )
        .unwrap(),
        _ => unreachable!(),
    };
    (
        shape,
        ParryPose::from_parts(
            point(&pose.translation.vector),
            Rotation::from_array(pose.rotation.coords.into()),
        ),
    )
}

#[test]
fn distances_and_depths_are_parrys() {
    let (mut random, mut overlaps) = (Random(fastrand::Rng::with_seed(1)), 0);
    for _ in 0..5000 {
        let given = [(); 2].map(|()| (random.shape(0.4), random.pose(0.15)));
        let solids = given.each_ref().map(|(shape, pose)| {
            let (solid, centre) = Solid::of(shape).unwrap();
            (solid, pose_of(&(pose * Isometry3::from(centre))))
        });
        let [a, b] = solids
            .each_ref()
            .map(|(solid, pose)| Placed { solid, pose });
        let ours = separate(a, b, first_normal(a, b), |_| false);
        let [(a, at_a), (b, at_b)] = given.each_ref().map(|(shape, pose)| in_parry(shape, pose));
        let skins = given.each_ref().map(|given| match given.0 {
            Shape::Capsule { radius, .. } => radius,
            _ => 0.0,
        });
        let theirs = parry3d_f64::query::contact(&at_a, &*a, &at_b, &*b, 10.0)
            .unwrap()
            .unwrap()
            .dist
            - skins[0]
            - skins[1];
        assert!(
            theirs < 0.0 || ours.upper - ours.lower < 1e-6,
            "{ours:?} for {given:?}"
        );
        // Parry stops sooner, and both approach the depth of round shapes by polytopes.
        let tolerance = if theirs > 0.0 {
            5e-5
        } else {
            1e-4 - 0.01 * theirs
        };
        assert!(
            (ours.lower - theirs).abs() < tolerance,
            "{ours:?} against {theirs} for {given:?}"
        );
        if theirs > 0.0 {
            let second = ours.point - ours.normal * ours.lower;
            for (shape, pose, at, skin) in [
                (&a, &at_a, ours.point, skins[0]),
                (&b, &at_b, second, skins[1]),
            ] {
                assert!(
                    shape.distance_to_point(pose, Point::new(at.x, at.y, at.z), true) < skin + 1e-3,
                    "{ours:?} for {given:?}"
                );
            }
        }
        overlaps += usize::from(theirs < 0.0);
    }
    assert!((1000..4000).contains(&overlaps), "{overlaps}");
}

#[test]
fn a_hull_reaches_as_far_as_its_points_even_if_flat() {
    let mut random = Random(fastrand::Rng::with_seed(2));
    for sides in [
        [1.0, 1.0, 1.0],
        [1.0, 1e-3, 1e-3],
        [1.0, 1.0, 1e-9],
        [1.0, 1.0, 0.0],
        [1.0, 0.0, 0.0],
        [0.0; 3],
    ] {
        for on_grid in [false, true] {
            let pose = random.pose(1.0);
            let point = |_| {
                let p = random.vector(1.0);
                let p = if on_grid {
                    p.map(|x| (3.0 * x).round())
                } else {
                    p.normalize()
                };
                (pose * Point3::from(p.component_mul(&Vector::from(sides)))).coords
            };
            let points: Vec<_> = (0..600).map(point).collect();
            let hull = hull::Hull::new(points.clone());
            for along in (0..500).map(|_| random.vector(1.0)) {
                let reach = points
                    .iter()
                    .map(|p| p.dot(&along))
                    .fold(f64::MIN, f64::max);
                assert!(
                    (hull.support(&along).dot(&along) - reach).abs() < 1e-7,
                    "{sides:?}"
                );
            }
        }
    }
}

#[test]
fn the_broad_phase_loses_no_pair() {
    let mut random = Random(fastrand::Rng::with_seed(3));
    for robot in robots() {
        let mut checker = checker(&robot, random.obstacles(30));
        let mut hits = 0;
        for _ in 0..200 {
            let q = random.posture(&robot);
            let (nearest, hit) = (checker.nearest(&q).unwrap(), checker.hit(&q));
            let (scene, model) = (&checker.scene, checker.scene.model());
            let own = model
                .pairs
                .iter()
                .map(|pair| pair.parts.map(|part| scene.part(part)));
            let moving = (0..model.parts.len()).filter(|&part| model.moves(&model.parts[part]));
            let others = moving.flat_map(|part| {
                scene
                    .obstacles
                    .pieces()
                    .iter()
                    .map(move |piece| [scene.part(part), piece.placed()])
            });
            let distances = own
                .chain(others)
                .map(|[a, b]| separate(a, b, Vector::x(), |_| false).lower);
            let least = distances.fold(f64::INFINITY, f64::min);
            assert!(
                (nearest.distance - least).abs() < if least > 0.0 { 1e-6 } else { 1e-3 },
                "{nearest:?} against {least}"
            );
            assert_eq!(hit.is_some(), least <= 0.0);
            hits += usize::from(hit.is_some());
        }
        assert!((10..190).contains(&hits), "{hits}");
    }
}

#[test]
fn a_sweep_agrees_with_close_samples() {
    let mut random = Random(fastrand::Rng::with_seed(4));
    for robot in robots() {
        let (mut checker, mut blocked) = (checker(&robot, random.obstacles(15)), 0);
        let (mut velocity, mut q) = (vec![0.0; robot.nv()], vec![0.0; robot.nq()]);
        for _ in 0..100 {
            let (from, to) = (random.posture(&robot), random.posture(&robot));
            difference(&from, &to, &mut velocity);
            interpolate(&from, &velocity, 1.0, &mut q);
            assert!(
                q.iter()
                    .zip(&to)
                    .all(|(a, b)| (a.abs() - b.abs()).abs() < 1e-9)
            );
            let swept = checker.sweep(&from, &to);
            let clear = swept.map_or_else(|blocked| blocked.clear, |()| 1.0);
            for sample in (0..=300).filter(|_| clear > 0.0) {
                interpolate(&from, &velocity, clear * f64::from(sample) / 300.0, &mut q);
                assert_eq!(checker.hit(&q), None);
            }
            if let Err(found) = swept {
                interpolate(&from, &velocity, found.at, &mut q);
                assert!(checker.nearest(&q).unwrap().distance < 4.1e-5);
                blocked += 1;
            }
        }
        assert!((10..97).contains(&blocked), "{blocked}");
        q[robot.nq() - 1] = f64::NAN;
        assert!(checker.sweep(&q, &q).is_err());
    }
}

#[test]
fn shapes_are_where_the_kinematics_has_their_links() {
    let mut random = Random(fastrand::Rng::with_seed(5));
    for robot in robots() {
        let (q, mut checker) = (random.posture(&robot), checker(&robot, Vec::new()));
        let mut kinematics = crate::dynamics::Kinematics::new(&robot);
        kinematics.set_state(&q, &vec![0.0; robot.nv()]);
        // The flange is a cylinder of radius 0.035, from 0 to 0.04 along its x.
        let flange = kinematics.frame_pose(robot.frame("flange").unwrap());
        let mut points = [
            [0.049, 0.0, 0.03],
            [0.051, 0.0, 0.03],
            [0.03, 0.044, 0.0],
            [0.03, 0.046, 0.0],
        ]
        .map(|p| (flange * Point3::from(p)).coords)
        .to_vec();
        let outside = [points[1], points[3]];
        checker.remove_own_points(&q, 0.01, &mut points);
        assert_eq!(points, outside);
    }
}

#[test]
fn what_is_excused_may_go_that_deep_and_no_deeper() {
    let [robot, ..] = robots();
    let floor = Obstacle::new("floor", Shape::Plane, Isometry3::identity());
    let folded = |elbow| [0.0, 0.0, elbow, 0.0, 1.1, 0.0];
    let sunk = |lift| [0.0, lift, 0.0, 0.0, 0.0, 0.0];
    let ball = Attached::new(
        "ball",
        robot.frame("tool").unwrap(),
        Shape::Sphere { radius: 0.02 },
        Isometry3::identity(),
    );
    let options = GeometryOptions {
        attached: vec![ball],
        ..GeometryOptions::default()
    };
    let mut checker = Checker::new(&Geometry::new(&robot, &options).unwrap());
    checker.set_obstacles(&Obstacles::new(vec![floor]).unwrap());
    checker.set_margin(0.02);
    for (way, at, links) in [
        (&folded as &dyn Fn(f64) -> [f64; 6], 1.11, true),
        (&sunk, 0.95, false),
    ] {
        let pair = checker.hit(&way(at)).unwrap();
        assert_eq!(
            pair.obstacle().is_none(),
            links,
            "{:?}",
            checker.names(pair)
        );
        if links {
            checker.excuse_links(&way(at))
        } else {
            checker.excuse_obstacles(&way(at))
        }
        assert_eq!(checker.sweep(&way(at), &way(0.0)), Ok(()));
        assert!(checker.sweep(&way(at), &way(at + 0.003)).is_err());
        checker.forget_excuses();
        assert!(checker.hit(&way(at)).is_some());
    }
}
