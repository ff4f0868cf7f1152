//! The CSV files that programs read. Their columns may be added to, never renamed or removed.

use std::collections::BTreeSet;

use anyhow::Result;
use serde::Serialize;
use serde_json::Value;

use super::reference;
use super::summary::{Experiment, RunGroup, means, modelled_seconds, show_revisions, total_seconds};
use crate::algorithms::{PARAMETERS, Parameter};
use crate::experiment::contender::Argument;
use crate::experiment::record::{Cell, Outcome, Record};
use crate::formats::write::inert;
use crate::stored::name_of;

pub type Line = Vec<(String, Field)>;
type Measure = fn(&Cell, &Outcome) -> Option<f64>;

/// Each is a column of `runs.csv`, and a mean and a standard deviation in `summary.csv`.
const MEASURES: [(&str, Measure); 22] = [
    ("output_size", |_, run| Some(run.output_size as f64)),
    ("rounds", |_, run| Some(run.accounts.rounds as f64)),
    ("cost", |_, run| Some(run.cost)),
    ("machine_seconds", |_, run| Some(run.accounts.machine_seconds)),
    ("total_seconds", |_, run| Some(total_seconds(run))),
    ("cost_before_reduction", |_, run| run.cost_before_reduction),
    ("centers", |_, run| Some(run.centers as f64)),
    ("coordinator_seconds", |_, run| Some(run.accounts.coordinator_seconds)),
    ("weighing_seconds", |_, run| Some(run.accounts.weighing_seconds)),
    ("communication_seconds", |_, run| run.accounts.communication_seconds),
    ("wall_seconds", |_, run| Some(run.accounts.wall_seconds)),
    ("modelled_seconds", modelled_seconds),
    ("points_up", |_, run| Some(run.accounts.traffic.points_up as f64)),
    ("points_down", |_, run| Some(run.accounts.traffic.points_down as f64)),
    ("bytes_up", |_, run| Some(run.accounts.traffic.bytes_up as f64)),
    ("bytes_up_merged", |_, run| Some(run.accounts.traffic.bytes_up_merged as f64)),
    ("bytes_down", |_, run| Some(run.accounts.traffic.bytes_down as f64)),
    ("exchanges", |_, run| Some(run.accounts.traffic.exchanges as f64)),
    ("machine_distances", |_, run| Some(run.accounts.machine_distances as f64)),
    ("coordinator_distances", |_, run| Some(run.accounts.coordinator_distances as f64)),
    ("weighing_distances", |_, run| Some(run.accounts.weighing_distances as f64)),
    ("scoring_distances", |_, run| Some(run.accounts.scoring_distances as f64)),
];

/// One value in a line of a CSV file, with the type that a data frame should give it.
#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Field {
    Empty,
    Text(String),
    Flag(bool),
    Count(u64),
    Whole(i64),
    Number(f64),
}

impl Field {
    fn for_csv(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Text(text) => inert(text),
            Self::Flag(flag) => flag.to_string(),
            Self::Count(count) => count.to_string(),
            Self::Whole(whole) => whole.to_string(),
            Self::Number(number) => format!("{number:?}"),
        }
    }
}

impl From<&Argument> for Field {
    fn from(argument: &Argument) -> Self {
        match argument {
            Argument::Nothing => Self::Empty,
            Argument::Flag(flag) => Self::Flag(*flag),
            Argument::Whole(whole) => Self::Whole(*whole),
            Argument::Number(number) => Self::Number(**number),
            Argument::Text(text) => Self::Text(text.clone()),
        }
    }
}

fn text(text: impl Into<String>) -> Field {
    Some(text.into()).filter(|text| !text.is_empty()).map_or(Field::Empty, Field::Text)
}

fn count(count: usize) -> Field {
    Field::Count(count as u64)
}

fn number(value: Option<impl Into<f64>>) -> Field {
    match value.map(Into::into) {
        None => Field::Empty,
        Some(value) if value.fract() == 0.0 && (0.0..1e15).contains(&value) => Field::Count(value as u64),
        Some(value) => Field::Number(value),
    }
}

