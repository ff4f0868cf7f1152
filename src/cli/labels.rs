//! The `--labels` file.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use crate::data::atomic::AtomicFile;
use crate::data::read::Summary;
use crate::data::write::{has_extension, npy_header};

/// One label for each input row, in order, with −1 for a dropped row: as `.npy`, or a line each.
pub fn stage(path: &Path, mut labels: impl Iterator<Item = u32>, input: &Summary) -> Result<AtomicFile> {
    let (rows, is_npy) = (input.rows + input.dropped.len(), has_extension(path, "npy"));
    AtomicFile::staged(path, |file| {
        if is_npy {
            file.write_all(&npy_header("i4", &[rows]))?;
        }
        let mut dropped = input.dropped.iter().peekable();
        for row in 0..rows {
            let label = if dropped.next_if_eq(&&row).is_some() {
                -1
            } else {
                labels.next().expect("every kept row has a label") as i32
            };
            if is_npy { file.write_all(&label.to_ne_bytes())? } else { writeln!(file, "{label}")? }
        }
        Ok(())
    })
}
