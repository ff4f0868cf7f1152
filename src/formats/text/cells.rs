//! Classifying one cell as a number, a missing value or text.

use super::amounts::Amount;
use super::notation::is_number;
use crate::formats::stream::decode;
use crate::formats::wrapped;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellKind {
    /// A number in some notation, though perhaps not in one that is read.
    Numeric,
    Missing,
    Text,
}

/// Whether a cell is a number, possibly formatted like `$5` or `5%`, or a list of numbers.
pub fn holds_numbers(cell: &[u8]) -> bool {
    Amount::of(cell).is_number() || wrapped::list(cell).is_some()
}

pub fn boolean(cell: &[u8]) -> Option<bool> {
    [false, true].into_iter().find(|&value| cell.eq_ignore_ascii_case(if value { b"true" } else { b"false" }))
}

pub fn is_missing(cell: &[u8]) -> bool {
    const WORDS: [&str; 18] = [
        "",
        "[]",
        "na",
        "n/a",
        "n.a.",
        "<na>",
        "nan",
        "-nan",
        "null",
        "none",
        "\\n",
        "?",
        "-",
        ".",
        "inf",
        "-inf",
        "infinity",
        "-infinity",
    ];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
        || matches!(cell, b"#N/A" | [b'#', .., b'!' | b'?'])
}

pub fn kind(cell: &[u8]) -> CellKind {
    match cell {
        _ if holds_numbers(cell) || is_unreadable_number(cell) => CellKind::Numeric,
        _ if is_missing(cell) => CellKind::Missing,
        _ => CellKind::Text,
    }
}

/// Whether a cell is a number in a notation that we do not parse, like `$5%`, `[5`, `５` or `5.0D+00`. A column of these
/// is refused, since leaving it out as text would lose data.
fn is_unreadable_number(cell: &[u8]) -> bool {
    let narrow = |letter: char| match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from((letter as u32 - 0xfee0) as u8),
        other => other,
    };
    let text: String = decode(cell).chars().map(narrow).collect();
    let bare = text.trim_matches(|letter: char| "$€£¥%()[]- \u{a0}".contains(letter));
    is_number(bare.replace("D+", "e+").replace("D-", "e-").as_bytes())
}
