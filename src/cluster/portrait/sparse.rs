//! The parts of a portrait that differ for sparse rows.

use super::plane::Plane;
use super::traits::{Trait, deviations};
use crate::cluster::shard::Space;
use crate::engine::requests::{Moments, UsedColumns};
use crate::kernel::{ColumnMap, Matrix, PointSet};
use crate::order::least;

/// A few terms say less about a text than a few columns do about a table.
const TERMS: usize = 8;
/// The plane is sought among this many columns, those of the largest variance.
const PLANE_COLUMNS: usize = 512;

/// The columns in which a cluster's mean most exceeds that of all rows. They are not ranked in standard deviations, as
/// dense ones are, since that would put the rarest terms first.
pub fn strongest_terms(means: &PointSet<f64>, own_means: &PointSet<f64>, used: &UsedColumns) -> Vec<Vec<Trait>> {
    let columns: ColumnMap<Moments> = used.iter().map(|used| (used.column, used.moments)).collect();
    let of_cluster = |cell: usize| {
        let known = |(column, mean): (usize, f64)| Some((column, mean, columns.get(&(column as u32))?));
        let entries: Vec<_> = means.entries(cell).into_iter().filter_map(known).collect();
        let keys: Vec<f64> = entries.iter().map(|(_, mean, all)| all.mean - mean).collect();
        let term = |(column, mean, all): (usize, f64, &Moments)| Trait {
            column,
            mean: own_means.value(cell, column),
            deviations: deviations(mean, all),
        };
        least(&keys, TERMS).into_iter().map(|place| term(entries[place])).collect()
    };
    (0..means.len()).map(of_cluster).collect()
}

/// As [`Plane::project`].
pub fn project(sample: PointSet<f64>, centers: PointSet<f64>, used: &UsedColumns) -> (Plane, [Vec<[f64; 2]>; 2]) {
    let (columns, keys): (Vec<u32>, Vec<f64>) =
        used.iter().map(|used| (used.column, -used.moments.spread.powi(2))).unzip();
    let widest = least(&keys, PLANE_COLUMNS);
    let kept_share =
        widest.iter().map(|&place| keys[place]).sum::<f64>() / keys.iter().sum::<f64>().min(-f64::MIN_POSITIVE);
    let places: ColumnMap<usize> = widest.iter().map(|&place| columns[place]).zip(0..).collect();
    let [sample, centers] = [sample, centers].map(|points| {
        let mut dense = Matrix::new(vec![0.0; points.len() * PLANE_COLUMNS], PLANE_COLUMNS);
        for (row, values) in dense.rows_mut().enumerate() {
            for (column, value) in points.entries(row) {
                places.get(&(column as u32)).into_iter().for_each(|&place| values[place] = value);
            }
        }
        dense
    });
    match Plane::project(sample, centers, &Space::default()) {
        (Plane::Components(shares), places) => (Plane::Components(shares.map(|share| share * kept_share)), places),
        other => other,
    }
}

/// The column with the largest share of the variance, and that share.
pub fn widest_column(used: &UsedColumns) -> Option<(usize, f64)> {
    let total: f64 = used.iter().map(|used| used.moments.spread.powi(2)).sum();
    let widest = used.iter().max_by(|a, b| a.moments.spread.total_cmp(&b.moments.spread))?;
    (used.iter().count() > 1).then(|| (widest.column as usize, widest.moments.spread.powi(2) / total))
}
