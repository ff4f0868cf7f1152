//! What `--k` takes: counts and ranges.

use anyhow::{Result, ensure};

use crate::cli::count::count;
use crate::cluster::Ks;
use crate::humanize::grouped;
use crate::limits;

#[derive(Clone, Copy)]
pub enum Item {
    One(usize),
    /// With both its ends.
    Range(usize, usize),
}

pub fn parse(text: &str) -> Result<Item, String> {
    let k = count(1..=limits::K);
    if let Some((first, last)) = text.split_once(['-', ':'])
        && k(first).and(k(last)).is_ok()
    {
        return Err(format!("write a range as {first}..{last}"));
    }
    let Some((first, last)) = text.split_once("..") else { return k(text).map(Item::One) };
    match (k(first)?, k(last.strip_prefix('=').unwrap_or(last))?) {
        (first, last) if first <= last => Ok(Item::Range(first, last)),
        _ => Err("a range runs from the smaller k to the larger, like 2..20".to_owned()),
    }
}

pub fn of(items: &[Item]) -> Result<Ks> {
    let has_a_range = items.iter().any(|item| matches!(item, Item::Range(..)));
    let each = items.iter().flat_map(|&item| match item {
        Item::One(k) => k..=k,
        Item::Range(first, last) => first..=last,
    });
    let mut all: Vec<usize> = each.take(limits::COMPARED_K + 1).collect();
    ensure!(all.len() <= limits::COMPARED_K, "--k can compare at most {} values", grouped(limits::COMPARED_K));
    if has_a_range {
        all.sort_unstable();
        all.dedup();
    }
    Ok(match all[..] {
        [] => Ks::OfStart,
        [k] => Ks::One(k),
        _ if has_a_range => Ks::Range(all),
        _ => Ks::List(all),
    })
}
