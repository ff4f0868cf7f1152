//! The exact nearest-center search, which picks the fastest method for the given centers.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::integer::{Filter, GroupFilter, Groups, TRIAL_ROWS};
use super::isa::Isa;
use super::matrix::{Matrix, Rows, View};
use super::passes::{SearchOutput, distance_table};
use super::real::Real;
use super::tree::Tree;

/// With fewer rows than this, preparing the centers takes longer than it saves.
const MIN_ROWS: usize = 512;
/// The scan and the filter give each row a SIMD lane, so this few rows would leave most lanes idle.
/// At k = 4,096 and d = 128 with AVX2, swapping the roles was quicker than the filter for 1 row, and slower for 8.
const FEW_ROWS: usize = 3;

/// Centers, prepared for finding the nearest one to each of many rows.
///
/// Every method gives the labels and distances of a plain scan, bit for bit. So the choice of method may depend on the
/// CPU without any result depending on it. The one exception is [`Self::within_reach`].
pub struct Finder<T> {
    centers: Matrix<T>,
    method: SearchMethod<T>,
    /// Once it is there, it takes the calls that have enough rows.
    in_groups: OnceLock<GroupFilter<T>>,
    /// Whether some thread has begun to make `in_groups`.
    are_groups_tried: AtomicBool,
    is_exact: bool,
}

enum SearchMethod<T> {
    Scan,
    Tree(Tree<T>),
    Filter(Filter<T>),
}

impl<T: Real> Finder<T> {
    /// `rows` is roughly how many rows will be searched in all, which decides whether an index is worth building.
    pub fn new(centers: View<T>, rows: usize) -> Self {
        let method = if rows < MIN_ROWS { SearchMethod::Scan } else { SearchMethod::quickest(centers) };
        Self {
            centers: Matrix::new(centers.values().to_vec(), centers.dim()),
            method,
            in_groups: OnceLock::new(),
            are_groups_tried: AtomicBool::new(false),
            is_exact: true,
        }
    }

    /// The one finder that is not exact: it gives a row its nearest center among the groups that the row probes. Those
    /// are the same on every CPU.
    pub fn within_reach(centers: View<T>, groups: &Groups<T>) -> Self {
        let in_groups = GroupFilter::approximate(Isa::current(), centers, groups).into();
        Self { in_groups, are_groups_tried: AtomicBool::new(true), is_exact: false, ..Self::new(centers, 0) }
    }

    /// Groups the centers, if that pays for `count` rows that are like those which `draw` gives. Other threads may go
    /// on searching meanwhile.
    pub fn expect(&self, count: usize, draw: &dyn Fn(usize) -> Matrix<T>) {
        let may_pay = matches!(self.method, SearchMethod::Filter(_)) && GroupFilter::may_pay(self.centers(), count);
        if !may_pay || self.are_groups_tried.swap(true, Relaxed) {
            return;
        }
        let rows = draw(TRIAL_ROWS);
        if rows.is_empty() {
            return;
        }
        let nearest = |points: View<T>, means: View<T>| Self::new(means, points.len()).labels(points);
        let labels = self.labels(rows.view());
        if let (filter, true) = GroupFilter::exact(Isa::current(), self.centers(), rows.view(), &labels, &nearest) {
            self.in_groups.get_or_init(|| filter);
        }
    }

    /// How many of `rows` rows to search at once, if that matters.
    pub fn piece_size(&self, rows: usize) -> Option<usize> {
        self.in_groups.get().map(|filter| filter.piece_size(rows))
    }

    pub fn labels(&self, rows: View<T>) -> Vec<u32> {
        let mut labels = vec![0; rows.len()];
        self.nearest(rows.into(), &mut labels, &mut vec![T::default(); rows.len()]);
        labels
    }

    pub fn centers(&self) -> View<'_, T> {
        self.centers.view()
    }

    /// Writes each row's nearest center and its squared distance; infinity if there is no center.
    pub fn nearest(&self, rows: Rows<T>, labels: &mut [u32], distances: &mut [T]) {
        self.find(rows, SearchOutput { labels, distances, seconds: None });
    }

    /// As [`Self::nearest`], and the squared distance to the runner-up too.
    pub fn two_nearest(&self, rows: Rows<T>, labels: &mut [u32], distances: &mut [T], seconds: &mut [T]) {
        self.find(rows, SearchOutput { labels, distances, seconds: Some(seconds) });
    }

    fn find(&self, rows: Rows<T>, mut found: SearchOutput<T>) {
        let in_groups = self.in_groups.get().filter(|_| !self.is_exact || rows.len() >= MIN_ROWS / 2);
        if in_groups.is_some_and(|filter| filter.find(rows, self.centers(), &mut found)) {
            return;
        }
        match &self.method {
            SearchMethod::Scan | SearchMethod::Filter(_)
                if rows.len() <= FEW_ROWS && self.centers.len() > rows.len() =>
            {
                self.scan_by_center(rows, found);
            }
            SearchMethod::Scan => found.scan(Isa::current(), rows, self.centers.view()),
            SearchMethod::Tree(tree) => tree.find(Isa::current(), rows, found),
            SearchMethod::Filter(filter) => filter.find(rows, self.centers.view(), found),
        }
    }

    /// A scan with the roles swapped, so that the SIMD lanes hold centers. (c − x)² has the bits of (x − c)².
    fn scan_by_center(&self, rows: Rows<T>, mut found: SearchOutput<T>) {
        let points = rows.view.gather((0..rows.len()).map(|position| rows.index(position)));
        let mut table = vec![T::default(); points.len() * self.centers.len()];
        distance_table(self.centers.view().into(), points.view(), &mut table);
        found.clear(0..points.len());
        for (position, distances) in table.chunks_exact(self.centers.len()).enumerate() {
            (0..).zip(distances).for_each(|(label, &distance)| found.offer(position, label, distance));
        }
    }
}

impl<T: Real> SearchMethod<T> {
    fn quickest(centers: View<T>) -> Self {
        if Tree::is_worthwhile(centers) {
            return Self::Tree(Tree::new(centers));
        }
        Filter::new(Isa::current(), centers).map_or(Self::Scan, Self::Filter)
    }
}
