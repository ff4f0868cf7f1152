//! Random tables, written in random dialects, must read back bit for bit with no flag.

use ndarray::Array2;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::sandbox::{Sandbox, gzip};

#[derive(Clone, Debug)]
struct Dialect {
    delimiter: &'static str,
    line_end: &'static str,
    /// The decimal mark and the thousands mark; `e` stands for exponents.
    marks: (&'static str, &'static str),
    encoding: &'static str,
    compression: &'static str,
    features: Vec<&'static str>,
}

const FEATURES: [&str; 12] = [
    "header",
    "quotes",
    "padding",
    "text",
    "title",
    "sep",
    "units",
    "totals",
    "comments",
    "gaps",
    "trailing",
    "no final end",
];

fn dialects() -> impl Strategy<Value = Dialect> {
    let marks = select(vec![(".", ""), (".", ""), (".", "e"), (",", ""), (".", ","), (",", "."), (",", "\u{a0}")]);
    let encodings = select(vec!["utf-8", "utf-8 with a mark", "utf-16le", "utf-16be", "windows-1252"]);
    let features = prop::sample::subsequence(FEATURES.to_vec(), 0..=FEATURES.len());
    (
        select(vec![",", ";", "\t", "   "]),
        select(vec!["\n", "\r\n", "\r"]),
        marks,
        encodings,
        select(vec!["", "gzip", "zstd"]),
        features,
    )
        .prop_map(|(delimiter, line_end, marks, encoding, compression, features)| Dialect {
            delimiter,
            line_end,
            marks,
            encoding,
            compression,
            features,
        })
}

impl Dialect {
    fn has(&self, feature: &str) -> bool {
        self.features.contains(&feature)
    }

    fn number(&self, hundredths: i64) -> String {
        if self.marks.1 == "e" {
            return format!("{hundredths}e-2");
        }
        let digits = (hundredths.abs() / 100).to_string();
        let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap()).collect();
        format!(
            "{}{}{}{:02}",
            if hundredths < 0 { "-" } else { "" },
            groups.join(self.marks.1),
            self.marks.0,
            hundredths.abs() % 100
        )
    }

    fn row(&self, label: &str, cells: impl Iterator<Item = String>) -> String {
        let cell = |text: String| {
            let is_quoted = self.has("quotes") || text.contains(['"', '\n', ' ']) || text.contains(self.delimiter);
            let text = if is_quoted { format!("\"{}\"", text.replace('"', "\"\"")) } else { text };
            if self.has("padding") { format!(" {text} ") } else { text }
        };
        let cells: Vec<_> = self.has("text").then(|| label.to_owned()).into_iter().chain(cells).map(cell).collect();
        cells.join(self.delimiter) + if self.has("trailing") { self.delimiter } else { "" }
    }

    fn write(&self, table: &Array2<i64>) -> Vec<u8> {
        let (mut lines, columns) = (Vec::new(), 0..table.ncols());
        lines.extend(self.has("sep").then(|| format!("sep={}", &self.delimiter[..1])));
        if self.has("header") {
            lines.extend(self.has("title").then(|| "Résumé".to_owned()));
            lines.push(self.row("name", columns.clone().map(|column| format!("größe_{column}"))));
            lines.extend(self.has("units").then(|| self.row("-", columns.map(|_| "kg".to_owned()))));
        }
        for (number, row) in table.rows().into_iter().enumerate() {
            lines.push(
                self.row(["Zoë", "a \"b\"; c,\nd", "x y"][number % 3], row.iter().map(|&value| self.number(value))),
            );
            lines.extend((self.has("comments") && number == 1).then(|| "# it's \"a, remark".to_owned()));
            lines.extend((self.has("gaps") && number % 2 == 0).then(String::new));
        }
        lines.extend(
            (self.has("totals") && self.has("text"))
                .then(|| self.row("Total", table.columns().into_iter().map(|column| self.number(column.sum())))),
        );
        let text = lines.join(self.line_end) + if self.has("no final end") { "" } else { self.line_end };

        let marked = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
        let bytes = match self.encoding {
            "utf-8" => text.clone().into_bytes(),
            "utf-16le" => marked().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked().flat_map(u16::to_be_bytes).collect(),
            "windows-1252" => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
            _ => format!("\u{feff}{text}").into_bytes(),
        };
        match self.compression {
            "gzip" => gzip(&bytes),
            "zstd" => zstd::encode_all(&bytes[..], 1).unwrap(),
            _ => bytes,
        }
    }
}

fn tables() -> impl Strategy<Value = Array2<i64>> {
    (1..30usize, 2..6usize).prop_flat_map(|(rows, columns)| {
        let values = prop::collection::vec(prop_oneof![-999..999i64, -999_999_999..999_999_999i64], rows * columns);
        values.prop_map(move |values| Array2::from_shape_vec((rows, columns), values).unwrap())
    })
}

proptest! {
    #![proptest_config(Config { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_table_survives_every_dialect(table in tables(), dialect in dialects()) {
        let sandbox = Sandbox::new();
        sandbox.write("table", dialect.write(&table));
        prop_assert_eq!(sandbox.convert("table").0, table.mapv(|hundredths| hundredths as f64 / 100.0));
    }
}
