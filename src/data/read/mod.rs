//! The one reader behind every command. `docs/input.md` states its rules.

mod columns;
mod files;
mod npy;
mod options;
mod parquet;
mod part;
mod source;
mod stream;
mod summary;
mod table;
mod text;
mod values;
mod vecs;

use std::io::{Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::atomic::{AtomicFile, cannot_write};
use super::points::{Points, Spill};
use super::team::{Solo, Team, agree, together};
use super::{cache, write};
use crate::progress::Progress;
pub use columns::Columns;
pub use files::expand;
pub use options::{Answer, Decimal, Missing, Options};
use part::Part;
use source::Source;
pub use stream::{document, text_of};
pub use summary::Summary;
pub use values::first_unusable;

/// Reads the files as one data set, and returns the rows that `wanted` picks, given their number.
///
/// The team's members share out the files that must be parsed whole, and each then takes its own
/// rows from the files or from the cache. All of them succeed or all fail.
pub fn open(
    paths: &[PathBuf],
    options: &Options,
    team: &dyn Team,
    wanted: impl FnOnce(usize) -> Range<usize>,
    progress: &Progress,
) -> Result<(Points, Summary)> {
    let files = together(team, files_for(paths, team))?;
    if team.rank() == 0 {
        cache::prune();
        files::remarks(paths).iter().for_each(|remark| progress.note(remark));
    }
    // Thousands of files cannot all stay open, so those that can be are opened again when needed.
    let mut kept: Vec<Option<Part>> = files.iter().map(|_| None).collect();
    let survey = |number: usize| {
        let (part, summary) = Part::open(&files[number], options, progress)?;
        kept[number] = (files.len() == 1 || !files[number].is_file()).then_some(part);
        Ok(summary)
    };
    let by_rank = agree(team, (team.rank()..files.len()).step_by(team.size()).map(survey).collect::<Result<Vec<_>>>())?;
    let summaries: Option<Vec<_>> =
        (0..files.len()).map(|number| by_rank[number % team.size()].get(number / team.size())).collect();
    let summaries = together(team, summaries.context("the ranks see different files; use a shared file system"))?;
    let whole = Summary::join(&summaries, options, team)?;

    let rows = wanted(whole.rows);
    let mut pieces = Vec::new();
    let mut start = 0;
    for (number, summary) in summaries.iter().enumerate() {
        let own = rows.start.max(start) - start..rows.end.min(start + summary.rows).saturating_sub(start);
        pieces.extend((!own.is_empty()).then_some((number, own)));
        start += summary.rows;
    }
    let reopen = |number: usize| match kept[number].take() {
        Some(part) => Ok(part),
        None => Part::reopen(&files[number], options, summaries[number]),
    };
    let points = together(team, assemble(&pieces, &summaries, &whole, reopen))?;
    whole.announce(&points, options, progress);
    Ok((points, whole))
}

fn files_for(paths: &[PathBuf], team: &dyn Team) -> Result<Vec<PathBuf>> {
    let files = expand(paths)?;
    let shared = |file: &PathBuf| team.size() == 1 || file.is_file();
    ensure!(files.iter().all(shared), "several ranks cannot share standard input or a pipe; name a file");
    Ok(files)
}

/// The given rows of the given files, one after the other: mapped if they already lie so.
fn assemble(
    pieces: &[(usize, Range<usize>)],
    summaries: &[&Summary],
    whole: &Summary,
    mut open: impl FnMut(usize) -> Result<Part>,
) -> Result<Points> {
    let dim = whole.columns.len();
    let mut spill = Spill::new(whole.precision, dim);
    for (number, rows) in pieces {
        let (part, summary) = (open(*number)?, summaries[*number]);
        let order = summary.columns.order_as(&whole.columns)?;
        let in_order = order.is_sorted();
        if pieces.len() == 1 && in_order && summary.precision == whole.precision {
            return part.take(rows.clone());
        }
        part.drain(rows.clone(), &mut |values| match in_order {
            true => spill.push(values),
            false => spill
                .push(&values.chunks(dim).flat_map(|row| order.iter().map(|&column| row[column])).collect::<Vec<_>>()),
        })?;
    }
    spill.finish()
}

/// Writes the files as one `.npy`.
pub fn convert(paths: &[PathBuf], options: &Options, out: &Path, progress: &Progress) -> Result<Summary> {
    let staged = AtomicFile::create(out)?;
    let mut file = staged.file();
    let header = |summary: &Summary| write::points_header(summary.precision, summary.rows, summary.columns.len());
    let summary = if let [path] = &expand(paths)?[..] {
        files::remarks(paths).iter().for_each(|remark| progress.note(remark));
        // One file goes straight through, without a stop in the cache.
        let source = Source::open(path, options, progress)?;
        let (precision, mut head) =
            (source.summary.precision, Spill::new(source.summary.precision, source.summary.columns.len()));
        file.write_all(&header(&source.summary)).with_context(|| cannot_write(out))?;
        let mut is_first = true;
        let summary = source.drain(&mut |values| {
            if std::mem::take(&mut is_first) {
                head.push(values)?;
            }
            precision.write(values, &mut file).with_context(|| cannot_write(out))
        })?;
        let summary = Summary::join(&[&summary], options, &Solo)?;
        summary.announce(&head.finish()?, options, progress);
        file.rewind().and_then(|()| file.write_all(&header(&summary))).with_context(|| cannot_write(out))?;
        summary
    } else {
        let (points, summary) = open(paths, options, &Solo, |rows| 0..rows, progress)?;
        file.write_all(&header(&summary)).with_context(|| cannot_write(out))?;
        points.drain(0..points.len(), |values| {
            summary.precision.write(values, &mut file).with_context(|| cannot_write(out))
        })?;
        summary
    };
    staged.commit()?;
    Ok(summary)
}

/// Runs the parsers that are our own on arbitrary bytes.
#[cfg(any(test, fuzzing))]
pub fn exercise(bytes: &[u8]) {
    let Some((&flags, bytes)) = bytes.split_first() else { return };
    let options =
        Options { missing: if flags & 1 == 0 { Missing::Error } else { Missing::Drop }, ..Options::default() };
    let _ = npy::Header::parse(bytes);
    // Where a text is cut into chunks must never change what is read.
    assert_eq!(
        text::read_in_chunks(bytes, &options, 1 + usize::from(flags >> 1)),
        text::read_in_chunks(bytes, &options, 1 << 20)
    );
}
