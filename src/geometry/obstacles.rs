//! Obstacles as convex pieces in a tree of boxes.

use std::sync::Arc;

use nalgebra::Point3;

use super::convex::{Core, Placed, Solid};
use super::{GeometryError, Obstacle, Pose, Shape, Vector, pose_of};

/// A set of obstacles, ready to be searched. It is constant, and clones share it.
#[derive(Clone, Default)]
pub struct Obstacles(Arc<Field>);

#[derive(Default)]
struct Field {
    list: Vec<Obstacle>,
    /// The half-spaces come first. No box holds them.
    pieces: Vec<Piece>,
    planes: usize,
    /// Depth first: a branch's first child follows it.
    tree: Vec<Node>,
}

pub(super) struct Piece {
    solid: Solid,
    pose: Pose,
    pub obstacle: usize,
}

impl Piece {
    #[inline]
    pub fn placed(&self) -> Placed<'_> {
        Placed {
            solid: &self.solid,
            pose: &self.pose,
        }
    }
}

/// A box along the world's axes.
#[derive(Clone, Copy)]
struct Node {
    centre: Vector,
    half: Vector,
    radius: f64,
    /// A branch's second child, or a leaf's piece.
    link: u32,
    is_leaf: bool,
}

impl Node {
    #[inline]
    fn square_distance(&self, point: &Vector) -> f64 {
        ((point - self.centre).abs() - self.half)
            .map(|x| x.max(0.0))
            .norm_squared()
    }
}

impl std::fmt::Debug for Obstacles {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.list.fmt(out)
    }
}

impl PartialEq for Obstacles {
    fn eq(&self, other: &Self) -> bool {
        self.is(other) || self.0.list == other.0.list
    }
}

impl Obstacles {
    /// The most obstacles.
    pub const MAX_COUNT: usize = 100_000;
    /// The most pieces: triangles, points and other shapes together.
    pub const MAX_PIECES: usize = 1_000_000;

    /// Checks the obstacles, and sorts them for searching.
    pub fn new(list: Vec<Obstacle>) -> Result<Self, GeometryError> {
        let size = |obstacle: &Obstacle| match &obstacle.shape {
            Shape::Mesh(mesh) => mesh.triangles().len(),
            Shape::Points { centres, .. } => centres.len(),
            _ => 1,
        };
        let count = list.iter().map(size).sum();
        for (what, count, limit) in [
            ("obstacles", list.len(), Self::MAX_COUNT),
            (
                "triangles, points and other shapes",
                count,
                Self::MAX_PIECES,
            ),
        ] {
            if count > limit {
                return Err(GeometryError::Invalid(format!(
                    "there are {count} {what}, and the limit is {limit}"
                )));
            }
        }
        let mut pieces = Vec::with_capacity(count);
        for (obstacle, Obstacle { name, shape, pose }) in list.iter().enumerate() {
            (shape.check(pose))
                .map_err(|cause| GeometryError::Invalid(format!("obstacle `{name}`: {cause}")))?;
            let pose = pose_of(pose);
            let placed = |point: &Vector| (pose * Point3::from(*point)).coords;
            let upright = |(solid, centre): (Solid, Vector)| Piece {
                solid,
                pose: centre.into(),
                obstacle,
            };
            match shape {
                Shape::Mesh(mesh) => {
                    let triangles = mesh.triangles().iter();
                    pieces.extend(
                        triangles.map(|corners| {
                            upright(Solid::triangle(corners.each_ref().map(placed)))
                        }),
                    );
                }
                Shape::Points { centres, radius } => {
                    let ball = Solid::rounded_box(Vector::zeros(), *radius);
                    pieces.extend(
                        centres
                            .iter()
                            .map(|centre| upright((ball.clone(), placed(centre)))),
                    );
                }
                _ => pieces.extend(Solid::of(shape).map(|(solid, _)| Piece {
                    solid,
                    pose,
                    obstacle,
                })),
            }
        }
        let is_plane = |piece: &Piece| matches!(piece.solid.core, Core::HalfSpace);
        pieces.sort_by_key(|piece| !is_plane(piece));
        let planes = pieces.partition_point(is_plane);
        let leaf = |(index, piece): (usize, &Piece)| Node {
            centre: piece.pose.translation.vector,
            half: (piece.pose.rotation.matrix().abs() * piece.solid.half)
                .add_scalar(piece.solid.skin),
            radius: piece.solid.radius,
            link: index as u32,
            is_leaf: true,
        };
        let mut leaves: Vec<_> = pieces.iter().enumerate().skip(planes).map(leaf).collect();
        let mut tree = Vec::with_capacity(2 * leaves.len());
        grow(&mut tree, &mut leaves);
        Ok(Self(Arc::new(Field {
            list,
            pieces,
            planes,
            tree,
        })))
    }

