//! Reading files together: each process ends up with just its own rows.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::group::{ProcessGroup, all_gather, fail_together};
use crate::formats::{self, InputInfo, NoRows, Options, Part, STDIN, parts};
use crate::humanize::{counted, listed};
use crate::monitor::Monitor;
use crate::progress::Progress;
use crate::storage::cache;
use crate::storage::points::Points;
use crate::storage::spill::Spill;

/// Reads the files as one data set, and returns the rows that `wanted` picks, given their number.
///
/// The ranks share out the files that must be parsed whole, and each then takes its own
/// rows from the files or from the cache. All of them succeed or all fail.
pub fn open(
    files: &[PathBuf],
    options: &Options,
    group: &dyn ProcessGroup,
    wanted: impl FnOnce(usize) -> Range<usize>,
    progress: &Progress,
) -> Result<(Points, InputInfo)> {
    fail_together(group, check_shared(files, group))?;
    if group.rank() == 0 {
        cache::prune();
    }
    let mut options = options.clone();
    let mut described = describe(files, &options, group, progress)?;
    // A LIBSVM file does not say how wide its rows are, so only all of them together can tell.
    if let Some(indices) = parts::common_indices(described.infos.iter().flatten()) {
        ensure!(files.iter().all(|file| file.is_file()), "LIBSVM from a pipe must be the only input");
        options.indices = Some(indices);
        described = describe(files, &options, group, progress)?;
    }
    let Described { infos, mut kept } = described;
    let file_rows = infos.iter().map(|info| info.as_ref().map_or(0, |info| info.rows + info.dropped.len())).collect();
    let (numbers, empty): (Vec<usize>, Vec<usize>) = (0..files.len()).partition(|&number| infos[number].is_some());
    let mut infos: Vec<InputInfo> = infos.into_iter().flatten().collect();
    parts::drop_incomplete(&mut infos, &options)?;
    let reader = |part: usize| match group.size() {
        1 => String::new(),
        ranks => format!("rank {}: ", numbers[part] % ranks),
    };
    let mut whole = parts::join(&infos, &options, reader)?;
    whole.file_rows = file_rows;
    if !empty.is_empty() {
        let names = listed(empty.iter().map(|&number| files[number].display().to_string()));
        whole.notes.insert(0, format!("skipped {} with no rows: {names}", counted(empty.len(), "file")).into());
    }

    let reopen = |part: usize| match kept[numbers[part]].take() {
        Some(part) => Ok(part),
        None => Part::reopen(&files[numbers[part]], &options, &infos[part]),
    };
    let points = fail_together(group, assemble(wanted(whole.rows), &infos, &whole, reopen, progress))?;
    whole.announce(&points, &options, progress);
    Ok((points, whole))
}

/// What the ranks have learned of each file.
struct Described {
    /// `None` for a file with no rows.
    infos: Vec<Option<InputInfo>>,
    /// The files that stay open: a lone file, and any pipe. Thousands of files could not, so the others are reopened.
    kept: Vec<Option<Part>>,
}

fn describe(files: &[PathBuf], options: &Options, group: &dyn ProcessGroup, progress: &Progress) -> Result<Described> {
    let mut kept: Vec<Option<Part>> = files.iter().map(|_| None).collect();
    let look_at = |number: usize| match Part::open(&files[number], options, progress) {
        Ok((part, info)) => {
            kept[number] = (files.len() == 1 || !files[number].is_file()).then_some(part);
            Ok(Some(info))
        }
        Err(error) if files.len() > 1 && error.is::<NoRows>() => Ok(None),
        Err(error) => Err(error),
    };
    let own = (group.rank()..files.len()).step_by(group.size()).map(look_at).collect::<Result<Vec<_>>>();
    let by_rank = all_gather(group, own)?;
    let infos: Option<Vec<_>> =
        (0..files.len()).map(|number| by_rank[number % group.size()].get(number / group.size()).cloned()).collect();
    let infos = fail_together(group, infos.context("the ranks see different files; use a shared file system"))?;
    Ok(Described { infos, kept })
}

/// Rank 0 has listed the files, so the others must find them too.
fn check_shared(files: &[PathBuf], group: &dyn ProcessGroup) -> Result<()> {
    if group.size() == 1 {
        return Ok(());
    }
    for file in files {
        let is_file = file != Path::new(STDIN)
            && file.metadata().with_context(|| format!("cannot read {}", file.display()))?.is_file();
        ensure!(is_file, "several ranks cannot share standard input or a pipe; name a file");
    }
    Ok(())
}

/// The given rows of the files, one after the other: mapped if they already lie so.
fn assemble(
    rows: Range<usize>,
    infos: &[InputInfo],
    whole: &InputInfo,
    mut open: impl FnMut(usize) -> Result<Part>,
    progress: &Progress,
) -> Result<Points> {
    let dim = whole.columns.len();
    let mut spill = Spill::new(whole.layout(), dim);
    let pieces = formats::pieces(rows, infos.iter().map(|info| info.rows));
    for piece in &pieces {
        let part = open(piece.part)?;
        let info = &infos[piece.part];
        let order = info.columns.order_as(&whole.columns)?;
        let in_order = order.is_sorted();
        if pieces.len() == 1 && in_order && info.precision == whole.precision && info.layout() == whole.layout() {
            return part.take(piece.rows.clone(), progress);
        }
        part.drain(piece.rows.clone(), &mut |values| {
            progress.check()?;
            if in_order {
                return spill.push(values);
            }
            spill.push((&values.to_points::<f64>().select(&order)).into())
        })?;
    }
    spill.finish()
}
