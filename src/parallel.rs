//! Work spread over rayon's current pool.
//!
//! rayon compiles its scheduler anew for each closure that it is given, which is slow to build. Here
//! it sees one closure type only. An item costs a lock, so it should be a block of rows, not a row.

use std::sync::Mutex;

use rayon::prelude::*;

/// The results are in the order of the items.
pub fn map<I: Send, V: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) -> V + Sync) -> Vec<V> {
    const DONE_ONCE: &str = "each item is worked on once";
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    for_each_index(slots.len(), &|index| {
        let (item, result) = &mut *slots[index].lock().expect(DONE_ONCE);
        *result = item.take().map(&work);
    });
    slots.into_iter().map(|slot| slot.into_inner().ok().and_then(|(_, result)| result).expect(DONE_ONCE)).collect()
}

pub fn for_each<I: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) + Sync) {
    map(items, work);
}

pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let (mut a, mut b) = (None, None);
    join_boxed(Box::new(|| a = Some(first())), Box::new(|| b = Some(second())));
    a.zip(b).expect("both have run")
}

fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(work);
}

type Task<'a> = Box<dyn FnOnce() + Send + 'a>;

fn join_boxed(first: Task, second: Task) {
    rayon::join(first, second);
}
