//! Points on their first principal axes, where no distance is longer than the true one.
//!
//! A point x is embedded as z = (y, t): y holds its coordinates on a few orthonormal axes, and t is the length of the
//! rest. Cauchy–Schwarz on those rests gives ‖z − z′‖ ≤ ‖x − x′‖. The bound is tight if the axes hold most of the variance.

use ndarray::{Array2, ArrayView2, s};

use super::quantizer::Quantizer;
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Matrix, Rows, View};
use crate::kernel::real::Real;
use crate::kernel::vector::{dot, orthonormalize};

/// The axes come from so many rounds of subspace iteration, on about so many centers. Poor axes only loosen the bound.
const ITERATIONS: usize = 6;
const FITTED_CENTERS: usize = 2048;

/// It works in the quantizer's shifted and scaled units.
#[derive(Clone)]
pub struct Projection<T> {
    quantizer: Quantizer<T>,
    /// One in each row. They are orthonormal but for their rounding to f32, or else 0.
    axes: Array2<f32>,
}

impl<T: Real> Projection<T> {
    /// For embeddings of `width` coordinates, which must be fewer than the centers.
    pub fn new(centers: View<T>, quantizer: Quantizer<T>, width: usize) -> Self {
        let fitted = moved(&quantizer, centers.spaced(FITTED_CENTERS).view().into());
        let scatter = fitted.t().dot(&fitted);
        let mut axes = fitted.slice(s![..width - 1, ..]).to_owned();
        for _ in 0..ITERATIONS {
            axes = orthonormal(axes.dot(&scatter).view());
        }
        Self { quantizer, axes }
    }

    /// The work of [`Self::new`], in multiplications.
    pub fn work_to_fit(dim: usize, width: usize) -> f64 {
        (dim * (FITTED_CENTERS * dim + ITERATIONS * width * (dim + 16 * width))) as f64
    }

    pub fn narrowed(&self, width: usize) -> Self {
        Self { quantizer: self.quantizer.clone(), axes: self.axes.slice(s![..width - 1, ..]).to_owned() }
    }

    /// A bound on the error of y, relative to the point's length. Each of its coordinates is a sum of d products.
    fn error(&self) -> f32 {
        let (axes, dim) = self.axes.dim();
        ((axes as f32).sqrt() + 4.0) * (dim + 16) as f32 * f32::EPSILON / 2.0
    }

    pub fn embed(&self, rows: Rows<T>) -> Matrix<f32> {
        let moved = moved(&self.quantizer, rows);
        let (width, widening) = (self.axes.nrows() + 1, 1.0 + 3.0 * self.error());
        let mut embedded = Array2::zeros((rows.len(), width));
        ndarray::linalg::general_mat_mul(
            1.0,
            &moved,
            &self.axes.t(),
            0.0,
            &mut embedded.slice_mut(s![.., ..width - 1]),
        );
        let mut embedded = Matrix::new(embedded.into_raw_vec_and_offset().0, width);
        for (z, x) in embedded.rows_mut().zip(moved.rows()) {
            // The widening keeps t an upper bound, whatever the rounding and the cancellation.
            z[width - 1] = (widening * x.dot(&x) - dot(z, z)).max(0.0).sqrt();
        }
        embedded
    }

    /// If a scan puts a center within the squared distance `cutoff` of a row, then their embeddings are within this
    /// squared distance. `embedded` is the row's.
    pub fn radius(&self, embedded: &[f32], cutoff: T) -> f32 {
        // With ε = `error`, rounding adds under 8ε(‖x‖² + ‖c‖²) to the embeddings' squared distance, and takes under
        // ε of a scan's. The center is no longer than the row and the cutoff's root together.
        let (error, scale) = (self.error(), self.quantizer.scale.to_f64());
        let cutoff = (cutoff.to_f64() * scale * scale) as f32 * (1.0 + 2.0 * error) + self.quantizer.underflow();
        let square = dot(embedded, embedded);
        cutoff + 8.0 * error * (square + (square.sqrt() + cutoff.sqrt()).powi(2)) + f32::MIN_POSITIVE.sqrt()
    }
}

fn moved<T: Real>(quantizer: &Quantizer<T>, rows: Rows<T>) -> Array2<f32> {
    let Quantizer { origin, scale, .. } = quantizer;
    let mut values = Vec::with_capacity(rows.len() * origin.len());
    for position in 0..rows.len() {
        values.extend(rows.row(position).iter().zip(origin).map(|(&x, &from)| ((x - from) * *scale).to_f64() as f32));
    }
    Array2::from_shape_vec((rows.len(), origin.len()), values).expect("the rows are whole")
}

/// Gram–Schmidt on the rows, in f64.
fn orthonormal(vectors: ArrayView2<f32>) -> Array2<f32> {
    let dim = vectors.ncols();
    let mut values: Vec<f64> = vectors.iter().map(|&value| value.into()).collect();
    Isa::current().vectorize(
        #[inline(always)]
        || orthonormalize(&mut values, dim),
    );
    Array2::from_shape_fn(vectors.dim(), |(number, j)| values[number * dim + j] as f32)
}
