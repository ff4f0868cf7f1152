//! The columns that a file has.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::cluster::WideVector;
use crate::limits;
use crate::message::Message;

/// One column of a file, whether or not it is used.
#[derive(Clone, Debug, Default)]
pub struct FileColumn {
    pub name: Option<String>,
    /// The list column that this is an element of.
    pub list: Option<String>,
    pub usability: Usability,
    /// For a column whose cells hold lists as text, or nested lists, the positions of its elements' columns. These come
    /// after all other columns, so that a cell's position is still its index in the row.
    pub elements: Range<usize>,
    /// If given, this one column is a whole sparse vector.
    pub vector: Option<WideVector>,
}

/// Whether a column can be clustered. The text in a variant is the reason, for the user, why it is left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Usability {
    #[default]
    Numeric,
    /// Numbers that are not coordinates, such as an index. They are used only if the user or a model names them.
    OnRequest(Message),
    /// Every value is missing.
    Empty,
    /// Text, dates and the like.
    NotNumeric(String),
    /// Numbers in a syntax that we do not parse, like `POINT (1 2)`. This is an error unless the user leaves the column
    /// out, so that a file is never clustered on just the rest.
    Unparsed(String),
}

impl Usability {
    pub fn reason(&self) -> Option<Message> {
        match self {
            Self::Numeric => None,
            Self::Empty => Some("empty: every value is missing".into()),
            Self::OnRequest(reason) => Some(reason.clone()),
            Self::NotNumeric(reason) | Self::Unparsed(reason) => Some(reason.as_str().into()),
        }
    }

    pub fn is_readable(&self) -> bool {
        !matches!(self, Self::NotNumeric(_) | Self::Unparsed(_))
    }
}

impl FileColumn {
    pub fn new(name: Option<String>, usability: Usability) -> Self {
        Self { name, usability, ..Self::default() }
    }

    /// The columns of a vector that may be sparse: one for each element, or one for all if those are too many.
    pub fn of_vector(name: Option<&str>, length: usize, usability: &Usability) -> Vec<Self> {
        match WideVector::of_length(length) {
            None => Self::list(name, length, usability).collect(),
            vector => vec![Self { vector, ..Self::new(name.map(str::to_owned), usability.clone()) }],
        }
    }

    /// The elements of a list: `name[0]`, `name[1]`, and so on.
    pub fn list(name: Option<&str>, length: usize, usability: &Usability) -> impl Iterator<Item = Self> {
        (0..length).map(move |element| Self {
            list: name.map(str::to_owned),
            ..Self::new(name.map(|name| format!("{name}[{element}]")), usability.clone())
        })
    }
}

pub fn check_count(columns: usize) -> Result<()> {
    ensure!(columns <= limits::COLUMNS, "it has more columns than the limit of {}", limits::COLUMNS);
    Ok(())
}

/// The number of columns, not counting the list elements that come after them all.
pub fn cell_count(available: &[FileColumn]) -> usize {
    available.iter().find(|column| !column.elements.is_empty()).map_or(available.len(), |column| column.elements.start)
}

/// Replaces the position of each cell that holds a list by the positions of its elements.
pub fn expanded(positions: impl IntoIterator<Item = usize>, available: &[FileColumn]) -> Vec<usize> {
    let columns = |position: usize| match &available[position].elements {
        elements if elements.is_empty() => position..position + 1,
        elements => elements.clone(),
    };
    positions.into_iter().flat_map(columns).collect()
}
