//! Counts on the command line.

use std::ops::RangeInclusive;

use crate::humanize::{grouped, parse_count};

/// A parser for counts like `10M` within a range.
pub fn count(range: RangeInclusive<usize>) -> impl Fn(&str) -> Result<usize, String> + Clone + Send + Sync + 'static {
    move |text| match parse_count(text)? {
        count if range.contains(&count) => Ok(count),
        _ => Err(format!("it must be from {} to {}", range.start(), grouped(*range.end()))),
    }
}
