//! Several files as one data set.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};

use super::columns::label;
use super::info::InputInfo;
use super::options::{Missing, Options};
use super::values::missing_value_hint;
use crate::humanize::listed;
use crate::message::{message, option, setting};

/// The range of feature indices that covers all LIBSVM files; `None` if every file already has that range.
pub fn common_indices<'a>(parts: impl Iterator<Item = &'a InputInfo>) -> Option<Range<usize>> {
    let each: Vec<_> = parts.filter_map(|part| part.indices.clone()).collect();
    let all = each.iter().cloned().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
    each.iter().any(|own| *own != all).then_some(all)
}

/// Handles a file that has no value in a column that other files use. All its rows then have a missing value, so they
/// are dropped under [`Missing::Drop`] and are otherwise an error.
pub fn drop_incomplete(parts: &mut [InputInfo], options: &Options) -> Result<()> {
    // A list column with no values is named `v`, where other files have `v[0]`, `v[1]`, …
    let key = |position: usize, name: Option<&String>| match name {
        Some(name) => name.strip_suffix("[0]").unwrap_or(name).to_lowercase(),
        None => position.to_string(),
    };
    let mut used = HashSet::new();
    for InputInfo { columns, .. } in parts.iter().filter(|part| part.rows > 0) {
        let name = |place: usize| columns.names.as_ref().map(|names| &names[place]);
        used.extend(columns.positions.iter().enumerate().map(|(place, &position)| key(position, name(place))));
    }
    for part in parts {
        let is_lacking = |(position, name): &&(usize, Option<String>)| {
            !part.columns.positions.contains(position) && used.contains(&key(*position, name.as_ref()))
        };
        if let Some((position, name)) = part.empty.iter().find(is_lacking) {
            ensure!(
                options.missing == Missing::Drop,
                message!(
                    format!("{}: column {} ", part.name, label(*position, name.as_deref())),
                    "has no values, though other files' has; ",
                    missing_value_hint()
                )
            );
            part.dropped = (0..part.rows + part.dropped.len()).collect();
            part.rows = 0;
        }
    }
    Ok(())
}

/// Describes the files as one data set, with the first file's order of columns. `reader` gives the prefix for an error
/// about the n-th file, such as the MPI rank that read it.
pub fn join(parts: &[InputInfo], options: &Options, reader: impl Fn(usize) -> String) -> Result<InputInfo> {
    let first = parts.iter().find(|part| part.rows > 0).or(parts.first()).context("no file has any rows")?;
    let read_with = |is_label: bool| parts.iter().find(|part| part.first_pair_is_label == Some(is_label));
    if let (Some(weighted), Some(other)) = (read_with(true), read_with(false)) {
        let (weighted, other) = (&weighted.name, &other.name);
        bail!(message!(
            "the lines of {weighted} start with label:weight, and those of {other} may too; if so, say ",
            setting("format", "libsvm-weighted")
        ));
    }
    let mut whole = InputInfo { rows: 0, dropped: Vec::new(), notes: Vec::new(), ..first.clone() };
    for (number, part) in parts.iter().enumerate() {
        if part.rows > 0 {
            part.columns
                .order_as(&whole.columns)
                .with_context(|| format!("{}{} does not match {}", reader(number), part.name, first.name))?;
            whole.precision = whole.precision.max(part.precision);
            whole.is_sparse |= part.is_sparse;
            whole.narrow = whole.narrow.filter(|_| whole.narrow == part.narrow);
        }
        let before = whole.rows + whole.dropped.len();
        whole.dropped.extend(part.dropped.iter().map(|row| before + row));
        whole.rows += part.rows;
        whole.notes.extend(part.notes.iter().map(|note| message!(part.name.as_str(), ": ", note.clone())));
    }
    if parts.len() > 1 {
        whole.name = format!("{} files ({})", parts.len(), listed(parts.iter().map(|part| part.name.clone())));
    }
    ensure!(
        whole.rows > 0 || whole.dropped.is_empty(),
        message!(whole.name, ": every row has a missing value; ", option("exclude"), " the column that lacks them")
    );
    ensure!(whole.rows > 0, "{}: there are no rows", whole.name);
    whole.rows = whole.rows.min(options.rows.unwrap_or(usize::MAX));
    Ok(whole)
}
