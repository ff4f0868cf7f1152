//! Parquet: numeric, boolean and decimal columns, and lists of them that have one length.

mod leaf;

use std::fs::File;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::columns::Offered;
use super::format::{Content, Format};
use super::options::Options;
use super::stream::Stream;
use super::table::{Sink, Table, pieces};
use crate::kernel::{BLOCK_ROWS, batches};
use crate::{limits, parallel};
use leaf::{DAMAGED, Encoding, Leaf, LeafReader};

pub struct Parquet;

impl Format for Parquet {
    fn recognises(&self, _: &Path, start: &[u8]) -> bool {
        // Text can start with these letters too, but has no control character after them.
        matches!(start, [b'P', b'A', b'R', b'1', next, ..] if *next < b' ' && !next.is_ascii_whitespace())
    }

    fn extension(&self) -> Option<&'static str> {
        Some("parquet")
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        Ok(Content::Table {
            is_in_place: stream.is_plain_file(),
            table: Box::new(ParquetFile::open(stream.into_file()?)?),
        })
    }
}

struct ParquetFile {
    reader: SerializedFileReader<File>,
    group_rows: Vec<usize>,
    leaves: Vec<Leaf>,
    /// Each column's leaf, and its place in that leaf's list.
    places: Vec<(usize, usize)>,
}

/// The parquet crate panics on some damaged files.
fn guarded<V>(work: impl FnOnce() -> Result<V>) -> Result<V> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!(DAMAGED)))
}

impl ParquetFile {
    fn open(file: File) -> Result<Self> {
        guarded(|| {
            let reader = SerializedFileReader::new(file).context(DAMAGED)?;
            let counts = reader
                .metadata()
                .row_groups()
                .iter()
                .map(|group| usize::try_from(group.num_rows()).ok().filter(|&rows| rows <= limits::ROWS));
            let group_rows = counts.collect::<Option<Vec<_>>>().context(DAMAGED)?;
            let (mut leaves, mut places) = (Vec::new(), Vec::new());
            for (index, descriptor) in reader.metadata().file_metadata().schema_descr().columns().iter().enumerate() {
                let leaf = Leaf::new(&reader, index, descriptor).context(DAMAGED)?;
                ensure!(
                    places.len() + leaf.width <= limits::COLUMNS,
                    "it has more columns than the limit of {}",
                    limits::COLUMNS
                );
                places.extend((0..leaf.width).map(|element| (index, element)));
                leaves.push(leaf);
            }
            Ok(Self { reader, group_rows, leaves, places })
        })
    }

    /// Reads rows of one row group, counted from that group's first, which is row `start` of the file.
    fn read_group(
        &self,
        group: usize,
        start: usize,
        rows: Range<usize>,
        positions: &[usize],
        sink: Sink,
    ) -> Result<()> {
        let mut needed: Vec<usize> = positions.iter().map(|&position| self.places[position].0).collect();
        needed.sort_unstable();
        needed.dedup();
        let open = |&index: &usize| {
            LeafReader::new(&self.reader, group, index, &self.leaves[index], rows.start).context(DAMAGED)
        };
        let mut readers = needed.iter().map(open).collect::<Result<Vec<_>>>()?;
        let sources: Vec<_> = (positions.iter().map(|&position| self.places[position]))
            .map(|(index, element)| (needed.partition_point(|&other| other < index), self.leaves[index].width, element))
            .collect();

        for batch in batches(rows, needed.iter().map(|&index| self.leaves[index].width).sum()) {
            // One after the other: the readers share the file's position.
            let read = |reader: &mut LeafReader| reader.read(batch.len(), start + batch.start);
            let columns = readers.iter_mut().map(read).collect::<Result<Vec<_>>>()?;
            let mut values = vec![0.0; batch.len() * positions.len()];
            parallel::for_each(values.chunks_mut(BLOCK_ROWS * positions.len()).enumerate(), |(block, rows)| {
                for (row, out) in (block * BLOCK_ROWS..).zip(rows.chunks_mut(positions.len())) {
                    for (out, &(column, width, element)) in out.iter_mut().zip(&sources) {
                        *out = columns[column][row * width + element];
                    }
                }
            });
            sink(&values)?;
        }
        Ok(())
    }
}

impl Table for ParquetFile {
    fn rows(&self) -> usize {
        self.group_rows.iter().sum()
    }

    fn columns(&self) -> Vec<Offered> {
        let offer = |&(index, element): &(usize, usize)| {
            let Leaf { name, is_list, encoding, .. } = &self.leaves[index];
            let (name, list) =
                if *is_list { (format!("{name}[{element}]"), Some(name.clone())) } else { (name.clone(), None) };
            Offered { name: Some(name), list, unfit: encoding.err().map(str::to_owned) }
        };
        self.places.iter().map(offer).collect()
    }

    fn is_single(&self, position: usize) -> bool {
        self.leaves[self.places[position].0].encoding == Ok(Encoding::Single)
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        guarded(|| {
            for piece in pieces(rows, self.group_rows.iter().copied()) {
                self.read_group(piece.part, piece.first_row, piece.rows, positions, sink)?;
            }
            Ok(())
        })
    }
}
