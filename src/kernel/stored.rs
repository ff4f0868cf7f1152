//! Borrowed rows as they are stored, which need not be the type or the layout that they are computed in.

use std::ops::Range;

use bytemuck::cast_slice;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::element::Element;
use super::isa::Isa;
use super::matrix::{BATCH_VALUES, Matrix, View, batches};
use super::pack::{CACHE_LINE, prefetch_bytes};
use super::point_set::PointSet;
use super::precision::Precision;
use super::real::Real;
use super::sparse::{SparseMatrix, SparseView};
use crate::parallel;

/// While a row is widened, the one this many picks later is fetched into the cache.
const ROWS_AHEAD: usize = 4;

#[derive(Clone, Copy)]
pub enum Stored<'a> {
    Dense(DenseRows<'a>),
    SparseF32(SparseView<'a, f32>),
    SparseF64(SparseView<'a, f64>),
}

/// Evaluates `$dense` for dense rows, or else `$sparse` with `$view` as the rows in their own type.
macro_rules! by_layout {
    ($stored:expr, |$rows:pat_param| $dense:expr, |$view:ident| $sparse:expr) => {
        match $stored {
            Stored::Dense($rows) => $dense,
            Stored::SparseF32($view) => $sparse,
            Stored::SparseF64($view) => $sparse,
        }
    };
}

/// Rows of one element type, at equal steps in memory.
#[derive(Clone, Copy)]
pub struct DenseRows<'a> {
    /// From the first row's start to the last one's end.
    bytes: &'a [u8],
    element: Element,
    len: usize,
    dim: usize,
    /// The bytes from one row's start to the next. In `.bvecs`, each row's length lies between them.
    stride: usize,
}

impl<'a> DenseRows<'a> {
    /// `bytes` and `stride` must be aligned for the element, unless there are no rows.
    pub fn new(bytes: &'a [u8], element: Element, len: usize, dim: usize, stride: usize) -> Self {
        Self { bytes, element, len, dim, stride }.slice(0..len)
    }

    /// Rows that lie end to end.
    pub fn packed(bytes: &'a [u8], element: Element, dim: usize) -> Self {
        let stride = dim * element.bytes();
        Self::new(bytes, element, bytes.len() / stride, dim, stride)
    }

    fn slice(self, rows: Range<usize>) -> Self {
        let bytes = match rows.len() {
            // An empty slice must be aligned too.
            0 => cast_slice::<u64, u8>(&[]),
            len => &self.bytes[rows.start * self.stride..][..(len - 1) * self.stride + self.row_bytes()],
        };
        Self { bytes, len: rows.len(), ..self }
    }

    #[inline(always)]
    fn row_bytes(self) -> usize {
        self.dim * self.element.bytes()
    }

    #[inline(always)]
    fn row(self, index: usize) -> &'a [u8] {
        &self.bytes[index * self.stride..][..self.row_bytes()]
    }

    #[inline(always)]
    fn prefetch(self, row: usize) {
        prefetch_bytes(self.bytes.as_ptr(), row * self.stride..row * self.stride + self.row_bytes() + CACHE_LINE - 1);
    }

    /// The values' bytes, in as few runs as the layout allows.
    pub fn runs(self) -> impl Iterator<Item = &'a [u8]> {
        let is_packed = self.stride == self.row_bytes();
        (0..if is_packed { 1 } else { self.len }).map(move |row| if is_packed { self.bytes } else { self.row(row) })
    }
}

impl<'a, T: Real> From<View<'a, T>> for Stored<'a> {
    fn from(view: View<'a, T>) -> Self {
        Self::Dense(DenseRows::packed(cast_slice(view.values()), Element::of::<T>(), view.dim()))
    }
}

impl<'a, T: Real> From<SparseView<'a, T>> for Stored<'a> {
    fn from(view: SparseView<'a, T>) -> Self {
        match Precision::of::<T>() {
            Precision::F32 => Self::SparseF32(view.cast()),
            Precision::F64 => Self::SparseF64(view.cast()),
        }
    }
}

impl<'a, T: Real> From<&'a PointSet<T>> for Stored<'a> {
    fn from(points: &'a PointSet<T>) -> Self {
        match points {
            PointSet::Dense(points) => points.view().into(),
            PointSet::Sparse(points) => points.view().into(),
        }
    }
}

impl<'a> Stored<'a> {
    pub fn element(self) -> Element {
        match self {
            Self::Dense(rows) => rows.element,
            Self::SparseF32(_) => Element::F32,
            Self::SparseF64(_) => Element::F64,
        }
    }

    pub fn is_sparse(self) -> bool {
        !matches!(self, Self::Dense(_))
    }

    pub fn len(self) -> usize {
        by_layout!(self, |rows| rows.len, |view| view.len())
    }

    pub fn dim(self) -> usize {
        by_layout!(self, |rows| rows.dim, |view| view.dim())
    }

    /// How many values are stored.
    pub fn value_count(self) -> usize {
        by_layout!(self, |rows| rows.len * rows.dim, |view| view.entries().values.len())
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        by_layout!(self, |dense| Self::Dense(dense.slice(rows)), |view| view.slice(rows).into())
    }

    /// Consecutive ranges of rows that store about [`BATCH_VALUES`] values each.
    pub fn batches(self) -> impl Iterator<Item = Range<usize>> {
        batches(0..self.len(), (self.value_count() / self.len().max(1)).clamp(1, BATCH_VALUES))
    }

