//! What one cell holds.

use crate::formats::options::Decimal;
use crate::formats::stream::decode;

/// How a file writes its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Notation {
    pub decimal: Decimal,
    /// Whether the decimal mark is certain, so that the other mark can be taken to group thousands.
    pub is_certain: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A number in some notation, though perhaps not in one that is read.
    Numeric,
    Missing,
    Text,
}

impl Notation {
    pub const POINT: Self = Self { decimal: Decimal::Point, is_certain: true };
    pub const COMMA: Self = Self { decimal: Decimal::Comma, is_certain: true };

    /// The number in a trimmed cell. Words such as `nan` and `inf` are not numbers.
    pub fn parse(self, cell: &[u8]) -> Option<f64> {
        if !cell.last().is_some_and(|&last| last.is_ascii_digit() || last == b'.') {
            return None;
        }
        if self.decimal == Decimal::Point
            && let Ok(value) = fast_float2::parse(cell)
        {
            return Some(value);
        }
        fast_float2::parse(self.plain_form(cell)?).ok()
    }

    /// Rewrites the sign, the thousands marks and the decimal mark as a program would write them.
    fn plain_form(self, cell: &[u8]) -> Option<Vec<u8>> {
        let (mark, other) = if self.decimal == Decimal::Point { (b'.', b',') } else { (b',', b'.') };
        let mut plain = Vec::with_capacity(cell.len());
        let mut rest = match cell {
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => {
                plain.push(b'-');
                rest
            }
            [b'+', rest @ ..] | rest => rest,
        };
        let digits_of = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let may_group = (1..=3).contains(&digits_of(rest)) && rest[0] != b'0';
        loop {
            let (digits, after) = rest.split_at(digits_of(rest));
            plain.extend(digits);
            rest = after;
            // A space, an apostrophe or their typographic forms.
            let group = match after {
                [b' ' | b'\'' | 0xa0, group @ ..]
                | [0xc2, 0xa0, group @ ..]
                | [0xe2, 0x80, 0xaf | 0x89 | 0x99, group @ ..] => group,
                [byte, group @ ..] if *byte == other && self.is_certain => group,
                _ => break,
            };
            if !may_group || digits_of(group) != 3 {
                return None;
            }
            rest = group;
        }
        if rest.contains(&other) || matches!(rest, [b'+' | b'-', ..]) {
            return None;
        }
        plain.extend(rest.iter().map(|&byte| if byte == mark { b'.' } else { byte }));
        Some(plain)
    }
}

pub fn is_number(cell: &[u8]) -> bool {
    Notation::POINT.parse(cell).or_else(|| Notation::COMMA.parse(cell)).is_some()
}

pub fn is_missing(cell: &[u8]) -> bool {
    const WORDS: [&str; 17] = [
        "",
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

pub fn kind(cell: &[u8]) -> Kind {
    match cell {
        _ if is_number(cell) || is_dressed_number(cell) => Kind::Numeric,
        _ if is_missing(cell) => Kind::Missing,
        _ => Kind::Text,
    }
}

/// `$5`, `5%`, `(5)`, `[5`, `5-`, `５`, `5.0D+00`. A column of these is refused, not left out as text.
fn is_dressed_number(cell: &[u8]) -> bool {
    let narrow = |letter: char| match letter {
        '\u{ff01}'..='\u{ff5e}' => char::from((letter as u32 - 0xfee0) as u8),
        other => other,
    };
    let text: String = decode(cell).chars().map(narrow).collect();
    let bare = text.trim_matches(|letter: char| "$€£¥%()[]- \u{a0}".contains(letter));
    is_number(bare.replace("D+", "e+").replace("D-", "e-").as_bytes())
}
