//! Choosing which of a file's columns to use.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

use super::available::{FileColumn, Usability, cell_count, check_count, expanded};
use super::kept;
use super::list::{resolve, resolve_item};
use crate::cluster::Columns;
use crate::cluster::WideVector;
pub use crate::cluster::column_label as label;
use crate::formats::advice::listed_messages;
use crate::formats::options::{Missing, Options};
use crate::humanize::{counted, listed, quoted};
use crate::limits;
use crate::message::{Explain, Message, message, option, setting};

impl Columns {
    /// For each column of `other`, the index of the matching column here. They match by name if both have names.
    pub fn order_as(&self, other: &Self) -> Result<Vec<usize>> {
        ensure!(self.len() == other.len(), "it has {}, not {}", counted(self.len(), "numeric column"), other.len());
        if self.vector.is_some() || other.vector.is_some() {
            // There is only the vector, and perhaps the weights.
            return Ok((0..self.positions.len()).collect());
        }
        match (&self.names, &other.names) {
            (Some(mine), Some(theirs)) => match_names(mine, theirs, |_| None),
            _ => {
                let same = self.positions == other.positions || self.len() == self.width || other.len() == other.width;
                ensure!(same, "its numeric columns are in other places");
                Ok((0..self.len()).collect())
            }
        }
    }
}

/// The reason that is given for a column which the user has excluded.
pub const EXCLUDED: &str = "excluded";

/// The columns to use, and a description of each that is left out.
pub fn select(available: &[FileColumn], options: &Options) -> Result<(Columns, Vec<Message>)> {
    check_count(available.len())?;
    let names: Option<Vec<String>> = available.iter().map(|column| column.name.clone()).collect();
    let excluded = excluded(available, options)?;
    let is_kept = mask(&kept::named(available, options)?, available.len());
    let weights = options.weight_column.as_deref().map(|name| weight_position(name, available)).transpose()?;
    let mut positions = match (&options.columns, &options.expected, &names) {
        (Some(list), ..) => resolve(list, available).explain(option("columns"))?,
        (None, Some(Columns { names: Some(wanted), .. }), Some(names)) => {
            match_names(names, wanted, |name| substitute_for(name, available)).explain(message!(
                "it does not match the model (to go by position, use ",
                option("columns"),
                ")"
            ))?
        }
        (None, Some(expected), _)
            if options.exclude.is_none() && expected.vector.is_none() && is_laid_out_alike(available, expected) =>
        {
            expected.positions.clone()
        }
        _ => default_columns(
            available,
            &|position| excluded[position] || is_kept[position] || Some(position) == weights,
            options,
        )?,
    };
    if options.columns.is_none()
        && options.expected.is_some()
        && let Some(&position) = positions.iter().find(|&&position| excluded[position])
    {
        let column = label(position, available[position].name.as_deref());
        bail!(message!("the model needs column {column}, so ", option("exclude"), " cannot leave it out"));
    }
    positions.retain(|&position| !excluded[position] && Some(position) != weights);
    let vector = wide_vector(&mut positions, available, options)?;

    let used = mask(&positions, available.len());
    let describe = |position: usize| {
        let reason = match position {
            _ if is_kept[position] => Some("kept for the output".into()),
            _ if excluded[position] => Some(EXCLUDED.into()),
            _ => available[position].usability.reason().or(vector.map(|_| "a wide vector is clustered alone".into())),
        };
        message!(label(position, available[position].name.as_deref()), ": ", reason.unwrap_or("not asked for".into()))
    };
    let is_left_out =
        |&position: &usize| !used[position] && Some(position) != weights && available[position].elements.is_empty();
    let left_out: Vec<_> = (0..available.len()).filter(is_left_out).map(describe).collect();
    ensure!(
        !positions.is_empty(),
        message!(
            "no numeric column is left to use (column ",
            listed_messages(&left_out),
            "); for text, check ",
            option("delimiter"),
            " and ",
            option("decimal")
        )
    );
    let dim = vector.map_or(positions.len(), |vector| vector.len);
    if let Some(expected) = options.expected.as_ref().filter(|expected| expected.len() != dim) {
        let (found, expected) = (counted(dim, "numeric column"), expected.len());
        bail!(message!("it has {found} but the model has {expected}; choose them with ", option("columns")));
    }
    positions.extend(weights);
    let names = names.map(|names| positions.iter().map(|&position| names[position].clone()).collect());
    Ok((Columns { names, positions, width: available.len(), vector }, left_out))
}

/// If one of `positions` is a wide vector, this leaves only that one, and returns it.
fn wide_vector(positions: &mut Vec<usize>, available: &[FileColumn], options: &Options) -> Result<Option<WideVector>> {
    let wide: Vec<usize> = positions.iter().copied().filter(|&position| available[position].vector.is_some()).collect();
    let Some(&first) = wide.first() else { return Ok(None) };
    ensure!(
        wide.len() == 1 && (options.columns.is_none() || positions.len() == 1),
        message!(
            format!(
                "column {} is a vector of over {} values, ",
                label(first, available[first].name.as_deref()),
                limits::COLUMNS
            ),
            "which can only be clustered alone; name just one column in ",
            option("columns")
        )
    );
    *positions = wide;
    Ok(available[first].vector)
}

