//! A tree of postures, or several with one store.

/// A search that fills a tree starts again, which is also the cure for an unlucky one.
const CAPACITY: usize = 4096;

#[derive(Clone)]
pub(super) struct Tree {
    nq: usize,
    postures: Vec<f64>,
    /// The same by coordinate, which is what vector lanes want for the search of the nearest.
    columns: Vec<f32>,
    squares: Vec<f32>,
    /// A root is its own parent.
    parents: Vec<usize>,
    len: usize,
}

impl Tree {
    pub fn new(nq: usize) -> Self {
        Self {
            nq,
            postures: vec![0.0; CAPACITY * nq],
            columns: vec![0.0; CAPACITY * nq],
            squares: vec![0.0; CAPACITY],
            parents: vec![0; CAPACITY],
            len: 0,
        }
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_full(&self) -> bool {
        self.len == CAPACITY
    }

    pub fn add(&mut self, q: &[f64], parent: Option<usize>) -> Option<usize> {
        let node = self.len;
        *self.parents.get_mut(node)? = parent.unwrap_or(node);
        self.postures[node * self.nq..][..self.nq].copy_from_slice(q);
        for (column, &x) in self.columns.chunks_exact_mut(CAPACITY).zip(q) {
            column[node] = x as f32;
        }
        self.len += 1;
        Some(node)
    }

    pub fn posture(&self, node: usize) -> &[f64] {
        &self.postures[node * self.nq..][..self.nq]
    }

    pub fn nearest(&mut self, q: &[f64]) -> usize {
        let squares = &mut self.squares[..self.len];
        squares.fill(0.0);
        for (column, &x) in self.columns.chunks_exact(CAPACITY).zip(q) {
            for (square, at) in squares.iter_mut().zip(column) {
                *square += (at - x as f32) * (at - x as f32);
            }
        }
        // The bits of numbers that are not negative are in their order.
        let least = squares.iter().map(|square| square.to_bits() as i32).min();
        squares
            .iter()
            .position(|square| Some(square.to_bits() as i32) == least)
            .unwrap_or(0)
    }

    /// A node's posture, its parent's and so on.
    pub fn to_root(&self, node: usize) -> impl Iterator<Item = &[f64]> {
        let parent = |&node: &usize| Some(self.parents[node]).filter(|&parent| parent != node);
        std::iter::successors(Some(node), parent).map(|node| self.posture(node))
    }
}
