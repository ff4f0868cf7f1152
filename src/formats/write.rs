//! Writing `.npy` and CSV.

use std::io::{self, Write};
use std::path::Path;

use crate::kernel::{Precision, Real, View};

/// Fixed, so that a header can be written again once the rows are counted.
const NPY_HEADER_BYTES: usize = 128;

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// The header for values in this CPU's byte order.
pub fn npy_header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let order = if cfg!(target_endian = "big") { '>' } else { '<' };
    let shape: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let fields = format!("{{'descr': '{order}{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    let length = NPY_HEADER_BYTES - 10;
    [
        b"\x93NUMPY\x01\x00",
        &(length as u16).to_le_bytes()[..],
        format!("{fields:width$}\n", width = length - 1).as_bytes(),
    ]
    .concat()
}

pub fn points_header(precision: Precision, rows: usize, dim: usize) -> Vec<u8> {
    npy_header(&format!("f{}", precision.bytes()), &[rows, dim])
}

/// Each number in the fewest digits that read back as the same number.
pub fn csv_rows<T: Real>(rows: View<T>, out: &mut impl Write) -> io::Result<()> {
    for row in rows.iter() {
        for (column, value) in row.iter().enumerate() {
            write!(out, "{value:?}{}", if column + 1 == row.len() { '\n' } else { ',' })?;
        }
    }
    Ok(())
}

/// Text that a spreadsheet will not run as a formula.
pub fn inert(text: &str) -> String {
    let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}
