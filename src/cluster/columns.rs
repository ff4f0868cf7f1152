//! Which columns of a table are clustered.

use serde::{Deserialize, Serialize};

use crate::humanize::quoted;
use crate::limits;

/// The columns of the data that are clustered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    /// One for each of `positions`.
    pub names: Option<Vec<String>>,
    /// Counted from 0.
    pub positions: Vec<usize>,
    /// How many columns the file has.
    pub width: usize,
    /// If given, the first of `positions` holds this vector, and its elements are the coordinates.
    #[serde(default)]
    pub vector: Option<WideVector>,
}

/// A sparse vector with more elements than [`limits::COLUMNS`]. It counts as one column of its file, so that nothing is
/// listed for each element.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WideVector {
    pub len: usize,
    /// In LIBSVM, the index that its first element has.
    pub first_index: Option<usize>,
}

impl WideVector {
    /// `None` if so many elements can be columns of their own.
    pub fn of_length(len: usize) -> Option<Self> {
        (len > limits::COLUMNS).then_some(Self { len, first_index: None })
    }
}

impl Columns {
    pub fn len(&self) -> usize {
        self.positions.len() + self.vector.map_or(0, |vector| vector.len - 1)
    }

    /// All the columns of an array.
    pub fn unnamed(width: usize) -> Self {
        Self { names: None, positions: (0..width).collect(), width, vector: None }
    }

    /// All the columns of a matrix that may be sparse.
    pub fn of_matrix(dim: usize, is_sparse: bool) -> Self {
        match WideVector::of_length(dim).filter(|_| is_sparse) {
            None => Self::unnamed(dim),
            vector => Self { vector, ..Self::unnamed(1) },
        }
    }

    /// A name for each coordinate, if they are listed.
    pub fn coordinate_names(&self) -> Option<&Vec<String>> {
        self.names.as_ref().filter(|_| self.vector.is_none())
    }

    /// The 0-based number of the `used`-th of these columns, in its file or its vector, and its name.
    pub fn identify(&self, used: usize) -> (usize, Option<String>) {
        let name = |place: usize| self.names.as_ref().map(|names| names[place].clone());
        match self.vector {
            Some(WideVector { len, first_index }) if used < len => {
                let by_index = first_index.map(|first| format!("f{}", first + used));
                (used, by_index.or_else(|| name(0).map(|name| format!("{name}[{used}]"))))
            }
            Some(WideVector { len, .. }) => (self.positions[used + 1 - len], name(used + 1 - len)),
            None => (self.positions[used], name(used)),
        }
    }

    /// How messages name the `used`-th of these columns.
    pub fn label(&self, used: usize) -> String {
        let (position, name) = self.identify(used);
        column_label(position, name.as_deref())
    }

    /// A selection of these columns, by their places in `positions`.
    pub fn only(&self, places: &[usize]) -> Self {
        Self {
            names: self.names.as_ref().map(|names| places.iter().map(|&place| names[place].clone()).collect()),
            positions: places.iter().map(|&place| self.positions[place]).collect(),
            ..*self
        }
    }
}

/// A column as messages name it: by its number from 1 and any name, as in `3 ("price")`.
pub fn column_label(position: usize, name: Option<&str>) -> String {
    match name.filter(|name| !name.is_empty()) {
        Some(name) => format!("{} ({})", position + 1, quoted(name)),
        None => (position + 1).to_string(),
    }
}
