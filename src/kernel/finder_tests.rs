//! Every shortcut against a scan, on data made to break it.

use proptest::prelude::*;

use super::passes::Found;
use super::tree::Tree;
use super::*;
use crate::random::Stream;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Plain,
    /// So far from the origin that only the last few bits differ.
    Offset,
    /// On a small lattice, where many distances are equal and many points too.
    Tied,
    /// Each column, or each row, of a size of its own.
    WideColumns,
    WideRows,
    /// One column holds much of the variance, so the filter turns the points.
    Spiky,
    /// Tight clusters far apart.
    Clustered,
    /// Every point is at the same distance from most others, but for rounding.
    NearlyTied,
}

const KINDS: [Kind; 8] = [
    Kind::Plain,
    Kind::Offset,
    Kind::Tied,
    Kind::WideColumns,
    Kind::WideRows,
    Kind::Spiky,
    Kind::Clustered,
    Kind::NearlyTied,
];

/// `size` goes from −1, where squares underflow, to 1, where they nearly overflow.
fn points<T: Real>(kind: Kind, rows: usize, dim: usize, size: f64, seed: u64) -> Matrix<T> {
    let mut stream = Stream::new([seed, 0, 0, 0]);
    let unit =
        if size < 0.0 { T::TINY.powf(-0.55 * size) } else { Precision::of::<T>().largest_coordinate(dim).powf(size) };
    let mut values = Vec::new();
    for _ in 0..rows {
        let own = stream.below(1000);
        values.extend((0..dim).map(|column| {
            let x = 2.0 * stream.uniform() - 1.0;
            let value = match kind {
                Kind::Plain => x,
                Kind::Offset => 0.9 + 100.0 * T::EPSILON * x,
                Kind::Tied => x.round(),
                Kind::WideColumns => x * 0.1f64.powi(column as i32 % 9),
                Kind::WideRows => x * 0.1f64.powi(own as i32 % 13),
                Kind::Spiky => {
                    if column == 5 {
                        x
                    } else {
                        x / 8.0
                    }
                }
                Kind::Clustered => (own % 20 * (column + 3) % 23) as f64 / 24.0 + 1e-4 * x,
                Kind::NearlyTied => f64::from(column == own % dim) * 0.7 + T::EPSILON * x,
            };
            T::from_f64(unit * value)
        }));
    }
    Matrix::new(values, dim)
}

type Outcome<T> = (Vec<u32>, Vec<T>, Vec<T>);

fn outcome<T: Real>(rows: usize, with_seconds: bool, search: impl FnOnce(Found<T>)) -> Outcome<T> {
    let (mut labels, mut distances, mut seconds) = (vec![7; rows], vec![T::default(); rows], vec![T::default(); rows]);
    search(Found { labels: &mut labels, distances: &mut distances, seconds: with_seconds.then_some(&mut seconds) });
    (labels, distances, seconds)
}

/// The first `k` points are the centers. The rows are the rest and a few of those, whole and picked.
fn check<T: Real>(points: &Matrix<T>, k: usize, search: impl Fn(Isa, Rows<T>, View<T>, Found<T>)) {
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

fn by_tree<T: Real>(isa: Isa, rows: Rows<T>, centers: View<T>, found: Found<T>) {
    Tree::new(centers).find(isa, rows, found);
}

#[cfg(target_arch = "x86_64")]
fn by_filter<T: Real>(isa: Isa, rows: Rows<T>, centers: View<T>, found: Found<T>) {
    match super::filter::Filter::new(isa, centers) {
        Some(filter) => filter.find(rows, centers, found),
        None => found.scan(Isa::current(), rows, centers),
    }
}

fn sizes() -> impl Strategy<Value = f64> {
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
    #[cfg(target_arch = "x86_64")]
    fn the_filter_gives_a_scans_bits(
        kind in prop::sample::select(&KINDS[..]),
        k in prop::sample::select(vec![48, 61, 256, 500, 1700]),
        (rows, dim, size, seed) in (0..150usize, 24..140usize, sizes(), any::<u64>()),
    ) {
        check(&points::<f32>(kind, k + rows, dim, size, seed), k, by_filter);
        check(&points::<f64>(kind, k + rows, dim, size, seed), k, by_filter);
    }
}

/// Were it to give up, the test above would only compare a scan with itself.
#[test]
#[cfg(target_arch = "x86_64")]
fn the_filter_gives_up_only_where_it_cannot_help() {
    let sifted = |isa, points: &Matrix<f32>| {
        let (centers, rows) = (points.view().slice(0..500), points.view().slice(500..628));
        let filter = super::filter::Filter::new(isa, centers)?;
        let mut done = 0;
        outcome(128, true, |mut found| done = filter.sift(rows.into(), centers, &mut found));
        Some(done)
    };
    for isa in Isa::available().into_iter().filter(|isa| !matches!(isa, Isa::Portable)) {
        for kind in
            [Kind::Plain, Kind::Offset, Kind::Tied, Kind::WideColumns, Kind::Spiky, Kind::Clustered, Kind::NearlyTied]
        {
            assert_eq!(sifted(isa, &points(kind, 628, 100, 0.0, 1)), Some(128), "{kind:?}, {}", isa.name());
        }
        let mut stray = points(Kind::Plain, 628, 100, 0.0, 1);
        stray.row_mut(500 + 64).fill(1e17);
        assert_eq!(sifted(isa, &stray), Some(64));
        check(&stray, 500, by_filter);
        assert_eq!(sifted(isa, &Matrix::new(vec![1.0; 62_800], 100)), Some(0));
    }
}
