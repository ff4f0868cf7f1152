//! Stored runs as summaries, tables and plots. Nothing here runs an algorithm.

mod appendix;
mod axis;
mod charts;
mod export;
mod flat;
mod headline;
mod plot;
mod published;
mod summary;
pub mod table;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::data::atomic::{self, cannot_write};
use crate::experiment::record::Record;
pub use export::markdown;
use export::{csv, html, latex};
use plot::Plot;
use summary::Experiment;
use table::Table;

/// A heading of the report, with what stands under it.
struct Section {
    title: String,
    tables: Vec<Table>,
    plots: Vec<Plot>,
}

/// Writes the files that `run` derives from its records.
pub fn write_run_files(records: &[Record], folder: &Path) -> Result<()> {
    let experiments = Experiment::all(records);
    atomic::write(&folder.join("runs.csv"), flat::runs(records)?)?;
    atomic::write(&folder.join("summary.csv"), flat::summary(&experiments)?)?;
    let tables: Vec<_> = experiments.iter().flat_map(appendix::tables).map(|table| markdown::table(&table)).collect();
    atomic::write(&folder.join("tables.md"), tables.join("\n"))
}

/// One experiment's results, in the paper's layout and then beside the paper's.
pub fn tables_of(records: &[Record], name: &str) -> Vec<Table> {
    Experiment::all(records)
        .iter()
        .filter(|experiment| experiment.name == name)
        .flat_map(appendix::brief_tables)
        .collect()
}

/// Writes the whole report, and returns its first table, which says how much of the paper reproduces.
pub fn write_report(records: &[Record], folder: &Path) -> Result<Table> {
    let experiments = Experiment::all(records);
    let mut sections =
        vec![Section { title: "Overview".into(), tables: headline::tables(&experiments), plots: Vec::new() }];
    for experiment in &experiments {
        sections.push(Section {
            title: experiment.title(),
            tables: appendix::tables(experiment),
            plots: charts::plots(experiment)?,
        });
    }
    let write = |name: String, content: &str| {
        let path = folder.join(name);
        fs::create_dir_all(atomic::folder_of(&path)).with_context(|| cannot_write(&path))?;
        atomic::write(&path, content)
    };
    for section in &sections {
        for table in &section.tables {
            write(format!("tables/{}.csv", table.id), &csv::table(table)?)?;
            write(format!("tables/{}.tex", table.id), &latex::table(table))?;
        }
        for plot in &section.plots {
            write(format!("plots/{}.svg", plot.id), &plot.svg)?;
        }
    }
    write("comparison.csv".into(), &flat::comparison(&experiments)?)?;
    write("report.md".into(), &markdown::document(&sections))?;
    write("report.tex".into(), &latex::document(&sections))?;
    write("report.html".into(), &html::document(&sections))?;
    Ok(sections.swap_remove(0).tables.swap_remove(0))
}
