//! Plain numbers, with either decimal mark.

use crate::formats::options::Decimal;

/// How a file writes its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Notation {
    pub decimal: Decimal,
    /// Whether the decimal mark is certain, so that the other mark can be taken to group thousands.
    pub is_certain: bool,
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
