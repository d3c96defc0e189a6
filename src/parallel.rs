//! Work on consecutive parts of a horizon, on the current thread pool or in a plain loop.

use std::ops::Range;

/// Slices, and tuples of them, that can be cut in two.
pub(crate) trait Split: Send + Sized {
    fn cut(self, at: usize) -> (Self, Self);
}

impl<A: Send> Split for &mut [A] {
    fn cut(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
}

impl<A: Sync> Split for &[A] {
    fn cut(self, at: usize) -> (Self, Self) {
        self.split_at(at)
    }
}

impl<A: Split, B: Split> Split for (A, B) {
    fn cut(self, at: usize) -> (Self, Self) {
        let (a, b) = (self.0.cut(at), self.1.cut(at));
        ((a.0, b.0), (a.1, b.1))
    }
}

impl Split for () {
    fn cut(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

/// One list for many nodes, with where each node's part starts and where the last ends.
pub(crate) struct Ragged<'a>(pub &'a mut [f64], pub &'a [usize]);

impl Ragged<'_> {
    /// The part of its `i`th node.
    pub fn part(&mut self, i: usize) -> &mut [f64] {
        &mut self.0[self.1[i] - self.1[0]..self.1[i + 1] - self.1[0]]
    }
}

impl Split for Ragged<'_> {
    fn cut(self, at: usize) -> (Self, Self) {
        let (head, tail) = self.0.split_at_mut(self.1[at] - self.1[0]);
        (Self(head, &self.1[..=at]), Self(tail, &self.1[at..]))
    }
}

/// A worker that owns some consecutive nodes.
pub(crate) trait Share: Send {
    fn nodes(&self) -> usize;
}

/// Gives each worker its share of `items`, which must cover them all. Nothing allocates.
pub(crate) fn share_out<W: Share, S: Split>(
    parallel: bool,
    workers: &mut [W],
    items: S,
    job: &(impl Fn(&mut W, S) + Sync),
) {
    match workers {
        [] => {}
        [worker] => {
            let items = items.cut(worker.nodes()).0;
            job(worker, items);
        }
        _ => {
            let (first, second) = workers.split_at_mut(workers.len() / 2);
            let (head, tail) = items.cut(first.iter().map(Share::nodes).sum());
            let (early, late) = (
                || share_out(parallel, first, head, job),
                || share_out(parallel, second, tail, job),
            );
            if parallel {
                rayon::join(early, late);
            } else {
                early();
                late();
            }
        }
    }
}

/// Gives each thread an even share of the nodes with their `items`, and joins what they find.
pub(crate) fn reduce<S: Split, R: Send>(
    threads: usize,
    nodes: Range<usize>,
    items: S,
    job: &(impl Fn(Range<usize>, S) -> R + Sync),
    join: fn(R, R) -> R,
) -> R {
    if threads < 2 {
        return job(nodes, items);
    }
    let (half, at) = (threads / 2, nodes.len() * (threads / 2) / threads);
    let ((head, tail), middle) = (items.cut(at), nodes.start + at);
    let (early, late) = rayon::join(
        || reduce(half, nodes.start..middle, head, job, join),
        || reduce(threads - half, middle..nodes.end, tail, job, join),
    );
    join(early, late)
}

/// The sum of a number for each of the first `count` nodes.
pub(crate) fn sum_over(threads: usize, count: usize, of: impl Fn(usize) -> f64 + Sync) -> f64 {
    let job = |nodes: Range<usize>, ()| nodes.map(&of).sum();
    reduce(threads, 0..count, (), &job, |a, b| a + b)
}

/// Calls `job` with each node's index and item.
pub(crate) fn for_each<A: Send>(
    threads: usize,
    items: &mut [A],
    job: impl Fn(usize, &mut A) + Sync,
) {
    let job = |nodes: Range<usize>, items: &mut [A]| {
        nodes.zip(items).for_each(|(k, item)| job(k, item));
    };
    reduce(threads, 0..items.len(), items, &job, |(), ()| ());
}

/// The lengths of `parts` nearly equal shares of `total`.
pub(crate) fn even_shares(total: usize, parts: usize) -> impl Iterator<Item = usize> {
    (0..parts).map(move |i| (i + 1) * total / parts - i * total / parts)
}
