//! The tree, the filter and the approximate search, checked against a plain scan on data that is made to break them.

use proptest::prelude::*;

use super::passes::SearchOutput;
use super::tree::Tree;
use super::*;
use crate::random::Stream;

#[derive(Clone, Copy, Debug)]
pub(super) enum DataKind {
    Plain,
    /// So far from the origin that only the last few bits differ.
    Offset,
    /// On a small lattice, where many distances are equal and many points too.
    Tied,
    /// Each column, or each row, of a size of its own.
    WideColumns,
    WideRows,
    /// One column holds much of the variance, so the quantizer rotates the points.
    Spiky,
    /// Tight clusters far apart.
    Clustered,
    /// Every point is at the same distance from most others, but for rounding.
    NearlyTied,
}

pub(super) const KINDS: [DataKind; 8] = [
    DataKind::Plain,
    DataKind::Offset,
    DataKind::Tied,
    DataKind::WideColumns,
    DataKind::WideRows,
    DataKind::Spiky,
    DataKind::Clustered,
    DataKind::NearlyTied,
];

/// `size` goes from −1, where squares underflow, to 1, where they nearly overflow.
pub(super) fn points<T: Real>(kind: DataKind, rows: usize, dim: usize, size: f64, seed: u64) -> Matrix<T> {
    let mut stream = Stream::new([seed, 0, 0, 0]);
    let unit = if size < 0.0 {
        T::MIN_NORMAL.powf(-0.55 * size)
    } else {
        Precision::of::<T>().largest_coordinate(dim).powf(size)
    };
    let mut values = Vec::new();
    for _ in 0..rows {
        let own = stream.below(1000);
        values.extend((0..dim).map(|column| {
            let x = 2.0 * stream.uniform() - 1.0;
            let value = match kind {
                DataKind::Plain => x,
                DataKind::Offset => 0.9 + 100.0 * T::EPSILON * x,
                DataKind::Tied => x.round(),
                DataKind::WideColumns => x * 0.1f64.powi(column as i32 % 9),
                DataKind::WideRows => x * 0.1f64.powi(own as i32 % 13),
                DataKind::Spiky => {
                    if column == 5 {
                        x
                    } else {
                        x / 8.0
                    }
                }
                DataKind::Clustered => (own % 20 * (column + 3) % 23) as f64 / 24.0 + 1e-4 * x,
                DataKind::NearlyTied => f64::from(column == own % dim) * 0.7 + T::EPSILON * x,
            };
            T::from_f64(unit * value)
        }));
    }
    Matrix::new(values, dim)
}

pub(super) type Outcome<T> = (Vec<u32>, Vec<T>, Vec<T>);

pub(super) fn outcome<T: Real>(rows: usize, with_seconds: bool, search: impl FnOnce(SearchOutput<T>)) -> Outcome<T> {
    let (mut labels, mut distances, mut seconds) = (vec![7; rows], vec![T::default(); rows], vec![T::default(); rows]);
    search(SearchOutput {
        labels: &mut labels,
        distances: &mut distances,
        seconds: with_seconds.then_some(&mut seconds),
    });
    (labels, distances, seconds)
}

/// Checks `search` against a scan. The first `k` points are the centers. The rows are the other points and a few of the
/// centers, given both as a whole view and as picked rows.
pub(super) fn check<T: Real>(points: &Matrix<T>, k: usize, search: impl Fn(Isa, Rows<T>, View<T>, SearchOutput<T>)) {
    let (centers, rest) = (points.view().slice(0..k), points.view().slice(k.saturating_sub(3)..points.len()));
    let picks: Vec<usize> = (0..rest.len()).rev().step_by(2).collect();
    for rows in [rest.into(), rest.pick(&picks)] {
        for with_seconds in [false, true] {
            let scanned = outcome(rows.len(), with_seconds, |found| found.scan(Isa::current(), rows, centers));
            for isa in Isa::available() {
                let found = outcome(rows.len(), with_seconds, |found| search(isa, rows, centers, found));
                assert!(found == scanned, "{}, with seconds: {with_seconds}", isa.name());
            }
        }
    }
}

fn by_tree<T: Real>(isa: Isa, rows: Rows<T>, centers: View<T>, found: SearchOutput<T>) {
    Tree::new(centers).find(isa, rows, found);
}

fn by_filter<T: Real>(isa: Isa, rows: Rows<T>, centers: View<T>, found: SearchOutput<T>) {
    match super::integer::Filter::new(isa, centers) {
        Some(filter) => filter.find(rows, centers, found),
        None => found.scan(Isa::current(), rows, centers),
    }
}

/// Some of these dimensions need more than one block of codes.
fn dimensions() -> impl Strategy<Value = usize> {
    prop_oneof![4 => 24..140usize, 1 => 250..530usize]
}

pub(super) fn sizes() -> impl Strategy<Value = f64> {
    prop::sample::select(vec![0.0, 0.0, 0.0, -1.0, -0.9, -0.5, 0.5, 1.0])
}

