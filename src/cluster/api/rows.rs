//! Rows in the form that they are stored in: sparse, or in a narrow type.

use bytemuck::{Pod, cast_slice};
use ndarray::ArrayView2;

use super::float::{AnyArray, Float};
use crate::cluster::error::Error;
use crate::cluster::shard::Shard;
use crate::kernel::{DenseRows, Element, PointSet, Real, SparseView, Stored};
use crate::limits;

/// Points for [`fit`](crate::fit) and [`Model::predict_rows`](crate::Model::predict_rows). They are read where they
/// lie, and never made into one dense array of floats.
pub struct Rows<'a>(Holder<'a>);

enum Holder<'a> {
    Borrowed(Stored<'a>),
    /// Dense rows that were not row-major.
    Packed {
        words: Vec<u64>,
        element: Element,
        len: usize,
        dim: usize,
    },
    /// Sparse rows that were not canonical.
    F32(PointSet<f32>),
    F64(PointSet<f64>),
}

impl<'a> Rows<'a> {
    /// A matrix in compressed sparse row (CSR) form, as SciPy and `sprs` have it: row `i` has the entries from
    /// `starts[i]` up to `starts[i + 1]` of `columns` and `values`. A row's columns may be in any order, and repeated
    /// ones add up. Rows like that, or with stored zeros, are copied once.
    ///
    /// # Errors
    ///
    /// [`Error::BadSparse`], if the arrays do not fit each other or `dim`, or that is above 2³¹.
    pub fn sparse<T: Float>(
        starts: &'a [usize],
        columns: &'a [u32],
        values: &'a [T],
        dim: usize,
    ) -> Result<Self, Error> {
        match T::erase(ArrayView2::from_shape((1, values.len()), values).expect("a slice is one row")) {
            AnyArray::F32(row) => Self::checked(starts, columns, row.to_slice().unwrap_or_default(), dim, Holder::F32),
            AnyArray::F64(row) => Self::checked(starts, columns, row.to_slice().unwrap_or_default(), dim, Holder::F64),
        }
    }

    fn checked<T: Real>(
        starts: &'a [usize],
        columns: &'a [u32],
        values: &'a [T],
        dim: usize,
        hold: fn(PointSet<T>) -> Holder<'a>,
    ) -> Result<Self, Error> {
        let view = SparseView::new(starts, columns, values, dim);
        Ok(Self(canonical_copy(view)?.map_or(Holder::Borrowed(view.into()), hold)))
    }

    /// Unsigned bytes, such as SIFT's.
    pub fn u8(points: ArrayView2<'a, u8>) -> Self {
        Self::dense(points, Element::U8)
    }

    /// Signed bytes.
    pub fn i8(points: ArrayView2<'a, i8>) -> Self {
        Self::dense(points, Element::I8)
    }

    /// IEEE half floats, given as their bits.
    pub fn f16_bits(points: ArrayView2<'a, u16>) -> Self {
        Self::dense(points, Element::F16)
    }

    /// bfloat16 values, given as their bits.
    pub fn bf16_bits(points: ArrayView2<'a, u16>) -> Self {
        Self::dense(points, Element::Bf16)
    }

    fn dense<S: Pod>(points: ArrayView2<'a, S>, element: Element) -> Self {
        let (len, dim) = points.dim();
        if let Some(values) = points.to_slice() {
            return Self(Holder::Borrowed(Stored::Dense(DenseRows::new(
                cast_slice(values),
                element,
                len,
                dim,
                dim * size_of::<S>(),
            ))));
        }
        let mut words = vec![0; (points.len() * size_of::<S>()).div_ceil(size_of::<u64>())];
        bytemuck::cast_slice_mut(&mut words).iter_mut().zip(points).for_each(|(place, value)| *place = *value);
        Self(Holder::Packed { words, element, len, dim })
    }

    fn stored(&self) -> Stored<'_> {
        match &self.0 {
            Holder::Borrowed(stored) => *stored,
            &Holder::Packed { ref words, element, len, dim } => {
                Stored::Dense(DenseRows::new(cast_slice(words), element, len, dim, dim * element.bytes()))
            }
            Holder::F32(points) => points.into(),
            Holder::F64(points) => points.into(),
        }
    }

    pub(crate) fn of_array(points: AnyArray<'a>) -> Self {
        match points {
            AnyArray::F32(points) => Self::dense(points, Element::F32),
            AnyArray::F64(points) => Self::dense(points, Element::F64),
        }
    }

    /// Calls `work` with the points and their weights.
    pub(crate) fn with_shard<V>(
        &self,
        weights: Option<&[f64]>,
        work: impl FnOnce(Shard) -> anyhow::Result<V>,
    ) -> Result<V, Error> {
        let (points, rows) = (self.stored(), self.stored().len());
        if rows == 0 || points.dim() == 0 {
            return Err(Error::Empty);
        }
        if let Some(weights) = weights.map(<[f64]>::len).filter(|&weights| weights != rows) {
            return Err(Error::WeightCount { weights, rows });
        }
        work(Shard { points, weights }).map_err(Error::of)
    }
}

/// Checks a user's CSR arrays, and returns a canonical copy of them unless they can be read as they are.
pub fn canonical_copy<T: Real>(view: SparseView<T>) -> Result<Option<PointSet<T>>, Error> {
    if view.dim() > limits::SPARSE_COLUMNS {
        return Err(Error::BadSparse(format!(
            "it has {} columns, and the limit is {}",
            view.dim(),
            limits::SPARSE_COLUMNS
        )));
    }
    if !view.is_consistent() {
        return Err(Error::BadSparse("its arrays do not fit each other or its shape".to_owned()));
    }
    Ok((!view.is_canonical()).then(|| view.to_canonical().into()))
}
