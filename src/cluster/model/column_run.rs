//! The columns in a model's file. Those of a sparse model are usually consecutive, and unnamed or named by number, so
//! the file gives the rule instead of a list.

use serde::{Deserialize, Serialize};

use crate::cluster::columns::{Columns, WideVector};
use crate::limits;

/// Formats 1 and 2 have only the first three fields.
#[derive(Serialize, Deserialize)]
pub struct StoredColumns {
    names: Option<Vec<String>>,
    positions: Vec<usize>,
    width: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    vector: Option<WideVector>,
    /// If given, the lists have only the first of so many columns. The positions count up from there, and so does the
    /// last number in the name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    run: Option<usize>,
}

impl StoredColumns {
    pub fn new(columns: &Columns, is_sparse: bool) -> Self {
        if !is_sparse && columns.vector.is_some() {
            // A dense array may be this wide too, and its model's format knows no vectors.
            return Self {
                names: None,
                positions: (0..columns.len()).collect(),
                width: columns.len(),
                vector: None,
                run: None,
            };
        }
        let of =
            |Columns { names, positions, width, vector }: Columns, run| Self { names, positions, width, vector, run };
        let short = || of(columns.only(&[0]), Some(columns.positions.len()));
        let is_a_run = is_sparse && columns.vector.is_none() && short().into_columns().as_ref() == Some(columns);
        if is_a_run { short() } else { of(columns.clone(), None) }
    }

    /// `None` if they are inconsistent.
    pub fn into_columns(self) -> Option<Columns> {
        let Self { mut names, mut positions, width, vector, run } = self;
        if let Some(run) = run {
            let first = *positions.first().filter(|_| run <= limits::COLUMNS)?;
            positions = (first..first.checked_add(run)?).collect();
            names = match names {
                Some(names) => Some(counting_up(names.first()?, run)?),
                None => None,
            };
        }
        let mut sorted = positions.clone();
        sorted.sort_unstable();
        let is_wide = |WideVector { len, first_index }: WideVector| {
            let is_index = first_index.is_none_or(|first| first <= limits::SPARSE_COLUMNS);
            positions.len() == 1 && (1..=limits::SPARSE_COLUMNS).contains(&len) && is_index
        };
        let are_sound = sorted.last().is_some_and(|&last| last < width)
            && sorted.is_sorted_by(|a, b| a < b)
            && names.as_ref().is_none_or(|names| names.len() == positions.len())
            && vector.is_none_or(is_wide);
        are_sound.then_some(Columns { names, positions, width, vector })
    }
}

/// From `v[3]`, the names `v[3]`, `v[4]` and so on.
fn counting_up(first: &str, count: usize) -> Option<Vec<String>> {
    let numbered = first.trim_end_matches(|letter: char| !letter.is_ascii_digit());
    let prefix = numbered.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (start, suffix): (usize, _) = (numbered[prefix.len()..].parse().ok()?, &first[numbered.len()..]);
    Some((start..start.checked_add(count)?).map(|number| format!("{prefix}{number}{suffix}")).collect())
}
