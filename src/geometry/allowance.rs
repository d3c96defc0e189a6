//! How near each pair may come.

use super::checker::{Other, Pair};

/// What a plan keeps above a pair's floor, in metres, so that the way between two of its postures
/// can be proven clear in few steps.
pub(crate) const CUSHION: f64 = 2e-3;
/// A pair that is excused may go this much deeper, which is its room to be proven in.
pub(super) const GRACE: f64 = 1e-4;
/// The most pairs of a shape and an obstacle that have an allowance of their own.
const MAX_EXCEPTIONS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Allowance {
    /// The distance at which the pair counts as touching.
    pub floor: f64,
    pub cushion: f64,
}

impl Allowance {
    const PLAIN: Self = Self {
        floor: 0.0,
        cushion: CUSHION,
    };

    /// Deeper than any two shapes can overlap.
    pub const BOUNDLESS: Self = Self {
        floor: -1e6,
        cushion: CUSHION,
    };

    /// The distance at this share of the cushion.
    #[inline]
    pub fn at(self, share: f64) -> f64 {
        self.floor + share * self.cushion
    }
}

#[derive(Clone)]
pub(super) struct Allowances {
    /// The floor of obstacles.
    pub margin: f64,
    of_links: Vec<Allowance>,
    /// By the robot's shape and the obstacle.
    exceptions: [([usize; 2], Allowance); MAX_EXCEPTIONS],
    exception_count: usize,
}

impl Allowances {
    pub fn new(pairs: usize) -> Self {
        Self {
            margin: 0.0,
            of_links: vec![Allowance::PLAIN; pairs],
            exceptions: [([0; 2], Allowance::PLAIN); MAX_EXCEPTIONS],
            exception_count: 0,
        }
    }

    pub fn forget_obstacles(&mut self) {
        self.exception_count = 0;
    }

    pub fn forget(&mut self) {
        self.forget_obstacles();
        self.of_links.fill(Allowance::PLAIN);
    }

    pub fn copy_from(&mut self, other: &Self) {
        (self.margin, self.exception_count) = (other.margin, other.exception_count);
        self.exceptions[..other.exception_count]
            .copy_from_slice(&other.exceptions[..other.exception_count]);
        self.of_links.clone_from(&other.of_links);
    }

    #[inline]
    fn exception(&self, key: [usize; 2]) -> Option<usize> {
        self.exceptions[..self.exception_count]
            .iter()
            .position(|exception| exception.0 == key)
    }

    #[inline]
    pub fn of(&self, pair: Pair) -> Allowance {
        match pair.other {
            Other::Part { pair } => self.of_links[pair],
            Other::Piece { obstacle, .. } => match self.exception([pair.part, obstacle]) {
                Some(index) => self.exceptions[index].1,
                None => Allowance {
                    floor: self.margin,
                    cushion: CUSHION,
                },
            },
        }
    }

    /// With no room left for an exception, the pair stays as strict as it was.
    pub fn set(&mut self, pair: Pair, allowance: Allowance) {
        match pair.other {
            Other::Part { pair } => self.of_links[pair] = allowance,
            Other::Piece { obstacle, .. } => {
                let key = [pair.part, obstacle];
                let index = self.exception(key).unwrap_or(self.exception_count);
                if index < MAX_EXCEPTIONS {
                    self.exceptions[index] = (key, allowance);
                    self.exception_count = self.exception_count.max(index + 1);
                }
            }
        }
    }
}
