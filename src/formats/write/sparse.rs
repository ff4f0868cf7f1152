//! Sparse matrices, as SciPy and Matrix Market have them.

use std::io::{BufWriter, Cursor, Write};

use anyhow::Result;
use bytemuck::cast_slice;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::npy::npy_header;
use crate::kernel::SparseView;

/// The file that `scipy.sparse.load_npz` reads as CSR.
pub fn scipy_npz(matrix: SparseView<f64>, out: &mut dyn Write) -> Result<()> {
    let mut starts = vec![0i64];
    matrix.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.columns.len() as i64));
    let (entries, shape) = (matrix.entries(), [matrix.len() as i64, matrix.dim() as i64]);
    let arrays: [(&str, &str, &[usize], &[u8]); 5] = [
        ("format", "S3", &[], b"csr"),
        ("shape", "i8", &[2], cast_slice(&shape)),
        ("indptr", "i8", &[starts.len()], cast_slice(&starts)),
        ("indices", "i4", &[entries.columns.len()], cast_slice(entries.columns)),
        ("data", "f8", &[entries.values.len()], cast_slice(entries.values)),
    ];
    // An archive's writer must seek, and the output may be a pipe.
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, kind, shape, bytes) in arrays {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        archive.start_file(format!("{name}.npy"), options.large_file(bytes.len() > i32::MAX as usize))?;
        archive.write_all(&npy_header(kind, shape))?;
        archive.write_all(bytes)?;
    }
    Ok(out.write_all(&archive.finish()?.into_inner())?)
}

pub fn matrix_market(matrix: SparseView<f64>, out: &mut dyn Write) -> Result<()> {
    let mut out = BufWriter::new(out);
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(out, "{} {} {}", matrix.len(), matrix.dim(), matrix.entries().values.len())?;
    for (number, row) in (1..).zip(matrix.iter()) {
        row.iter().try_for_each(|(column, value)| writeln!(out, "{number} {} {value:?}", column as usize + 1))?;
    }
    Ok(out.flush()?)
}
