//! The searches in two levels, checked against a plain scan.

use proptest::prelude::*;

use super::finder_tests::{DataKind, KINDS, check, outcome, points, sizes};
use super::integer::GroupFilter;
use super::passes::SearchOutput;
use super::*;

fn nearest<T: Real>(points: View<T>, means: View<T>) -> Vec<u32> {
    Finder::new(means, 0).labels(points)
}

fn calibrated<T: Real>(centers: View<T>, rows: View<T>, missed: f64) -> Groups<T> {
    let mut groups = Groups::new(centers, 0, &nearest);
    groups.calibrate(rows, &nearest(rows, centers), missed);
    groups
}

/// The first `k` points are the centers. The filter is used whether it pays or not.
fn check_proof<T: Real>(points: &Matrix<T>, k: usize) {
    let (centers, trial) = (points.view().slice(0..k), points.view().slice(k..k + 8));
    check(points, k, |isa, rows, centers_again, mut found| {
        let (filter, _) = GroupFilter::exact(isa, centers, trial, &nearest(trial, centers), &nearest);
        assert!(filter.find(rows, centers_again, &mut found));
    });
}

/// Points whose variance falls from column to column, as that of embeddings does from axis to axis.
fn decaying(rows: usize, dim: usize) -> Matrix<f32> {
    let mut points = points::<f32>(DataKind::Plain, rows, dim, 0.0, 1);
    for row in points.rows_mut() {
        row.iter_mut().zip(1..).for_each(|(x, rank)| *x /= rank as f32);
    }
    points
}

proptest! {
    #![proptest_config(crate::testing::seeded_cases(48))]

    #[test]
    fn the_filter_in_groups_gives_a_scans_bits(
        kind in prop::sample::select(&KINDS[..]),
        (k, rows, dim, size, seed) in (130..400usize, 8..100usize, 32..70usize, sizes(), any::<u64>()),
    ) {
        check_proof(&points::<f32>(kind, k + rows, dim, size, seed), k);
        check_proof(&points::<f64>(kind, k + rows, dim, size, seed), k);
    }

    #[test]
    fn approximate_searches_in_groups_are_equal_on_every_instruction_set(
        kind in prop::sample::select(&KINDS[..]),
        (k, dim, size, seed) in (130..900usize, 9..70usize, sizes(), any::<u64>()),
    ) {
        let points = points::<f32>(kind, k + 90, dim, size, seed);
        let (centers, rows) = (points.view().slice(0..k), points.view().slice(k..k + 90));
        let groups = calibrated(centers, rows, 0.3);
        let search = |isa| {
            let filter = GroupFilter::approximate(isa, centers, &groups);
            let filtered = outcome(90, true, |mut found| assert!(filter.find(rows.into(), centers, &mut found)));
            let own = |row: usize| centers.slice(filtered.0[row] as usize..filtered.0[row] as usize + 1);
            let scanned = |row: usize| outcome(1, false, |found| found.scan(isa, rows.block(row, 1).into(), own(row)));
            assert!((0..90).all(|row| scanned(row).1[0] == filtered.1[row]));
            let finder = ApproximateFinder::new(isa, centers, Some(&groups), None);
            let quantized = finder.quantize(rows.into());
            let ranked = outcome(90, true, |SearchOutput { labels, distances, seconds }| {
                finder.two_nearest(&quantized, labels, distances, seconds.unwrap());
            });
            let shortlists = finder.discounted(|center| 1.0 / (1 + center % 3) as f64).shortlists(&quantized);
            (filtered, ranked, shortlists.into_iter().map(Vec::from_iter).collect::<Vec<_>>())
        };
        let results: Vec<_> = Isa::available().into_iter().map(search).collect();
        prop_assert!(results.iter().all(|result| *result == results[0]));
    }
}

/// If the screen ruled nothing out, or the probes missed nothing, the test of the bits would prove little.
#[test]
fn the_screen_finds_what_the_probes_miss_and_pays_only_where_the_variance_decays() {
    for (points, should_pay) in [(decaying(4500, 64), true), (points(DataKind::Plain, 4500, 64, 0.0, 1), false)] {
        let (centers, rows) = (points.view().slice(0..4000), points.view().slice(4000..4500));
        let exact = nearest(rows, centers);
        assert_ne!(Finder::within_reach(centers, &calibrated(centers, rows, 0.2)).labels(rows), exact);
        let (filter, pays) = GroupFilter::exact(Isa::current(), centers, rows, &exact, &nearest);
        assert_eq!(pays, should_pay);
        assert_eq!(outcome(500, false, |mut found| assert!(filter.find(rows.into(), centers, &mut found))).0, exact);
    }
}

#[test]
fn a_finder_that_expects_many_rows_groups_its_centers_and_keeps_its_bits() {
    let mut points = decaying(4600, 64);
    // Equal centers in the same group, and a row too far to quantize.
    let first = points.row(0).to_vec();
    [3000, 4100].into_iter().for_each(|row| points.row_mut(row).copy_from_slice(&first));
    let centers = points.view().slice(0..4000).gather(0..4000);
    let finder = Finder::new(centers.view(), usize::MAX);
    finder.expect(1000, &|_| unreachable!("so few rows do not repay the groups"));
    finder.expect(usize::MAX, &|count| points.view().slice(4000..4600).spaced(count));
    let has_integers = !matches!(Isa::current(), Isa::Portable);
    assert_eq!(finder.piece_size(600).is_some(), has_integers);
    for far in [0.0, 1e17] {
        points.row_mut(4599).fill(far);
        let rows = points.view().slice(4000..4600);
        assert_eq!(finder.labels(rows), nearest(rows, centers.view()));
    }
}

#[test]
fn the_reach_misses_the_share_of_new_rows_that_it_was_calibrated_for() {
    let points = decaying(8000, 32);
    let [centers, trial, rows] = [0..4000, 4000..6000, 6000..8000].map(|rows| points.view().slice(rows));
    for missed in [0.01, 0.1] {
        let groups = calibrated(centers, trial, missed);
        let (found, exact) = (Finder::within_reach(centers, &groups).labels(rows), nearest(rows, centers));
        let wrong = found.iter().zip(&exact).filter(|(found, exact)| found != exact).count() as f64 / 2000.0;
        assert!(wrong > missed / 3.0 && wrong < 1.7 * missed && groups.work() < 0.25, "{wrong}, {}", groups.work());
        assert_eq!(missed_share(&groups, centers, rows, &exact), wrong);
    }
}
