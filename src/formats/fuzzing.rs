//! The entry point of the fuzz target.

use std::io::Cursor;

use anyhow::Result;
use bytes::Bytes;

use super::binary::{Element, scipy};
use super::options::{FormatName, Missing, Options};
use super::source::Source;
use super::stream::Stream;
use super::table::Table;
use crate::limits;

/// The formats whose parsers are our own, and `None` for the guess among all formats.
const OWN: [Option<FormatName>; 10] = [
    None,
    Some(FormatName::Text),
    Some(FormatName::Jsonl),
    Some(FormatName::Libsvm),
    Some(FormatName::Mtx),
    Some(FormatName::Arff),
    Some(FormatName::Word2vec),
    Some(FormatName::Npy),
    Some(FormatName::Fbin),
    Some(FormatName::Bvecs),
];
/// A few bytes of a sparse format can stand for any number of rows.
const SPARSE_ROWS: usize = 50;

/// Runs one of our own parsers on arbitrary bytes. The first byte picks it, and the second its options.
pub fn exercise(bytes: &[u8]) {
    let [parser, flags, ref bytes @ ..] = *bytes else { return };
    let Some(&format) = OWN.get(usize::from(parser) % (OWN.len() + 1)) else { return exercise_scipy(flags, bytes) };
    let options = Options {
        format,
        missing: [Missing::Error, Missing::Drop, Missing::Error, Missing::Mean][usize::from(flags & 3)],
        keep: (flags & 4 != 0).then(|| "1".to_owned()),
        rows: matches!(format, None | Some(FormatName::Libsvm | FormatName::Mtx)).then_some(SPARSE_ROWS),
        ..Options::default()
    };
    // Inside the pool, no chunk has to wait for another thread to wake.
    let read = |chunk_bytes: usize| rayon::scope(|_| read_in_chunks(bytes, &options, chunk_bytes));
    let in_small_chunks = read(1 + usize::from(flags >> 1));
    // The chunk size must never change the result. A guessed format is not compared: its rows are limited, and the
    // chunk size then decides whether the reader gets as far as an error.
    if format.is_some() {
        assert_eq!(in_small_chunks, read(1 << 20));
    }
}

/// Splits the input at each 0x80, and uses the pieces as the i8 arrays of a SciPy sparse matrix.
fn exercise_scipy(flags: u8, bytes: &[u8]) {
    let (layout, rank) = [("csr", 1), ("csc", 1), ("coo", 1), ("dia", 2), ("bsr", 3)][usize::from(flags >> 1) % 5];
    let mut arrays = bytes.split(|&byte| byte == 0x80);
    let mut member = |name: &str| {
        let data = arrays.next().unwrap_or_default();
        let mut shape = vec![
            2;
            match name {
                "data" => rank,
                "coords" => 2,
                _ => 1,
            }
        ];
        shape[0] = data.len() >> (shape.len() - 1);
        scipy::Member::new(Bytes::copy_from_slice(data), Element::I8, shape, flags & 1 == 1)
    };
    if let Ok(matrix) = scipy::read(layout, flags >= 128, &mut member) {
        let positions: Vec<usize> = (0..matrix.columns().len()).collect();
        matrix.read(0..matrix.rows(), &positions, &mut |_| Ok(())).expect("a matrix that opens can be read");
    }
}

/// The values' bits and the dropped rows, or the error.
pub fn read_in_chunks(bytes: &[u8], options: &Options, chunk_bytes: usize) -> Result<(Vec<u64>, Vec<usize>), String> {
    let read = || -> Result<_> {
        let open = || {
            let mut stream = Stream::new(String::new(), Box::new(Cursor::new(bytes.to_vec())), None)?;
            stream.chunk_bytes = chunk_bytes;
            Source::of_stream(stream, options)
        };
        let (mut bits, mut rows) = (Vec::new(), 0);
        let info = open()?.drain(&mut |values| {
            // Very wide rows would not fit as dense ones.
            match values.dim() > limits::COLUMNS {
                true => {
                    bits.extend(values.to_sparse::<f64>().view().entries().values.iter().map(|value| value.to_bits()))
                }
                false => bits.extend(values.to_dense::<f64>().values().iter().map(|value| value.to_bits())),
            }
            rows += values.len();
            Ok(())
        })?;
        assert_eq!(rows, info.rows);
        if options.keep.is_some() && options.rows.is_none() {
            // Kept cells come from a second pass, and must line up with the rows. Only delimited text may have extra.
            let cells: usize = open()?.into_cells().map(|batch| Ok(batch?.len())).sum::<Result<_>>()?;
            let expected = (info.rows + info.dropped.len()) * info.kept.len();
            assert!(cells == expected || (cells > expected && options.format == Some(FormatName::Text)));
        }
        Ok((bits, info.dropped))
    };
    // Errors start with the file's name and a colon, and this stream's name is empty.
    read().map_err(|error| format!("{error:#}").trim_start_matches(": ").to_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::exercise;

    /// For the text formats in the order of `OWN`: a start, and the pieces of what follows it.
    #[rustfmt::skip]
    const GRAMMARS: [(&str, &[&str]); 6] = [
        ("", &["1", "2.5", "-3e2", "1,234", "x", "NA", ",", ",", ";", "\t", " ", "\"", "#", "\n", "\n", "\r", "total", "$", "%", "(", ")", "\"[1, 2]\""]),
        ("{\"a\":1,\"v\":[1,2]}\n", &["{\"a\":2,\"v\":[3,4]}\n", "{\"v\":null}\n", "{", "}", "[", "]", "\"a\":", "\"v\":", "1", "NaN", ",", "\"\\", "\n"]),
        ("1 1:2\n", &["0 ", "1:2 ", "3:4.5 ", "0:1 ", "-1:2 ", "qid:3 ", ":", "nan", "#", "\n", "\n", "\r"]),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n", &["1 1 5\n", "3 2 7\n", "4", " ", "%", "\n"]),
        ("@relation r\n@attribute a real\n@attribute b {x,y}\n@data\n", &["1,x\n", "?,y\n", "{0 5}\n", "{", "}", "'", "\\", "%", ",", "1", "\n"]),
        ("a 1 2\n", &["\" 3 4\n", "# 5 6\n", "7 ", "x ", "\n", "\r"]),
    ];

    #[test]
    fn utf16_that_ends_in_half_a_character_reads_the_same_in_any_chunks() {
        exercise(b"\x05\0\0\x1c$");
    }

    #[test]
    fn a_json_array_cut_off_anywhere_reads_the_same_in_any_chunks() {
        let array = b"[ {\"a\": 1, \"t\": \"],\\\"\"},\r\n {\"a\": 2} ]\n";
        for length in 0..=array.len() {
            exercise(&[&[2, 4], &array[..length]].concat());
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded_cases(9000))]

        #[test]
        fn no_text_panics_or_depends_on_where_it_is_cut(
            grammar in prop_oneof![Just(0), 0..GRAMMARS.len()],
            flags: u8,
            picks in prop::collection::vec(any::<prop::sample::Index>(), 0..40),
        ) {
            let (start, pieces) = GRAMMARS[grammar];
            let picks = &picks[..if grammar == 0 { picks.len() } else { picks.len() / 4 }];
            let text: String = picks.iter().map(|pick| *pick.get(pieces)).collect();
            exercise(&[&[grammar as u8 + 1, flags], start.as_bytes(), text.as_bytes()].concat());
        }
    }
}