    /// The obstacles, as they were given.
    pub fn list(&self) -> &[Obstacle] {
        &self.0.list
    }

    /// Whether the two are clones of one.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn pieces(&self) -> &[Piece] {
        &self.0.pieces
    }

    /// Visits each piece that may be within `reach` of a solid, nearer ones first on the whole.
    /// The visitor returns the reach from then on, or `None` to stop.
    #[inline]
    pub(super) fn near(
        &self,
        solid: Placed,
        mut reach: f64,
        mut visit: impl FnMut(usize, &Piece) -> Option<f64>,
    ) -> Option<()> {
        let Field {
            pieces,
            planes,
            tree,
            ..
        } = &*self.0;
        let (centre, radius) = (solid.centre(), solid.solid.radius);
        for (index, plane) in pieces[..*planes].iter().enumerate() {
            if !plane.placed().is_beyond(&centre, radius, reach) {
                reach = visit(index, plane)?;
            }
        }
        // The tree is balanced, so this is deep enough for 2³¹ pieces.
        let (mut waiting, mut count) = ([(0, 0.0); 32], usize::from(!tree.is_empty()));
        while count > 0 {
            count -= 1;
            let (index, square) = waiting[count];
            let (node, most) = (&tree[index as usize], (radius + reach).max(0.0));
            if square > most * most
                || node.radius < radius && solid.is_beyond(&node.centre, node.radius, reach)
            {
                continue;
            }
            if node.is_leaf {
                let piece = &pieces[node.link as usize];
                if !piece.placed().is_beyond(&centre, radius, reach) {
                    reach = visit(node.link as usize, piece)?;
                }
                continue;
            }
            let [a, b] = [index + 1, node.link]
                .map(|child| (child, tree[child as usize].square_distance(&centre)));
            for child in if a.1 < b.1 { [b, a] } else { [a, b] } {
                waiting[count] = child;
                count += usize::from(child.1 <= most * most);
            }
        }
        Some(())
    }
}

/// Adds the tree over these leaves, halved along the axis that they spread most on.
fn grow(tree: &mut Vec<Node>, leaves: &mut [Node]) {
    if leaves.len() < 2 {
        return tree.extend(leaves.first());
    }
    let span = |size: f64| {
        let ends = leaves.iter().map(|leaf| {
            (
                leaf.centre - leaf.half * size,
                leaf.centre + leaf.half * size,
            )
        });
        ends.reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))
            .unwrap_or_default()
    };
    let ((low, high), (least, most)) = (span(1.0), span(0.0));
    let (half, axis, index) = (0.5 * (high - low), (most - least).imax(), tree.len());
    tree.push(Node {
        centre: low + half,
        half,
        radius: half.norm(),
        link: 0,
        is_leaf: false,
    });
    let middle = leaves.len() / 2;
    leaves.select_nth_unstable_by(middle, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    grow(tree, &mut leaves[..middle]);
    tree[index].link = tree.len() as u32;
    grow(tree, &mut leaves[middle..]);
}
