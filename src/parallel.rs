//! Work on consecutive parts of a horizon, on the current thread pool or in a plain loop.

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

/// The lengths of `parts` nearly equal shares of `total`.
pub(crate) fn even_shares(total: usize, parts: usize) -> impl Iterator<Item = usize> {
    (0..parts).map(move |i| (i + 1) * total / parts - i * total / parts)
}