fn line<const N: usize>(fields: [(&str, Field); N]) -> Line {
    fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

/// The columns that the paper's tables start with.
fn leading(record: &Record) -> Line {
    let parameters = record.parameters.algorithm.parameters;
    line([
        ("dataset", text(&record.dataset.name)),
        ("k", count(record.parameters.k)),
        ("algorithm", text(record.parameters.algorithm.name())),
        ("black_box", text(name_of(parameters.black_box))),
        ("epsilon", number(parameters.epsilon)),
        ("sample_size", number(record.results.sample_size.map(|size| size as f64))),
    ])
}

/// The remaining columns that identify a cell of the grid.
fn trailing(record: &Record) -> Line {
    let Record { dataset, parameters: cell, .. } = record;
    let parameters = cell.algorithm.parameters;
    line([
        ("experiment", text(&record.experiment)),
        ("machines", count(cell.machines)),
        ("partition", text(name_of(cell.partition))),
        ("rules", text(name_of(parameters.rules))),
        ("delta", number(parameters.delta)),
        ("effort", text(name_of(parameters.effort))),
        ("max_rounds", number(parameters.rounds.map(|rounds| rounds as f64))),
        ("until_epsilon", number(cell.until.and_then(|until| until.soccer.epsilon))),
        ("until_within", number(cell.until.map(|until| until.within))),
        ("latency", number(cell.network.map(|network| network.latency))),
        ("bandwidth", number(cell.network.map(|network| network.bandwidth))),
        ("seed", Field::Count(record.seed)),
        ("file", text(dataset.file.as_deref().unwrap_or_default())),
        ("official", Field::Flag(dataset.official)),
        ("rows", count(dataset.rows)),
        ("dimensions", count(dataset.dimensions)),
        ("precision", text(name_of(dataset.precision))),
        ("fingerprint", text(&dataset.fingerprint)),
    ])
}

/// The columns that came after the first release. They go last, so that no other changes its place.
fn later(record: &Record) -> Line {
    let Record { dataset, parameters: cell, revisions, .. } = record;
    let mut later = line([("revisions", text(show_revisions(revisions)))]);
    let parameter = |parameter: &Parameter| {
        let value = match (parameter.get)(&cell.algorithm.parameters) {
            Value::String(name) => text(name),
            Value::Bool(flag) => Field::Flag(flag),
            other => number(other.as_f64()),
        };
        (parameter.key.to_owned(), value)
    };
    // The first six parameters are among the earlier columns. Any that is added goes to the very end.
    const EARLIER: [&str; 6] = ["black_box", "rules", "effort", "delta", "epsilon", "rounds"];
    const BEFORE_THE_DATA: usize = 2;
    const BEFORE_THE_LOSS: usize = 4;
    let mut parameters = PARAMETERS.iter().filter(|parameter| !EARLIER.contains(&parameter.key)).map(parameter);
    later.extend(parameters.by_ref().take(BEFORE_THE_DATA));
    later.extend(line([
        ("weighted", Field::Flag(dataset.weighted)),
        ("metric", text(name_of(dataset.metric))),
        ("scale", text(name_of(dataset.scale))),
    ]));
    later.extend(parameters.by_ref().take(BEFORE_THE_LOSS));
    later.extend(line([
        ("lost_machines", count(cell.lost_machines)),
        ("means", text(name_of(means(dataset)))),
        ("source_hash", text(cell.algorithm.external().map_or("", |external| &external.source))),
    ]));
    later.extend(parameters);
    later
}

/// Adds a column for each parameter of the external algorithms, to the lines of these records.
///
/// The column has the parameter's name. One that is named like a parameter of ours, such as `epsilon`, shares that
/// column. One that is named like any other column, such as `rounds`, gets the ending `_argument`.
fn with_arguments<'a>(lines: impl Iterator<Item = (&'a Record, Line)>) -> Vec<Line> {
    let (records, mut lines): (Vec<_>, Vec<_>) = lines.unzip();
    let arguments = |record: &'a Record| record.parameters.algorithm.arguments();
    let keys: BTreeSet<&String> = records.iter().flat_map(|record| arguments(record)).map(|(key, _)| key).collect();
    for key in keys {
        let taken = lines[0].iter().position(|(name, _)| name == key);
        let shared = taken.filter(|_| key != "rounds" && PARAMETERS.iter().any(|parameter| parameter.key == key));
        let name = if taken.is_some() { format!("{key}_argument") } else { key.clone() };
        for (record, line) in records.iter().zip(&mut lines) {
            let value = arguments(record).find(|(own, _)| *own == key).map(|(_, value)| Field::from(value));
            match (shared, value) {
                (Some(column), Some(value)) => line[column].1 = value,
                (Some(_), None) => {}
                (None, value) => line.push((name.clone(), value.unwrap_or(Field::Empty))),
            }
        }
    }
    lines
}

