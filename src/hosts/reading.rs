//! Reading files together: each process ends up with just its own rows.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::team::{Team, agree, together};
use crate::formats::{self, InputInfo, Options, Part, STDIN};
use crate::progress::Progress;
use crate::storage::cache;
use crate::storage::points::{Points, Spill};

/// Reads the files as one data set, and returns the rows that `wanted` picks, given their number.
///
/// The team's members share out the files that must be parsed whole, and each then takes its own
/// rows from the files or from the cache. All of them succeed or all fail.
pub fn open(
    files: &[PathBuf],
    options: &Options,
    team: &dyn Team,
    wanted: impl FnOnce(usize) -> Range<usize>,
    progress: &Progress,
) -> Result<(Points, InputInfo)> {
    together(team, check_shared(files, team))?;
    if team.rank() == 0 {
        cache::prune();
    }
    // Thousands of files cannot all stay open, so those that can be are opened again when needed.
    let mut kept: Vec<Option<Part>> = files.iter().map(|_| None).collect();
    let survey = |number: usize| {
        let (part, info) = Part::open(&files[number], options, progress)?;
        kept[number] = (files.len() == 1 || !files[number].is_file()).then_some(part);
        Ok(info)
    };
    let by_rank = agree(team, (team.rank()..files.len()).step_by(team.size()).map(survey).collect::<Result<Vec<_>>>())?;
    let infos: Option<Vec<_>> =
        (0..files.len()).map(|number| by_rank[number % team.size()].get(number / team.size())).collect();
    let infos = together(team, infos.context("the ranks see different files; use a shared file system"))?;
    let whole = InputInfo::join(&infos, options, team.size())?;

    let reopen = |number: usize| match kept[number].take() {
        Some(part) => Ok(part),
        None => Part::reopen(&files[number], options, infos[number]),
    };
    let points = together(team, assemble(wanted(whole.rows), &infos, &whole, reopen))?;
    whole.announce(&points, options, progress);
    Ok((points, whole))
}

/// Rank 0 has listed the files, so the others must find them too.
fn check_shared(files: &[PathBuf], team: &dyn Team) -> Result<()> {
    if team.size() == 1 {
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
    infos: &[&InputInfo],
    whole: &InputInfo,
    mut open: impl FnMut(usize) -> Result<Part>,
) -> Result<Points> {
    let dim = whole.columns.len();
    let mut spill = Spill::new(whole.precision, dim);
    let pieces = formats::pieces(rows, infos.iter().map(|info| info.rows));
    for piece in &pieces {
        let part = open(piece.part)?;
        let info = infos[piece.part];
        let order = info.columns.order_as(&whole.columns)?;
        let in_order = order.is_sorted();
        if pieces.len() == 1 && in_order && info.precision == whole.precision {
            return part.take(piece.rows.clone());
        }
        part.drain(piece.rows.clone(), &mut |values| {
            if in_order {
                return spill.push(values);
            }
            spill.push(&values.chunks(dim).flat_map(|row| order.iter().map(|&column| row[column])).collect::<Vec<_>>())
        })?;
    }
    spill.finish()
}
