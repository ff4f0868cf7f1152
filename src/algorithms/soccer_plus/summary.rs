//! Weighted points that stand for the whole data set.

use crate::kernel::{CellSums, Matrix, Real, View};

pub struct Summary<T> {
    pub points: Matrix<T>,
    pub weights: Vec<f64>,
}

impl<T: Real> Summary<T> {
    pub fn new(dim: usize) -> Self {
        Self { points: Matrix::empty(dim), weights: Vec::new() }
    }

    /// Points that stand for themselves.
    pub fn add_exact(&mut self, points: View<T>) {
        self.points.push(points.values());
        self.weights.resize(self.points.len(), 1.0);
    }

    /// The `kept` rows of a sample, which lie in `cells`, stand for all that was `removed` there:
    /// each cell gets its exact weight and its exact mean.
    pub fn add_removed(
        &mut self,
        sample: View<T>,
        kept: &[usize],
        cells: &[u32],
        centers: View<T>,
        removed: &CellSums,
    ) {
        let mut sampled = CellSums::new(centers.len(), centers.dim());
        sampled.add(sample.pick(kept), centers, cells, |_| 1.0);
        let shift = |cell: usize| {
            removed.mean_offset(cell).zip(sampled.mean_offset(cell)).map(|(exact, sampled)| exact - sampled).collect()
        };
        let shifts: Vec<Vec<f64>> = (0..centers.len()).map(shift).collect();
        for (&row, cell) in kept.iter().zip(cells.iter().map(|&cell| cell as usize)) {
            self.add_shifted(
                sample.row(row),
                shifts[cell].iter().copied(),
                removed.weights[cell] / sampled.weights[cell],
            );
        }
        for cell in (0..centers.len()).filter(|&cell| sampled.weights[cell] == 0.0 && removed.weights[cell] > 0.0) {
            self.add_shifted(centers.row(cell), removed.mean_offset(cell), removed.weights[cell]);
        }
    }

    fn add_shifted(&mut self, point: &[T], shift: impl Iterator<Item = f64>, weight: f64) {
        self.points.push(point);
        for (coordinate, shift) in self.points.row_mut(self.weights.len()).iter_mut().zip(shift) {
            *coordinate = T::from_f64(coordinate.to_f64() + shift);
        }
        self.weights.push(weight);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cell_gets_its_exact_weight_and_mean() {
        let (all, centers) = (View::new(&[0.0, 2.0, 4.0, 6.0, 100.0, 104.0], 1), View::new(&[1.0, 99.0], 1));
        let mut removed = CellSums::new(2, 1);
        removed.add(all.into(), centers, &[0, 0, 0, 0, 1, 1], |_| 1.0);
        let mut summary = Summary::new(1);
        summary.add_removed(all, &[0, 1], &[0, 0], centers, &removed);
        assert_eq!((summary.points.values(), &summary.weights[..]), (&[2.0, 4.0, 102.0][..], &[2.0, 2.0, 2.0][..]));
    }
}
