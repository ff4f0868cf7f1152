//! Choosing which of a file's columns to use.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

use super::options::Options;
use crate::cluster::Columns;
use crate::humanize::{counted, listed, quoted};
use crate::limits;

/// A column as a file offers it.
#[derive(Clone, Debug, Default)]
pub struct Offered {
    pub name: Option<String>,
    /// The list column that this is an element of.
    pub list: Option<String>,
    /// Why it is not numeric, if it is not.
    pub unfit: Option<String>,
}

impl Columns {
    /// How to speak of the `used`-th column in use.
    pub fn label(&self, used: usize) -> String {
        label(self.positions[used], self.names.as_ref().map(|names| names[used].as_str()))
    }

    /// For each of `other`'s columns, which of these it is.
    pub fn order_as(&self, other: &Self) -> Result<Vec<usize>> {
        ensure!(self.len() == other.len(), "it has {}, not {}", counted(self.len(), "numeric column"), other.len());
        match (&self.names, &other.names) {
            (Some(mine), Some(theirs)) => match_names(mine, theirs),
            _ => {
                let same = self.positions == other.positions || self.len() == self.width || other.len() == other.width;
                ensure!(same, "its numeric columns are in other places");
                Ok((0..self.len()).collect())
            }
        }
    }
}

pub fn label(position: usize, name: Option<&str>) -> String {
    match name.filter(|name| !name.is_empty()) {
        Some(name) => format!("{} ({})", position + 1, quoted(name)),
        None => (position + 1).to_string(),
    }
}

/// The columns to use, and a description of each that is left out.
pub fn select(offered: &[Offered], options: &Options) -> Result<(Columns, Vec<String>)> {
    ensure!(offered.len() <= limits::COLUMNS, "it has {} columns, and the limit is {}", offered.len(), limits::COLUMNS);
    let names: Option<Vec<String>> = offered.iter().map(|column| column.name.clone()).collect();
    let excluded = excluded(offered, options)?;
    let numeric = || (0..offered.len()).filter(|&position| offered[position].unfit.is_none()).collect::<Vec<_>>();
    let mut positions = match (&options.columns, &options.expected) {
        (Some(list), _) => resolve(list, offered).context("--columns")?,
        (None, Some(Columns { names: Some(wanted), .. })) if names.is_some() => {
            match_names(names.as_deref().unwrap_or_default(), wanted)
                .context("it does not match the model (to go by position, use --columns)")?
        }
        (None, Some(expected)) if expected.width == offered.len() && options.exclude.is_none() => {
            expected.positions.clone()
        }
        _ => numeric(),
    };
    positions.retain(|&position| !excluded[position]);

    let used = flags(&positions, offered.len());
    let describe = |position: usize| {
        let otherwise = if excluded[position] { "excluded" } else { "not asked for" };
        let reason = offered[position].unfit.as_deref().filter(|_| !excluded[position]).unwrap_or(otherwise);
        format!("{}: {reason}", label(position, offered[position].name.as_deref()))
    };
    let left_out: Vec<_> = (0..offered.len()).filter(|&position| !used[position]).map(describe).collect();
    ensure!(
        !positions.is_empty(),
        "no numeric column is left to use (column {}); for text, check --delimiter and --decimal",
        listed(left_out)
    );
    if let Some(expected) = options.expected.as_ref().filter(|expected| expected.len() != positions.len()) {
        bail!(
            "it has {} but the model has {}; choose them with --columns",
            counted(positions.len(), "numeric column"),
            expected.len()
        );
    }
    let names = names.map(|names| positions.iter().map(|&position| names[position].clone()).collect());
    Ok((Columns { names, positions, width: offered.len() }, left_out))
}

/// For each column, whether `--exclude` names it.
pub fn excluded(offered: &[Offered], options: &Options) -> Result<Vec<bool>> {
    let mut positions = resolve(options.exclude.as_deref().unwrap_or_default(), offered).context("--exclude")?;
    positions
        .extend(options.exclude_if_present.iter().flat_map(|name| resolve_item(name, offered).unwrap_or_default()));
    Ok(flags(&positions, offered.len()))
}

fn flags(positions: &[usize], width: usize) -> Vec<bool> {
    let mut flags = vec![false; width];
    positions.iter().for_each(|&position| flags[position] = true);
    flags
}

/// Where each wanted name stands. Letter case counts only where it tells two columns apart, and
/// columns of the same name pair up in order.
fn match_names(names: &[String], wanted: &[String]) -> Result<Vec<usize>> {
    let mut unclaimed: HashMap<String, Vec<usize>> = HashMap::new();
    names
        .iter()
        .enumerate()
        .for_each(|(position, name)| unclaimed.entry(name.to_lowercase()).or_default().push(position));
    let claim = |name: &String| {
        let alike = unclaimed.get_mut(&name.to_lowercase()).filter(|alike| !alike.is_empty());
        let alike = alike.with_context(|| {
            format!("it has no column {}, only {}", quoted(name), listed(names.iter().map(|name| quoted(name))))
        })?;
        Ok(alike.remove(alike.iter().position(|&position| &names[position] == name).unwrap_or(0)))
    };
    wanted.iter().map(claim).collect()
}

/// The positions that a list like `1-3,7,price` means, in its order and each once.
fn resolve(list: &str, offered: &[Offered]) -> Result<Vec<usize>> {
    let mut positions = Vec::new();
    let mut seen = vec![false; offered.len()];
    // Read as a CSV row, so that a name with a comma can be quoted.
    let mut reader = csv::ReaderBuilder::new().has_headers(false).trim(csv::Trim::All).from_reader(list.as_bytes());
    for item in reader.records().next().transpose()?.iter().flatten().filter(|item| !item.is_empty()) {
        positions.extend(
            resolve_item(item, offered)?.into_iter().filter(|&position| !std::mem::replace(&mut seen[position], true)),
        );
    }
    Ok(positions)
}

fn resolve_item(item: &str, offered: &[Offered]) -> Result<Vec<usize>> {
    let (first, last) = item.split_once('-').unwrap_or((item, item));
    let range = first.trim().parse::<usize>().ok().zip(last.trim().parse::<usize>().ok());
    if let Some((first, last)) = range.filter(|&(first, last)| 1 <= first && first <= last && last <= offered.len()) {
        return Ok((first - 1..last).collect());
    }
    let lowercase = item.to_lowercase();
    let is_named: [&dyn Fn(&String) -> bool; 2] = [&|name| name == item, &|name| name.to_lowercase() == lowercase];
    for is_named in is_named {
        let find = |field: fn(&Offered) -> &Option<String>| {
            (0..offered.len()).filter(|&at| field(&offered[at]).as_ref().is_some_and(is_named)).collect::<Vec<_>>()
        };
        let (named, elements) = (find(|column| &column.name), find(|column| &column.list));
        ensure!(named.len() <= 1, "{} columns are named {}; give a number", named.len(), quoted(item));
        if let Some(found) = [named, elements].into_iter().find(|found| !found.is_empty()) {
            return Ok(found);
        }
    }
    let names = listed(offered.iter().filter_map(|column| column.name.as_deref().map(quoted)));
    let names = if names.is_empty() { " and have no names".to_owned() } else { format!(": {names}") };
    bail!("there is no column {}; the columns run from 1 to {}{names}", quoted(item), offered.len())
}
