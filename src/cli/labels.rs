//! The `--labels` file.

use std::path::Path;

use anyhow::Result;
use parquet::data_type::Int32Type;

use crate::formats::InputInfo;
use crate::formats::write::{self, Encoding, Named, npy_header};
use crate::storage::output::Output;

const DROPPED: i32 = -1;

/// The labels of the rows that were kept, in order.
pub type Batches<'a> = &'a mut dyn Iterator<Item = Result<Vec<u32>>>;

pub fn encoding(path: &Path) -> Result<Encoding> {
    Named::new(path).table(true)
}

/// One label for each input row, in order.
pub fn stage(path: &Path, batches: Batches, input: &InputInfo) -> Result<Output> {
    let encoding = encoding(path)?;
    let mut batches = with_dropped(batches, &input.dropped);
    Named::new(path).stage(|file| match encoding {
        Encoding::Parquet => write::parquet::write::<Int32Type>(file, &["cluster".to_owned()], &mut batches),
        Encoding::Npy => {
            file.write_all(&npy_header("i4", &[input.rows + input.dropped.len()]))?;
            batches.try_for_each(|batch| Ok(file.write_all(bytemuck::cast_slice(&batch?))?))
        }
        Encoding::Text(_) => {
            batches.try_for_each(|batch| Ok(batch?.iter().try_for_each(|label| writeln!(file, "{label}"))?))
        }
    })
}

/// Puts a label in the place of each dropped row.
fn with_dropped(batches: Batches, dropped: &[usize]) -> impl Iterator<Item = Result<Vec<i32>>> {
    let mut dropped = dropped.iter().peekable();
    let mut rows = 0;
    batches.map(move |batch| {
        let mut labels = Vec::new();
        let mut fill_gap = |labels: &mut Vec<i32>| {
            while dropped.next_if_eq(&&(rows + labels.len())).is_some() {
                labels.push(DROPPED);
            }
        };
        fill_gap(&mut labels);
        for label in batch? {
            labels.push(label as i32);
            fill_gap(&mut labels);
        }
        rows += labels.len();
        Ok(labels)
    })
}
