//! The entry point of the fuzz target.

use super::options::{Missing, Options};
use super::{npy, text};

/// Runs the parsers that are our own on arbitrary bytes.
pub fn exercise(bytes: &[u8]) {
    let Some((&flags, bytes)) = bytes.split_first() else { return };
    let options =
        Options { missing: if flags & 1 == 0 { Missing::Error } else { Missing::Drop }, ..Options::default() };
    let _ = npy::Header::parse(bytes);
    // Where a text is cut into chunks must never change what is read.
    assert_eq!(
        text::read_in_chunks(bytes, &options, 1 + usize::from(flags >> 1)),
        text::read_in_chunks(bytes, &options, 1 << 20)
    );
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::exercise;

    proptest! {
        #![proptest_config(crate::testing::seeded_cases(3000))]

        #[test]
        fn no_text_panics_or_depends_on_where_it_is_cut(
            flags: u8,
            pieces in prop::collection::vec(prop::sample::select(vec!["1", "2.5", "-3e2", "1,234", "x", "NA", ",", ",", ";", "\t", " ", "\"", "#", "\n", "\n", "\r", "total"]), 0..40),
        ) {
            exercise(&[&[flags], pieces.concat().as_bytes()].concat());
        }
    }
}
