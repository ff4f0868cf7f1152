//! The measures that are taken on a sample. Every k has the same one.

use std::collections::HashMap;
use std::ops::Range;

use super::indices::Geometry;
use crate::kernel::{PointSet, Real};
use crate::parallel;

/// A row is near the border between two clusters if it lies within this share of the distance from that border to
/// its own cluster's mean.
const BORDER_WIDTH: f64 = 0.2;
/// With fewer sampled rows to a cluster, too many would be alone in theirs.
const FEWEST_PER_CLUSTER: usize = 4;
const ROWS_AT_ONCE: usize = 128;

pub struct Sampled<T> {
    points: PointSet<T>,
    /// The distance from each point to each, not squared.
    gaps: Vec<T>,
    is_all_the_data: bool,
}

impl<T: Real> Sampled<T> {
    pub fn new(points: PointSet<T>, rows: usize) -> Self {
        let ruler = points.ruler();
        let mut gaps = parallel::map(blocks(points.len()), |rows| ruler.table(&points, rows)).concat();
        gaps.iter_mut().for_each(|gap| *gap = T::from_f64(gap.to_f64().sqrt()));
        drop(ruler);
        Self { is_all_the_data: points.len() >= rows, points, gaps }
    }

    /// The mean silhouette, and the share of the rows that are near a border.
    pub fn measure(&self, centers: &PointSet<T>, geometry: &Geometry) -> (Option<f64>, Option<f64>) {
        if centers.len() < 2 {
            return (None, None);
        }
        let (points, ruler) = (&self.points, centers.ruler());
        let of_block = |rows| ruler.table(points, rows).chunks(centers.len()).map(two_nearest).collect::<Vec<_>>();
        let nearest = parallel::map(blocks(points.len()), of_block).concat();
        let labels: Vec<usize> = nearest.iter().map(|[own, _]| *own).collect();
        let on_borders = count_on_borders(&points.converted(), &nearest, geometry);
        (self.silhouette(&labels, centers.len()), Some(on_borders as f64 / points.len() as f64))
    }

    /// Rousseeuw (1987). A row that is alone in its cluster counts as 0.
    fn silhouette(&self, labels: &[usize], k: usize) -> Option<f64> {
        let mut sizes = vec![0.0; k];
        labels.iter().for_each(|&label| sizes[label] += 1.0);
        if sizes[labels[0]] == labels.len() as f64 || (!self.is_all_the_data && labels.len() < FEWEST_PER_CLUSTER * k) {
            return None;
        }
        let of_row = |(gaps, &own): (&[T], &usize)| {
            let mut sums = vec![0.0; k];
            gaps.iter().zip(labels).for_each(|(gap, &label)| sums[label] += gap.to_f64());
            let inside = sums[own] / (sizes[own] - 1.0);
            let others = (0..k).filter(|&cell| cell != own && sizes[cell] > 0.0);
            let outside = others.map(|cell| sums[cell] / sizes[cell]).fold(f64::INFINITY, f64::min);
            let silhouette = (outside - inside) / outside.max(inside);
            if silhouette.is_nan() { 0.0 } else { silhouette }
        };
        let blocks = self.gaps.chunks(ROWS_AT_ONCE * labels.len()).zip(labels.chunks(ROWS_AT_ONCE));
        let sums = parallel::map(blocks, |(gaps, own)| gaps.chunks(labels.len()).zip(own).map(of_row).sum::<f64>());
        Some(sums.iter().sum::<f64>() / labels.len() as f64)
    }
}

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(ROWS_AT_ONCE).map(move |start| start..rows.min(start + ROWS_AT_ONCE))
}

/// A point's nearest center, and the runner-up, given its distance to each.
fn two_nearest<T: Real>(distances: &[T]) -> [usize; 2] {
    let nearest_but = |skipped: Option<usize>| {
        let cells = (0..distances.len()).filter(|&cell| Some(cell) != skipped);
        cells.reduce(|best, cell| if distances[cell] < distances[best] { cell } else { best }).unwrap_or(0)
    };
    let own = nearest_but(None);
    [own, nearest_but(Some(own))]
}

/// The mean of a row's own cluster is taken without the row. Otherwise small clusters, and any in many dimensions,
/// would seem to stand apart only because they were fitted to their rows.
fn count_on_borders(
    points: &PointSet<f64>,
    nearest: &[[usize; 2]],
    Geometry { clusters, means, .. }: &Geometry,
) -> usize {
    let to_means = means.ruler();
    // A sparse mean is far longer than a row, so each pair of them is measured only once.
    let mut gaps = HashMap::new();
    let is_on_border = |&(row, &[own, other]): &(usize, &[usize; 2])| {
        let rows = clusters.each[own].counted_rows as f64;
        let to_own = to_means.measure(points, row, own) * (rows / (rows - 1.0)).powi(2);
        let lead = to_means.measure(points, row, other) - to_own;
        let gap = *gaps.entry([own, other]).or_insert_with(|| to_means.measure(means, own, other));
        rows < 2.0 || lead < BORDER_WIDTH * gap
    };
    nearest.iter().enumerate().filter(is_on_border).count()
}