fn to_csv(lines: Vec<Line>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (number, line) in lines.into_iter().enumerate() {
        if number == 0 {
            writer.write_record(line.iter().map(|(name, _)| name))?;
        }
        writer.write_record(line.iter().map(|(_, value)| value.for_csv()))?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

pub fn runs(records: &[Record]) -> Result<String> {
    to_csv(run_lines(records))
}

/// The lines of `runs.csv`.
pub fn run_lines(records: &[Record]) -> Vec<Line> {
    with_arguments(records.iter().map(|record| (record, run_line(record))))
}

fn run_line(record: &Record) -> Line {
    let measures = MEASURES.map(|(name, measure)| (name, number(measure(&record.parameters, &record.results))));
    let platform = &record.platform;
    let own = line([
        ("repetition", count(record.repetition)),
        ("capped", Field::Flag(record.results.capped)),
        ("format", Field::Count(record.format)),
        ("program", text(&platform.program)),
        ("cpu", text(&platform.cpu)),
        ("kernel", text(&platform.kernel)),
        ("threads", count(platform.threads)),
        ("ranks", count(platform.ranks)),
    ]);
    [leading(record), line(measures), trailing(record), own, later(record)].concat()
}

fn groups<'a>(experiments: &'a [Experiment]) -> impl Iterator<Item = &'a RunGroup<'a>> {
    experiments.iter().flat_map(|experiment| &experiment.groups)
}

pub fn summary(experiments: &[Experiment]) -> Result<String> {
    to_csv(with_arguments(groups(experiments).map(|group| {
        let stats = MEASURES.into_iter().flat_map(|(name, measure)| {
            let stat = group.optional_stat(|run| measure(group.cell, run));
            [
                (format!("{name}_mean"), number(stat.map(|stat| stat.mean))),
                (format!("{name}_sd"), number(stat.map(|stat| stat.sd))),
            ]
        });
        let own = line([
            ("repetitions", count(group.records.len())),
            ("capped", count(group.capped())),
            ("hardware", text(group.hardware().join("; "))),
        ]);
        let first = group.records[0];
        (first, [leading(first), stats.collect(), trailing(first), own, later(first)].concat())
    })))
}

/// The contents of `comparison.csv`: a line for each quantity that is compared with a reference result.
pub fn comparison(experiments: &[Experiment]) -> Result<String> {
    let mut lines = Vec::new();
    for group in groups(experiments) {
        let Some((source, comparisons)) = reference::compare(group) else { continue };
        let first = group.records[0];
        for comparison in comparisons {
            let own = line([
                ("max_rounds", number(group.parameters().rounds.map(|rounds| rounds as f64))),
                ("experiment", text(&first.experiment)),
                ("figure", text(comparison.quantity.key())),
                ("mean", number(Some(comparison.ours.mean))),
                ("sd", number(Some(comparison.ours.sd))),
                ("published_mean", number(Some(comparison.theirs.mean))),
                ("published_sd", number(Some(comparison.theirs.sd))),
                ("ratio", number(Some(comparison.ratio()))),
                ("verdict", text(comparison.verdict.word())),
                ("tolerance", number(Some(comparison.tolerance))),
                ("source", text(source.name())),
            ]);
            lines.push([leading(first), own, later(first)].concat());
        }
    }
    to_csv(lines)
}