    /// The rows themselves, if the dense kernel can read them where they lie.
    pub fn in_place<T: Real>(self) -> Option<View<'a, T>> {
        let Self::Dense(rows) = self else { return None };
        let is_readable = rows.element == Element::of::<T>() && rows.stride == rows.row_bytes();
        is_readable.then(|| View::new(cast_slice(rows.bytes), rows.dim))
    }

    /// Writes the given rows as dense values of `T`.
    pub fn widen<T: Real>(self, picks: &[usize], out: &mut [T]) {
        by_layout!(self, |rows| widen_dense(rows, picks, out), |view| {
            out.fill(T::default());
            picks.iter().zip(out.chunks_mut(view.dim())).for_each(|(&row, out)| view.row(row).scatter(out));
        })
    }

    /// Asks the CPU to fetch a row that will be widened soon.
    #[inline(always)]
    pub fn prefetch(self, row: usize) {
        if let Self::Dense(rows) = self {
            rows.prefetch(row);
        }
    }

    pub fn to_dense<T: Real>(self) -> Matrix<T> {
        let mut values = vec![T::default(); self.len() * self.dim()];
        self.widen(&(0..self.len()).collect::<Vec<_>>(), &mut values);
        Matrix::new(values, self.dim())
    }

    pub fn to_sparse<T: Real>(self) -> SparseMatrix<T> {
        self.gather_sparse(0..self.len())
    }

    fn gather_sparse<T: Real>(self, picks: impl Iterator<Item = usize>) -> SparseMatrix<T> {
        let (mut matrix, mut entries) = (SparseMatrix::empty(self.dim()), Vec::new());
        for row in picks {
            self.read_entries(row, &mut entries);
            matrix.push_entries(entries.iter().copied());
        }
        matrix
    }

    /// A copy of the given rows, in the same layout.
    pub fn gather<T: Real>(self, picks: &[usize]) -> PointSet<T> {
        if self.is_sparse() {
            return self.gather_sparse(picks.iter().copied()).into();
        }
        let mut values = vec![T::default(); picks.len() * self.dim()];
        self.widen(picks, &mut values);
        Matrix::new(values, self.dim()).into()
    }

    pub fn to_points<T: Real>(self) -> PointSet<T> {
        self.gather(&(0..self.len()).collect::<Vec<_>>())
    }

    /// Replaces `entries` by a row's values that are not zero, each with its column.
    pub fn read_entries(self, row: usize, entries: &mut Vec<(u32, f64)>) {
        entries.clear();
        by_layout!(
            self,
            |rows| {
                let mut values = vec![0.0; rows.dim];
                rows.element.widen(rows.row(row), &mut values);
                entries.extend((0..).zip(values).filter(|&(_, value)| value != 0.0));
            },
            |view| entries.extend(view.row(row).iter())
        );
    }

    /// Whether no value is NaN, or larger in magnitude than `limit`.
    pub fn is_within(self, limit: f64) -> bool {
        let are_within = |bytes: &[u8]| self.element().are_within(bytes, limit);
        by_layout!(self, |rows| rows.runs().all(are_within), |view| are_within(cast_slice(view.entries().values)))
    }

    /// The row, column and value of the first that is NaN, infinite, or too large to square in this precision.
    pub fn first_unusable(self, precision: Precision) -> Option<(usize, usize, f64)> {
        let limit = precision.largest_coordinate(self.dim());
        let unusable =
            parallel::map(self.batches(), |rows| (!self.slice(rows.clone()).is_within(limit)).then_some(rows));
        let row = unusable.into_iter().flatten().next()?.find(|&row| !self.slice(row..row + 1).is_within(limit))?;
        let mut entries = Vec::new();
        self.read_entries(row, &mut entries);
        let (column, value) = entries.into_iter().find(|(_, value)| value.is_nan() || value.abs() > limit)?;
        Some((row, column as usize, value))
    }

    /// A hash of the shape and the stored values.
    pub fn hash(self) -> u64 {
        let mut hasher = Xxh3::with_seed(xxh3_64(cast_slice(&[self.len(), self.dim()])));
        by_layout!(self, |rows| rows.runs().for_each(|run| hasher.update(run)), |view| {
            hasher.update(cast_slice(&view.iter().map(|row| row.columns.len()).collect::<Vec<_>>()));
            hasher.update(cast_slice(view.entries().columns));
            hasher.update(cast_slice(view.entries().values));
        });
        hasher.digest()
    }
}

fn widen_dense<T: Real>(rows: DenseRows, picks: &[usize], out: &mut [T]) {
    Isa::current().vectorize(
        #[inline(always)]
        || {
            let mut position = 0;
            // Neighbours go in one call, which matters for rows of a few columns.
            for run in picks.chunk_by(|a, b| a + 1 == *b && rows.stride == rows.row_bytes()) {
                let out = &mut out[position * rows.dim..][..run.len() * rows.dim];
                position += run.len();
                if let Some(&ahead) = picks.get(position + ROWS_AHEAD) {
                    rows.prefetch(ahead);
                }
                rows.element.widen(&rows.bytes[run[0] * rows.stride..][..run.len() * rows.row_bytes()], out);
            }
        },
    );
}