proptest! {
    #![proptest_config(crate::testing::seeded_cases(200))]

    #[test]
    fn the_tree_gives_a_scans_bits(
        kind in prop::sample::select(&KINDS[..]),
        k in prop::sample::select(vec![1, 2, 16, 17, 256, 300, 4200]),
        (rows, dim, size, seed) in (0..40usize, 1..9usize, sizes(), any::<u64>()),
    ) {
        check(&points::<f32>(kind, k + rows, dim, size, seed), k, by_tree);
        check(&points::<f64>(kind, k + rows, dim, size, seed), k, by_tree);
    }

    #[test]
    fn the_filter_gives_a_scans_bits(
        kind in prop::sample::select(&KINDS[..]),
        k in prop::sample::select(vec![48, 61, 256, 500, 1700]),
        (rows, dim, size, seed) in (0..150usize, dimensions(), sizes(), any::<u64>()),
    ) {
        check(&points::<f32>(kind, k + rows, dim, size, seed), k, by_filter);
        check(&points::<f64>(kind, k + rows, dim, size, seed), k, by_filter);
    }

    #[test]
    fn accepted_approximations_are_close_and_equal_on_every_instruction_set(
        kind in prop::sample::select(&KINDS[..]),
        k in prop::sample::select(vec![256, 500]),
        (rows, dim, size, seed) in (40..80usize, dimensions(), sizes(), any::<u64>()),
    ) {
        check_approximation(&points::<f32>(kind, k + rows, dim, size, seed), k);
        check_approximation(&points::<f64>(kind, k + rows, dim, size, seed), k);
    }
}

/// The first `k` points are the centers. Returns whether the approximate results for the other points were accepted.
fn check_approximation<T: Real>(points: &Matrix<T>, k: usize) -> bool {
    let (centers, rows) = (points.view().slice(0..k), points.view().slice(k..points.len()));
    let guess = |isa| {
        let mut stands = false;
        let guessed = outcome(rows.len(), true, |SearchOutput { labels, distances, seconds }| {
            let finder = ApproximateFinder::new(isa, centers, None, None);
            stands = finder.two_nearest(&finder.quantize(rows.into()), labels, distances, seconds.unwrap());
        });
        stands.then_some(guessed)
    };
    let guesses: Vec<_> = Isa::available().into_iter().map(guess).collect();
    assert!(guesses.iter().all(|guess| *guess == guesses[0]));
    let Some((labels, distances, _)) = &guesses[0] else { return false };
    let nearest = outcome(rows.len(), false, |found| found.scan(Isa::current(), rows.into(), centers)).0;
    let [least, reached] = [&nearest, labels].map(|labels| cost(rows.into(), centers, labels, None));
    // Where squares underflow, no distance means anything.
    if least > 1e6 * T::MIN_NORMAL * (rows.len() * rows.dim()) as f64 {
        assert!(reached <= 1.02 * least, "{reached} against {least}");
        assert!((sum(distances) / least - 1.0).abs() < 0.08, "{} against {least}", sum(distances));
    }
    true
}

#[test]
fn approximations_are_accepted_unless_the_quantization_error_is_too_large() {
    for kind in [DataKind::Plain, DataKind::Offset, DataKind::Tied, DataKind::Spiky] {
        assert!(check_approximation(&points::<f32>(kind, 628, 300, 0.0, 1), 500), "{kind:?}");
    }
    assert!(!check_approximation(&points::<f32>(DataKind::Clustered, 628, 300, 0.0, 1), 500));
    let mut far_row = points::<f32>(DataKind::Plain, 628, 100, 0.0, 1);
    far_row.row_mut(600).fill(1e17);
    assert!(!check_approximation(&far_row, 500));
}

/// Rows that are their centers, with all coordinates of one size, give the largest sums that codes can.
#[test]
fn the_longest_products_do_not_overflow() {
    for dim in [128, 256, 257, 1000] {
        let mut stream = Stream::new([dim as u64, 0, 0, 0]);
        let signs: Vec<f32> = (0..64 * dim).map(|_| [-1.0, 1.0][stream.below(2)]).collect();
        let centers: Vec<f32> = signs.iter().copied().chain(signs.iter().map(|sign| -sign)).collect();
        let doubled = centers.iter().map(|x| 2.0 * x);
        let points = Matrix::new(centers.iter().copied().chain(doubled).collect(), dim);
        check(&points, 128, by_filter);
        assert!(check_approximation(&points, 128));
    }
}

/// If the filter always gave up, the tests of its bits would only compare a scan with itself.
#[test]
fn the_filter_gives_up_only_where_it_cannot_help() {
    let sifted = |isa, points: &Matrix<f32>| {
        let (centers, rows) = (points.view().slice(0..500), points.view().slice(500..628));
        let filter = super::integer::Filter::new(isa, centers)?;
        let mut done = 0;
        outcome(128, true, |mut found| done = filter.filter_rows(rows.into(), centers, &mut found));
        Some(done)
    };
    for isa in Isa::available().into_iter().filter(|isa| !matches!(isa, Isa::Portable)) {
        for kind in [
            DataKind::Plain,
            DataKind::Offset,
            DataKind::Tied,
            DataKind::WideColumns,
            DataKind::Spiky,
            DataKind::Clustered,
            DataKind::NearlyTied,
        ] {
            assert_eq!(sifted(isa, &points(kind, 628, 100, 0.0, 1)), Some(128), "{kind:?}, {}", isa.name());
        }
        let mut far_row = points(DataKind::Plain, 628, 100, 0.0, 1);
        far_row.row_mut(500 + 64).fill(1e17);
        assert_eq!(sifted(isa, &far_row), Some(64));
        check(&far_row, 500, by_filter);
        assert_eq!(sifted(isa, &Matrix::new(vec![1.0; 62_800], 100)), Some(0));
    }
}
