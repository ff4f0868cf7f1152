//! The `--labels` file.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use crate::formats::InputInfo;
use crate::formats::write::{has_extension, npy_header};
use crate::storage::atomic::AtomicFile;

/// The labels of the rows that were kept, in order.
pub type Batches<'a> = &'a mut dyn Iterator<Item = Result<Vec<u32>>>;

/// One label for each input row, in order, with −1 for a dropped row: as `.npy`, or a line each.
pub fn stage(path: &Path, batches: Batches, input: &InputInfo) -> Result<AtomicFile> {
    let is_npy = has_extension(path, "npy");
    AtomicFile::staged(path, |file| {
        if is_npy {
            file.write_all(&npy_header("i4", &[input.rows + input.dropped.len()]))?;
        }
        let mut write =
            |label: i32| if is_npy { file.write_all(&label.to_ne_bytes()) } else { writeln!(file, "{label}") };
        let mut dropped = input.dropped.iter().peekable();
        let mut row = 0;
        for batch in batches {
            for label in batch? {
                while dropped.next_if_eq(&&row).is_some() {
                    write(-1)?;
                    row += 1;
                }
                write(label as i32)?;
                row += 1;
            }
        }
        Ok(dropped.try_for_each(|_| write(-1))?)
    })
}
