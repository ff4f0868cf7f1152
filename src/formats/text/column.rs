//! Classifying one column of delimited text from its cells in the sampled rows.

use super::amounts::{Amount, AmountStyle};
use super::cells::{self, CellKind};
use super::dialect::SplitRow;
use super::notation::Notation;
use crate::formats::columns::Usability;
use crate::formats::stream::decode;
use crate::formats::wrapped;
use crate::humanize::quoted;
use crate::message::{message, option};

/// A column is numeric if at least one in this many of its non-missing cells is a number. Its other cells are then
/// errors, which is safer than silently leaving the column out.
const CELLS_PER_NUMBER: usize = 10;

/// What the cells of a column look like, other than plain numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellStyle {
    Amounts(AmountStyle),
    /// `true` and `false` in any letter case, as pandas, R and Spark write them.
    Booleans,
}

impl CellStyle {
    pub fn unit(self) -> Option<&'static str> {
        match self {
            Self::Amounts(style) => style.unit,
            Self::Booleans => None,
        }
    }

    /// The number in a cell, or `None` if the cell is not written in this style.
    pub fn read(self, cell: &[u8], notation: Notation) -> Option<f64> {
        match self {
            Self::Amounts(style) => style.read(cell, notation),
            Self::Booleans => cells::boolean(cell).map(f64::from),
        }
    }

    /// The end of the note that tells the user how such cells were read.
    pub fn remark(self) -> String {
        match self {
            Self::Amounts(style) => style.remark(),
            Self::Booleans => "with true as 1 and false as 0".to_owned(),
        }
    }
}

pub struct ColumnProfile {
    pub usability: Usability,
    pub style: CellStyle,
    /// The length of its lists, if it holds lists.
    pub length: Option<usize>,
}

impl ColumnProfile {
    pub fn of(rows: &[&SplitRow], position: usize) -> Self {
        let mut numbers = Vec::new();
        let mut texts = Vec::new();
        for cell in rows.iter().filter_map(|row| row.cells.get(position)) {
            match cells::kind(cell) {
                CellKind::Numeric => numbers.push(&**cell),
                CellKind::Text => texts.push(&**cell),
                CellKind::Missing => {}
            }
        }
        let like = |cell: &[u8]| format!("like {}", quoted(&decode(cell)));
        let is_numeric = !numbers.is_empty() && numbers.len() * CELLS_PER_NUMBER >= numbers.len() + texts.len();
        let lengths: Vec<usize> =
            numbers.iter().filter_map(|cell| wrapped::list(cell)).map(|list| list.len()).collect();
        // `(1,234)` may be a list of two numbers or the negative -1234, so a column of such cells is refused.
        let are_all_amounts = numbers.iter().all(|cell| Amount::of(cell).is_number());
        let are_booleans = !is_numeric && !texts.is_empty() && texts.iter().all(|cell| cells::boolean(cell).is_some());
        let usability = match texts.first() {
            _ if is_numeric && are_all_amounts && lengths.len() == numbers.len() => {
                Usability::Unparsed(like(numbers[0]))
            }
            _ if is_numeric => Usability::Numeric,
            _ if are_booleans => {
                Usability::OnRequest(message!("true or false, which ", option("columns"), " can read as 1 or 0"))
            }
            Some(first) if wrapped::hold_unparsed_numbers(&texts) => Usability::Unparsed(like(first)),
            Some(first) => Usability::NotNumeric(format!("text {}", like(first))),
            None => Usability::Empty,
        };
        let holds_lists = is_numeric && !are_all_amounts && 2 * lengths.len() > numbers.len();
        let style = if are_booleans { CellStyle::Booleans } else { CellStyle::Amounts(AmountStyle::of(&numbers)) };
        Self { usability, style, length: holds_lists.then(|| lengths[0]) }
    }
}
