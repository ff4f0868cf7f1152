//! The `--labels` file.

use std::path::Path;

use anyhow::Result;

use crate::formats::InputInfo;
use crate::formats::write::parquet::Column;
use crate::formats::write::{self, Encoding, Named, npy_header};
use crate::storage::output::Output;

pub const DROPPED: i32 = -1;
pub const COLUMN: &str = "cluster";

/// Something of each row that was kept, in order.
pub type Batches<'a, V> = &'a mut dyn Iterator<Item = Result<Vec<V>>>;

pub fn encoding(path: &Path) -> Result<Encoding> {
    Named::new(path).table(true)
}

/// One label for each input row, in order.
pub fn stage(path: &Path, batches: Batches<u32>, input: &InputInfo) -> Result<Output> {
    let encoding = encoding(path)?;
    let mut batches = with_dropped(batches, &input.dropped, |label| label as i32, DROPPED);
    Named::new(path).stage(|file| match encoding {
        Encoding::Parquet => {
            let mut groups = batches.map(|batch| Ok(vec![Column::Labels(batch?)]));
            write::parquet::write(file, &[COLUMN.to_owned()], &mut groups)
        }
        Encoding::Npy => {
            file.write_all(&npy_header("i4", &[input.rows + input.dropped.len()]))?;
            batches.try_for_each(|batch| Ok(file.write_all(bytemuck::cast_slice(&batch?))?))
        }
        Encoding::Text(_) => {
            batches.try_for_each(|batch| Ok(batch?.iter().try_for_each(|label| writeln!(file, "{label}"))?))
        }
    })
}

/// Converts each value, and puts the `filler` in the place of each dropped row.
pub fn with_dropped<V, W: Copy>(
    batches: Batches<V>,
    dropped: &[usize],
    convert: impl Fn(V) -> W,
    filler: W,
) -> impl Iterator<Item = Result<Vec<W>>> {
    let mut dropped = dropped.iter().peekable();
    let mut rows = 0;
    batches.map(move |batch| {
        let mut values = Vec::new();
        let mut fill_gap = |values: &mut Vec<W>| {
            while dropped.next_if_eq(&&(rows + values.len())).is_some() {
                values.push(filler);
            }
        };
        fill_gap(&mut values);
        for value in batch? {
            values.push(convert(value));
            fill_gap(&mut values);
        }
        rows += values.len();
        Ok(values)
    })
}