fn weight_position(name: &str, available: &[FileColumn]) -> Result<usize> {
    match resolve_item(name, available).explain(option("weight_column"))?[..] {
        [position] if available[position].vector.is_none() => Ok(position),
        [_] => bail!(message!(option("weight_column"), " names a vector, not one number")),
        ref several => {
            bail!(message!(option("weight_column"), " names ", counted(several.len(), "column"), ", not one"))
        }
    }
}

/// The columns to use when neither the user nor a model names any.
fn default_columns(
    available: &[FileColumn],
    is_set_aside: &dyn Fn(usize) -> bool,
    options: &Options,
) -> Result<Vec<usize>> {
    let mut candidates = expanded(0..cell_count(available), available);
    candidates.retain(|&position| !is_set_aside(position));
    for &position in &candidates {
        let FileColumn { name, list, usability, .. } = &available[position];
        let form = match usability {
            Usability::Unparsed(form) => form,
            Usability::Numeric if are_sparse_indices(position, available) => "the indices of a sparse vector",
            _ => continue,
        };
        let column = label(position, name.as_deref());
        bail!(message!(
            "column {column} holds numbers in a form that is not read ({form}); ",
            "write them as plain columns or as a list like [1, 2], or leave them out with ",
            setting("exclude", list.clone().unwrap_or((position + 1).to_string()))
        ));
    }
    let with = |kinds: &[Usability]| -> Vec<usize> {
        candidates.iter().copied().filter(|&position| kinds.contains(&available[position].usability)).collect()
    };
    let numeric = with(&[Usability::Numeric]);
    Ok(match options.missing {
        // If no column has a value, the empty ones are used, so that this file's rows count as dropped. Other files of
        // the data set may still have rows.
        Missing::Drop if numeric.is_empty() => with(&[Usability::Empty]),
        // Other files or later rows may have values. If none has, the column is left out once all are read.
        Missing::Mean => with(&[Usability::Numeric, Usability::Empty]),
        _ => numeric,
    })
}

/// Whether a column starts a list called `indices` that has a list called `values` beside it.
fn are_sparse_indices(position: usize, available: &[FileColumn]) -> bool {
    let prefix = available[position].name.as_deref().and_then(|name| name.strip_suffix("indices[0]"));
    prefix.is_some_and(|prefix| available.iter().any(|column| column.list == Some(format!("{prefix}values"))))
}

/// Whether the file is as wide as the model's training file, so that the model's column positions apply to it.
fn is_laid_out_alike(available: &[FileColumn], expected: &Columns) -> bool {
    let is_plain = |&position: &usize| {
        available[position].elements.is_empty() && !matches!(available[position].usability, Usability::OnRequest(_))
    };
    [available.len(), cell_count(available)].contains(&expected.width) && expected.positions.iter().all(is_plain)
}

/// The column to read for a model's column that the file lacks by that name. There are two such cases:
/// - the model wants `v[0]`, and every list in `v` is missing, so that the file has only the empty column `v`;
/// - the model wants `v.values[0]`, as an earlier release named the element `v[0]` of a Spark vector.
fn substitute_for(wanted: &str, available: &[FileColumn]) -> Option<usize> {
    let (list, _) = wanted.rsplit_once('[')?;
    let element = wanted.replace(".values[", "[");
    available.iter().position(|column| {
        let name = column.name.as_deref();
        name == Some(&element) || (name == Some(list) && column.usability == Usability::Empty)
    })
}

/// For each column, whether `--exclude` names it.
fn excluded(available: &[FileColumn], options: &Options) -> Result<Vec<bool>> {
    let mut positions =
        resolve(options.exclude.as_deref().unwrap_or_default(), available).explain(option("exclude"))?;
    positions
        .extend(options.exclude_if_present.iter().flat_map(|name| resolve_item(name, available).unwrap_or_default()));
    Ok(mask(&positions, available.len()))
}

/// For each column, whether the user excluded it or keeps it. The readers need not watch those for numbers.
pub fn set_aside(available: &[FileColumn], options: &Options) -> Result<Vec<bool>> {
    let mut set_aside = excluded(available, options)?;
    kept::named(available, options)?.into_iter().for_each(|position| set_aside[position] = true);
    Ok(set_aside)
}

/// For each of `width` columns, whether it is among `positions`.
pub fn mask(positions: &[usize], width: usize) -> Vec<bool> {
    let mut mask = vec![false; width];
    positions.iter().for_each(|&position| mask[position] = true);
    mask
}

/// The position in `names` of each wanted name. Letter case matters only between columns that differ in nothing else,
/// and repeated names are matched in order.
fn match_names(names: &[String], wanted: &[String], otherwise: impl Fn(&str) -> Option<usize>) -> Result<Vec<usize>> {
    let mut unclaimed: HashMap<String, Vec<usize>> = HashMap::new();
    names
        .iter()
        .enumerate()
        .for_each(|(position, name)| unclaimed.entry(name.to_lowercase()).or_default().push(position));
    let claim = |name: &String| {
        let Some(alike) = unclaimed.get_mut(&name.to_lowercase()).filter(|alike| !alike.is_empty()) else {
            return otherwise(name).with_context(|| {
                format!("it has no column {}, only {}", quoted(name), listed(names.iter().map(|name| quoted(name))))
            });
        };
        Ok(alike.remove(alike.iter().position(|&position| &names[position] == name).unwrap_or(0)))
    };
    wanted.iter().map(claim).collect()
}
