//! What one column of a text holds, judged by its first cells.

use super::amounts::{Amount, Style};
use super::cells::{self, Kind};
use super::dialect::Row;
use crate::formats::columns::Fitness;
use crate::formats::stream::decode;
use crate::formats::wrapped;
use crate::humanize::quoted;

/// A column is numeric if numbers fill one in this many of its cells. Its other cells are then
/// errors, which is safer than losing the column.
const CELLS_PER_NUMBER: usize = 10;

pub struct Column {
    pub fitness: Fitness,
    pub style: Style,
    /// The length of its lists, if it holds lists.
    pub length: Option<usize>,
}

impl Column {
    pub fn of(rows: &[&Row], position: usize) -> Self {
        let mut numbers = Vec::new();
        let mut texts = Vec::new();
        for cell in rows.iter().filter_map(|row| row.cells.get(position)) {
            match cells::kind(cell) {
                Kind::Numeric => numbers.push(&**cell),
                Kind::Text => texts.push(&**cell),
                Kind::Missing => {}
            }
        }
        let like = |cell: &[u8]| format!("like {}", quoted(&decode(cell)));
        let is_numeric = !numbers.is_empty() && numbers.len() * CELLS_PER_NUMBER >= numbers.len() + texts.len();
        let lengths: Vec<usize> =
            numbers.iter().filter_map(|cell| wrapped::list(cell)).map(|list| list.len()).collect();
        // `(1,234)` is a pair, or an accountant's negative.
        let are_all_amounts = numbers.iter().all(|cell| Amount::of(cell).is_number());
        let fitness = match texts.first() {
            _ if is_numeric && are_all_amounts && lengths.len() == numbers.len() => Fitness::Wrapped(like(numbers[0])),
            _ if is_numeric => Fitness::Numeric,
            Some(first) if wrapped::are_wrapped(&texts) => Fitness::Wrapped(like(first)),
            Some(first) => Fitness::Unfit(format!("text {}", like(first))),
            None => Fitness::Empty,
        };
        let holds_lists = is_numeric && !are_all_amounts && 2 * lengths.len() > numbers.len();
        Self { fitness, style: Style::of(&numbers), length: holds_lists.then(|| lengths[0]) }
    }
}
