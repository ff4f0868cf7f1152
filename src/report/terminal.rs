//! Results for a terminal: the main columns, in 100 characters. The files have the rest.

use tabled::settings::peaker::Priority;
use tabled::settings::{Style, Width};

use super::appendix::{self, COST_DIGITS};
use super::conclusions::conclusions;
use super::export::markdown::{grid, printable};
use super::reference::Reference;
use super::stat::{Stat, ratio};
use super::summary::{Experiment, RunGroup};
use super::table::{ReportTable, TableEntry, TableRow};
use super::verdict::Comparison;
use crate::experiment::record::Record;
use crate::humanize::{bytes, significant};

const WIDTH: usize = 100;

/// What the note below a table says of a column, if there is room for that column.
const LEGEND: [(&str, &str); 5] = [
    ("Draws", "Draws are the `rounds` that k-means|| was given."),
    ("Bytes", "Bytes are those that the coordinator sends and receives."),
    ("T (machine)", "T (machine) is the seconds spent waiting for the slowest machine."),
    ("T (total)", "T (total) is the seconds of the machines and the coordinator."),
    ("T (modelled)", "T (modelled) is the seconds on the config's network."),
];

/// The tables and conclusions of these runs.
pub fn summary(records: &[Record]) -> String {
    let mut parts = Vec::new();
    for experiment in &Experiment::all(records) {
        parts.push(results(experiment));
        parts.extend(comparison(experiment));
        parts.extend(conclusions(std::slice::from_ref(experiment)).iter().map(|line| paragraph(line)));
    }
    parts.join("\n")
}

fn results(experiment: &Experiment) -> String {
    let mean = |stat: Stat| Stat::exact(stat.mean).show(2).into();
    let row = |group: &RunGroup| {
        vec![
            ("Rounds", mean(group.rounds())),
            ("Exchanges", mean(group.exchanges())),
            ("Bytes", bytes(group.coordinator_bytes().mean).into()),
            ("Cost", group.cost().show(COST_DIGITS).into()),
            ("T (machine)", seconds(Some(group.machine_seconds()))),
            ("T (total)", seconds(Some(group.total_seconds()))),
            ("T (modelled)", seconds(group.modelled_seconds())),
        ]
    };
    let rows = experiment.groups.iter().map(|group| [identity(experiment, group), row(group)].concat());
    let has_spread = experiment.groups.iter().any(|group| group.records.len() > 1);
    let means = if has_spread { " Figures are means, and ± is the standard deviation." } else { "" };
    let note = format!("{}.{means} tables.md has every column.", appendix::shared_settings(experiment));
    let table = ReportTable::new("", experiment.title(), note, rows.collect());
    let capped = experiment.groups.iter().filter(|group| group.capped() > 0).map(|group| {
        paragraph(&format!("Rounds at {} of {}: {}", experiment.caption(group), group.label(), group.show_rounds()))
    });
    fitted(table, &["T (machine)", "T (total)", "Bytes", "T (modelled)"]) + &capped.collect::<String>()
}

fn seconds(stat: Option<Stat>) -> TableEntry {
    appendix::time(stat.map(|stat| Stat::exact(stat.mean)))
}

/// `None` if no cell has reference results.
fn comparison(experiment: &Experiment) -> Option<String> {
    let compared: Vec<_> = experiment.groups.iter().filter_map(|group| Some((group, Reference::of(group)?))).collect();
    let source = compared.first()?.1.source();
    let verdict = |found: Comparison| format!("{} {}", ratio(found.ours.mean, found.theirs.mean), found.verdict.word());
    let rows = compared.iter().map(|&(group, reference)| {
        let (rounds, cost) = (reference.compare_rounds(group), reference.compare_cost(group));
        let figures = vec![
            ("Rounds", Stat::exact(rounds.ours.mean).show(2).into()),
            ("Size ratio", verdict(reference.compare_output_size(group)).into()),
            ("Rounds ratio", verdict(rounds).into()),
            ("Cost ratio", verdict(cost).into()),
            ("Their cost", significant(cost.theirs.mean, COST_DIGITS).into()),
        ];
        [identity(experiment, group), figures].concat()
    });
    let title = format!("{}, beside {}", experiment.title(), source.name());
    let note = "A ratio is ours over theirs. tables.md has the tolerances, and the rule for the verdicts.";
    Some(fitted(ReportTable::new("", title, note, rows.collect()), &["Their cost", "Runs"]))
}

fn identity<'a>(experiment: &Experiment<'a>, group: &RunGroup) -> TableRow<'a> {
    let mut row = appendix::identity(experiment, group);
    if let Some((_, name)) = row.iter_mut().find(|(heading, _)| *heading == "Algorithm") {
        *name = if group.cell.until.is_some() { group.label() } else { group.short_name() }.into();
    }
    row
}

/// Drops as many of the `spare` columns as it must, from the first on. If that is not enough, it puts the parameters
/// in one column, and then wraps the widest.
pub fn fitted(mut table: ReportTable, spare: &[&str]) -> String {
    let drawn = |table: &ReportTable| grid(table, printable).with(Style::psql()).clone();
    for dropped in spare {
        if drawn(&table).total_width() > WIDTH {
            table = table.keeping(|heading| heading != *dropped);
        }
    }
    for (_, meaning) in LEGEND.iter().filter(|(heading, _)| table.header.iter().any(|shown| shown == heading)) {
        table.note += &format!(" {meaning}");
    }
    if drawn(&table).total_width() > WIDTH {
        fold_parameters(&mut table);
    }
    let wrapping = Width::wrap(WIDTH).priority(Priority::max(false)).keep_words(true);
    around(&table, drawn(&table).with(wrapping).to_string())
}

/// Replaces the columns between the algorithm and the rounds by one of words, like `ε 0.1, polish 3`. A value that
/// most rows have goes to the note instead.
fn fold_parameters(table: &mut ReportTable) {
    let column = |name: &str| table.header.iter().rposition(|heading| heading == name);
    let (Some(algorithm), Some(rounds)) = (column("Algorithm"), column("Rounds")) else { return };
    let folded = algorithm + 1..rounds;
    let (mut settings, mut usual) = (vec![Vec::new(); table.rows.len()], Vec::new());
    for column in folded.clone() {
        let values = || table.rows.iter().map(move |row| row[column].text.as_str());
        let mut sorted: Vec<_> = values().collect();
        sorted.sort_unstable();
        let is_of_most = |value: &&str| 2 * values().filter(|other| other == value).count() > sorted.len();
        let commonest = sorted.get(sorted.len() / 2).copied().filter(is_of_most).unwrap_or_default();
        let words = |value: &str| format!("{} {value}", table.header[column].to_lowercase());
        usual.extend((!commonest.is_empty()).then(|| words(commonest)));
        for (setting, value) in settings.iter_mut().zip(values()) {
            setting.extend((!value.is_empty() && value != commonest).then(|| words(value)));
        }
    }
    if !usual.is_empty() {
        table.note += &format!(" Unless a setting says otherwise: {}.", usual.join(", "));
    }
    table.header.splice(folded.clone(), ["Setting".to_owned()]);
    for (row, setting) in table.rows.iter_mut().zip(settings) {
        row.splice(folded.clone(), [setting.join(", ").into()]);
    }
}

/// Every column, however wide that makes it.
pub fn whole(table: &ReportTable) -> String {
    around(table, grid(table, printable).with(Style::psql()).to_string())
}

fn around(table: &ReportTable, grid: String) -> String {
    paragraph(&table.title) + &grid + "\n" + &paragraph(&table.note)
}

/// Breaks text into lines between its words.
pub fn paragraph(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text).split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}
