//! Sorting by a label, or by an f64 key in the total order of floats.
//! The standard library's sort is compiled anew for each comparison closure, so callers share these.

/// A stable sort in ascending order of `key`. Negate the key to sort in descending order.
pub fn sort_by_number<T: Copy>(items: &mut [T], key: impl Fn(&T) -> f64) {
    let unsorted = items.to_vec();
    let keys: Vec<f64> = unsorted.iter().map(key).collect();
    for (item, from) in items.iter_mut().zip(ascending(&keys)) {
        *item = unsorted[from];
    }
}

/// The indices that sort `keys` in ascending order (an argsort). Equal keys keep their order.
pub fn ascending(keys: &[f64]) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    positions.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    positions
}

/// The first `count` of [`ascending`], without sorting the rest.
pub fn least(keys: &[f64], count: usize) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    let order = |a: &usize, b: &usize| keys[*a].total_cmp(&keys[*b]).then(a.cmp(b));
    if count < keys.len() {
        positions.select_nth_unstable_by(count, order);
        positions.truncate(count);
    }
    positions.sort_unstable_by(order);
    positions
}

/// The positions in `labels`, in the order of their labels, by a counting sort. Also returns where each of the `k`
/// labels starts among them, and where the last one ends.
pub fn by_label(labels: &[u32], k: usize) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0; k + 1];
    labels.iter().for_each(|&label| starts[label as usize + 1] += 1);
    (1..=k).for_each(|label| starts[label] += starts[label - 1]);
    let (mut positions, mut next) = (vec![0; labels.len()], starts.clone());
    for (position, &label) in labels.iter().enumerate() {
        positions[next[label as usize]] = position;
        next[label as usize] += 1;
    }
    (positions, starts)
}
