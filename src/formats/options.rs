//! The options for reading files. Whatever is left unset is detected from the file.

use std::ops::Range;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use crate::cluster::Columns;
pub use crate::cluster::Missing;
use crate::kernel::Precision;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    Yes,
    No,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    /// 1,234.5
    #[value(alias = ".")]
    #[serde(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    #[serde(alias = ",")]
    Comma,
}

/// The formats, in the order in which detection tries them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FormatName {
    Fvecs,
    Bvecs,
    Fbin,
    U8bin,
    I8bin,
    Npy,
    Xlsx,
    Npz,
    Parquet,
    #[value(alias = "feather")]
    #[serde(alias = "feather")]
    Arrow,
    Safetensors,
    #[value(alias = "matrix-market")]
    #[serde(alias = "matrix-market")]
    Mtx,
    Arff,
    #[value(alias = "ndjson", alias = "json")]
    #[serde(alias = "ndjson", alias = "json")]
    Jsonl,
    #[value(alias = "svmlight")]
    #[serde(alias = "svmlight")]
    Libsvm,
    Libsvm0,
    #[serde(rename = "libsvm-weighted")]
    LibsvmWeighted,
    #[value(alias = "glove")]
    #[serde(alias = "glove")]
    Word2vec,
    #[value(alias = "csv", alias = "tsv")]
    #[serde(alias = "csv", alias = "tsv")]
    Text,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Args)]
#[command(next_help_heading = "Reading")]
#[group(id = "reading")]
pub struct Options {
    /// Use only these columns: names, 1-based numbers and ranges, like 1-3,7,price
    #[arg(long, value_name = "LIST")]
    pub columns: Option<String>,
    /// Leave these columns out
    #[arg(long, value_name = "LIST")]
    pub exclude: Option<String>,
    /// The command declares this flag separately, since a model may change its default.
    #[arg(skip)]
    pub missing: Missing,
    /// The number type to compute in [default: f32 for f32 input, else f64]
    #[arg(long, value_enum)]
    pub precision: Option<Precision>,
    /// The format, where neither the content nor the name tells; libsvm0 counts its indices from 0, and libsvm-weighted
    /// has label:weight
    #[arg(long, value_enum, ignore_case = true, value_name = "NAME")]
    pub format: Option<FormatName>,
    /// What separates cells: comma, semicolon, tab, space (any run of blanks) or one character
    #[arg(long, value_name = "WHAT")]
    pub delimiter: Option<String>,
    /// The decimal mark; the other one may then group thousands
    #[arg(long, value_enum)]
    pub decimal: Option<Decimal>,
    /// Whether the first row names the columns
    #[arg(long, value_enum)]
    pub header: Option<Answer>,
    /// Whether the row below the header holds units
    #[arg(long, value_enum)]
    pub units_row: Option<Answer>,
    /// Whether the last row holds totals
    #[arg(long, value_enum)]
    pub totals_row: Option<Answer>,
    /// The number of lines above the table
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,
    /// The character that starts a comment line, or "none"
    #[arg(long, value_name = "CHAR")]
    pub comment: Option<String>,
    /// The encoding of text, like utf-16le, windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The array, tensor, sheet or file to read from an .npz, safetensors, .xlsx or zip file
    #[arg(long, value_name = "NAME")]
    pub array: Option<String>,
    /// A column of weights. It is read as the last column of each row.
    #[arg(skip)]
    pub weight_column: Option<String>,
    /// Columns to copy to the assignments file. They are not clustered unless `columns` names them too.
    #[arg(skip)]
    pub keep: Option<String>,
    /// Read at most this many rows.
    #[arg(skip)]
    pub rows: Option<usize>,
    /// A column to leave out if the file has one of this name.
    #[arg(skip)]
    pub exclude_if_present: Option<String>,
    /// The columns that a model was trained on.
    #[arg(skip)]
    pub expected: Option<Columns>,
    /// The LIBSVM indices that all the files of the data set use together.
    #[arg(skip)]
    pub indices: Option<Range<usize>>,
}

impl Options {
    /// These options, but with each flag that is set in `flags` in the place of its own.
    pub fn overridden_by(self, flags: Self) -> Self {
        Self {
            columns: flags.columns.or(self.columns),
            exclude: flags.exclude.or(self.exclude),
            precision: flags.precision.or(self.precision),
            format: flags.format.or(self.format),
            delimiter: flags.delimiter.or(self.delimiter),
            decimal: flags.decimal.or(self.decimal),
            header: flags.header.or(self.header),
            units_row: flags.units_row.or(self.units_row),
            totals_row: flags.totals_row.or(self.totals_row),
            skip_lines: flags.skip_lines.or(self.skip_lines),
            comment: flags.comment.or(self.comment),
            encoding: flags.encoding.or(self.encoding),
            array: flags.array.or(self.array),
            ..self
        }
    }

    /// Whether the reader chooses the columns from the first rows. It must then check that no column that it left out
    /// has numbers further on.
    pub fn leaves_columns_open(&self) -> bool {
        self.columns.is_none() && self.expected.is_none()
    }

    /// Whether any option is set that applies only to delimited text.
    pub fn describes_a_dialect(&self) -> bool {
        let answers = [self.header, self.units_row, self.totals_row];
        self.delimiter.is_some() || self.decimal.is_some() || self.comment.is_some() || answers != [None; 3]
    }
}
