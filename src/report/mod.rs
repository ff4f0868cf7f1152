//! Stored runs and clusterings as summaries, tables and plots. Nothing here runs an algorithm.

mod agreement;
mod appendix;
mod axes;
mod axis;
mod charts;
pub mod clusters;
mod conclusions;
mod document;
mod export;
mod flat;
mod frontier;
mod headline;
mod markup;
mod overview;
mod plot;
mod ratio_plot;
mod reference;
mod stat;
mod summary;
mod svg;
pub mod table;
pub mod terminal;
#[cfg(test)]
mod tests;
mod verdict;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::experiment::record::Record;
use crate::storage::atomic::{self, cannot_write};
use agreement::JudgedExperiment;
use conclusions::{compares_algorithms, conclusions};
use document::{Block, Section};

use export::{csv, html, latex, markdown};
#[cfg(feature = "python")]
pub use flat::run_lines;
use reference::ReferenceSource;
use summary::Experiment;
use table::ReportTable;

/// Writes the files that `run` derives from its records.
pub fn write_run_files(records: &[Record], folder: &Path) -> Result<()> {
    let experiments = Experiment::all(records);
    atomic::write(&folder.join("runs.csv"), flat::runs(records)?)?;
    atomic::write(&folder.join("summary.csv"), flat::summary(&experiments)?)?;
    let mut parts = Vec::new();
    for experiment in &experiments {
        parts.extend(appendix::tables(experiment).iter().map(markdown::table));
        if compares_algorithms(experiment) {
            parts.push(markdown::table(&frontier::table(experiment)));
            parts.extend(frontier::findings(experiment).iter().map(|finding| markdown::paragraph(finding)));
        }
    }
    atomic::write(&folder.join("tables.md"), parts.join("\n"))
}

/// Writes the whole report, and returns its conclusions for a terminal.
pub fn write_report(records: &[Record], folder: &Path) -> Result<String> {
    let experiments = Experiment::all(records);
    let judged = agreement::judge(&experiments);
    let sections = sections(&experiments, &judged);

    let write = |name: String, content: &str| {
        let path = folder.join(name);
        fs::create_dir_all(atomic::folder_of(&path)).with_context(|| cannot_write(&path))?;
        atomic::write(&path, content)
    };
    let write_table = |table: &ReportTable| {
        write(format!("tables/{}.csv", table.id), &csv::table(table)?)?;
        write(format!("tables/{}.tex", table.id), &latex::table(table))
    };
    for block in sections.iter().flat_map(|section| &section.blocks) {
        match block {
            Block::Table(table) => write_table(table)?,
            Block::Plot(plot) => write(format!("plots/{}.svg", plot.id), &plot.svg)?,
            Block::Finding(_) | Block::Note(_) => {}
        }
    }
    // The summary tables' own files cover every experiment, including those without reference results.
    let verdicts = agreement::table(judged.iter());
    write_table(&verdicts)?;
    headline::tables(&experiments.iter().collect::<Vec<_>>()).iter().try_for_each(write_table)?;

    write("comparison.csv".into(), &flat::comparison(&experiments)?)?;
    write("report.md".into(), &markdown::document(&sections))?;
    write("report.tex".into(), &latex::document(&sections))?;
    write("report.html".into(), &html::document(&sections))?;
    let spare = ["With one of the authors' program", "With a published figure", "Counted elsewhere"];
    let has_verdicts = judged.iter().any(|judged| !judged.cells.is_empty());
    let mut parts = Vec::from_iter(has_verdicts.then(|| terminal::fitted(verdicts, &spare)));
    parts.extend(conclusions(&experiments).iter().map(|line| terminal::paragraph(line)));
    Ok(parts.join("\n"))
}

fn sections(experiments: &[Experiment], judged: &[JudgedExperiment]) -> Vec<Section> {
    let mut sections: Vec<_> = overview::section(experiments).into_iter().collect();
    let from =
        |source| judged.iter().filter(move |judged| judged.cells.first().is_some_and(|cell| cell.source == source));
    let compared: Vec<_> = ReferenceSource::ALL.into_iter().flat_map(from).collect();
    if !compared.is_empty() {
        let mut blocks: Vec<_> = agreement::sentences(judged).into_iter().map(Block::Finding).collect();
        blocks.extend(compared.iter().filter_map(|judged| ratio_plot::draw(judged)).map(Block::Plot));
        blocks.push(Block::Note(ratio_plot::KEY.into()));
        blocks.push(Block::Table(agreement::table(compared.iter().copied())));
        let published: Vec<_> = from(ReferenceSource::Paper).map(|judged| judged.experiment).collect();
        blocks.extend(headline::tables(&published).into_iter().map(Block::Table));
        sections.push(Section { title: "Does it reproduce?".into(), blocks });
    }
    for experiment in experiments {
        let mut blocks = Vec::new();
        if compares_algorithms(experiment) {
            blocks.extend(frontier::findings(experiment).into_iter().map(Block::Finding));
            blocks.extend(frontier::plots(experiment).into_iter().map(Block::Plot));
            blocks.push(Block::Note(frontier::KEY.into()));
            blocks.push(Block::Table(frontier::table(experiment)));
        }
        blocks.extend(appendix::tables(experiment).into_iter().map(Block::Table));
        blocks.extend(charts::plots(experiment).into_iter().map(Block::Plot));
        sections.push(Section { title: experiment.title(), blocks });
    }
    sections.push(Section { title: "Data".into(), blocks: vec![Block::Table(headline::datasets(experiments))] });
    sections
}
