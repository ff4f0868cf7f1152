//! The `[[algorithm]]` tables and the axes that they share, multiplied out into cells.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::document::{Node, Table};
use super::section::{Section, check_size};
use crate::engine::Partition;
use crate::experiment::network::Network;
use crate::experiment::plugin::Plugin;
use crate::experiment::record::Cell;
use crate::humanize::{counted, parse_count, quoted};

/// The axes that all the algorithms share.
pub struct Axes {
    pub ks: Vec<usize>,
    pub machines: Vec<usize>,
    pub partitions: Vec<Partition>,
    pub network: Option<Network>,
}

pub struct Grid {
    pub cells: Vec<Cell>,
    /// The cells that a `repeat` gives a number of repetitions.
    pub repeats: HashMap<Cell, usize>,
}

/// `top` is the config's top level.
pub fn read(top: &Table, axes: &Axes, plugins: &[Plugin]) -> Result<Grid> {
    let listed = if plugins.is_empty() { Some(top.require("algorithm")?) } else { top.get("algorithm") };
    let blamed = listed.unwrap_or(top.node);
    let tables = listed.map_or(&[][..], Node::items);
    let mut sections = tables.iter().map(|node| Section::parse(node, plugins)).collect::<Result<Vec<_>>>()?;
    for plugin in plugins {
        if sections.iter().all(|section| section.variants[0].name() != plugin.name) {
            sections.push(Section::with_defaults(plugin, top.node)?);
        }
    }
    let variants: usize = sections.iter().map(|section| section.variants.len()).sum();
    let losses = top.get("lost_machines").map_or(1, |node| node.items().len());
    check_size(blamed, [variants, axes.ks.len(), axes.machines.len(), axes.partitions.len(), losses])?;

    let mut grid = Grid { cells: Vec::new(), repeats: HashMap::new() };
    for &k in &axes.ks {
        for &partition in &axes.partitions {
            for &machines in &axes.machines {
                let losses = top.optional("lost_machines", |node| node.axis(|loss| lost_of(machines, loss)))?;
                for lost_machines in losses.unwrap_or(vec![0]) {
                    grid.add(&sections, k, machines, partition, lost_machines, axes.network)?;
                }
            }
        }
    }
    let mut seen = HashSet::new();
    grid.cells.retain(|cell| seen.insert(cell.clone()));
    if grid.cells.is_empty() { Err(blamed.error("leaves no cell to run")) } else { Ok(grid) }
}

impl Grid {
    /// Adds each algorithm's cells at one point of the shared axes.
    fn add(
        &mut self,
        sections: &[Section],
        k: usize,
        machines: usize,
        partition: Partition,
        lost_machines: usize,
        network: Option<Network>,
    ) -> Result<()> {
        let all: Vec<_> = sections.iter().flat_map(|section| section.kept(k, machines)).collect();
        for section in sections {
            for algorithm in section.kept(k, machines) {
                let until = section.until.as_ref().map(|until| until.resolve(algorithm, &all, k)).transpose()?;
                let cell = Cell { k, machines, partition, lost_machines, algorithm: algorithm.clone(), until, network };
                if let Some(count) = section.repetitions(k, machines, algorithm) {
                    // A run that goes on until it has SOCCER's cost needs SOCCER's run of the same repetition.
                    for cell in cell.target().into_iter().chain([cell.clone()]) {
                        let most = self.repeats.entry(cell).or_default();
                        *most = count.max(*most);
                    }
                }
                self.cells.push(cell);
            }
        }
        Ok(())
    }
}

/// A whole number of machines, or a share of them such as `0.1` or `"10%"`, which is rounded up.
fn lost_of(machines: usize, node: &Node) -> Result<usize> {
    let text = node.text()?;
    let share = match text.trim().strip_suffix('%') {
        Some(percent) => percent.trim().parse().ok().map(|percent: f64| percent / 100.0),
        None => text.trim().parse().ok(),
    };
    // The product may lie just above a whole number, as 0.07 × 100 does.
    let of_all = |share: f64| (share * machines as f64 * (1.0 - 1e-12)).ceil() as usize;
    match parse_count(&text).ok().or(share.filter(|share| (0.0..1.0).contains(share)).map(of_all)) {
        Some(lost) if lost < machines => Ok(lost),
        Some(_) => Err(node.error(format!("is {text}, which leaves none of {}", counted(machines, "machine")))),
        None => Err(node.error(format!("must be a whole number or a share like \"10%\", not {}", quoted(&text)))),
    }
}
