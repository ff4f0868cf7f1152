//! An experiment's own tables: a row for each cell, as in the paper's appendix.

use std::collections::BTreeSet;

use super::reference::{Reference, ReferenceSource};
use super::stat::Stat;
use super::summary::{Experiment, RunGroup, means, show_revisions};
use super::table::{ReportTable, TableEntry, TableRow, maybe};
use super::verdict::RULE;
use crate::algorithms::{PARAMETERS, Parameter};
use crate::cluster::Scale;
use crate::datasets::generate::Means;
use crate::experiment::contender::Contender;
use crate::humanize::{bytes, counted, grouped};
use crate::kernel::Metric;
use crate::stored::name_of;

pub const COST_DIGITS: usize = 4;
pub const TIME_DIGITS: usize = 3;

/// The table of results, and a second that compares them with the reference results if there are any.
pub fn tables(experiment: &Experiment) -> Vec<ReportTable> {
    let rows = experiment.groups.iter().map(|group| [identity(experiment, group), results(experiment, group)].concat());
    let id = format!("results_{}", experiment.id);
    let mut tables = vec![ReportTable::new(id, experiment.title(), setting(experiment), rows.collect())];

    let compared: Vec<_> = experiment.groups.iter().filter_map(|group| Some((group, Reference::of(group)?))).collect();
    if let Some((_, first)) = compared.first() {
        let source = first.source();
        let rows = compared.iter().map(|&(group, row)| [identity(experiment, group), comparison(group, row)].concat());
        let title = format!("{}, beside {}", experiment.title(), source.name());
        let mut table = ReportTable::new(format!("comparison_{}", experiment.id), title, RULE, rows.collect());
        for heading in &mut table.header {
            *heading = heading.replace(ReferenceSource::Paper.suffix(), source.suffix());
        }
        tables.push(table);
    }
    tables
}

/// The settings that all the rows of the results table share.
pub fn shared_settings(experiment: &Experiment) -> String {
    let dataset = experiment.dataset;
    let mut shared =
        vec![format!("{} × {} in {}", grouped(dataset.rows), dataset.dimensions, name_of(dataset.precision))];
    shared.extend((means(dataset) == Some(Means::Paper)).then(|| "the paper's means".to_owned()));
    shared.extend(dataset.weighted.then(|| "weighted rows".to_owned()));
    shared.extend((dataset.scale != Scale::None).then(|| format!("{} scaling", name_of(dataset.scale))));
    shared.extend((dataset.metric != Metric::Euclidean).then(|| format!("{} metric", name_of(dataset.metric))));
    let facts: [fn(&RunGroup) -> Option<String>; 4] = [
        |group| Some(counted(group.cell.machines, "machine")),
        |group| Some(format!("{} partition", name_of(group.cell.partition))),
        |group| Some(format!("black box {}", name_of(group.parameters().black_box?))),
        |group| Some(counted(group.records.len(), "repetition")),
    ];
    for fact in facts.into_iter().filter(|fact| !experiment.varies(fact)) {
        shared.extend(experiment.groups.iter().find_map(fact));
    }
    shared.join(", ")
}

/// The note under the results table.
fn setting(experiment: &Experiment) -> String {
    let hardware = match &experiment.hardware[..] {
        [only] => format!("Timed on {only}."),
        several => {
            let numbered: Vec<_> = several.iter().zip(1..).map(|(name, number)| format!("({number}) {name}")).collect();
            format!("Times from different hardware do not compare: {}.", numbered.join("; "))
        }
    };
    format!(
        "{}. Mean ± sd; times in seconds. T (machine) is the paper's, without the weighing pass. Bytes are those to and \
         from the coordinator once the replies have merged, and then with every machine's reply in full. {hardware}",
        shared_settings(experiment)
    )
}

/// Whether a parameter needs a column, because neither the table's note nor the parameter's default gives its value.
fn needs_column(experiment: &Experiment, parameter: &Parameter) -> bool {
    let is_unusual = |group: &RunGroup| {
        let Contender { kind, parameters } = group.cell.algorithm.clone();
        Contender::new(kind, parameters.without(parameter)).parameters != parameters
    };
    match parameter.key {
        "epsilon" => true,
        "black_box" => experiment.varies(|group| group.parameters().black_box),
        // Without polishing, the Rounds column already shows how many times k-means|| drew.
        "rounds" => experiment.groups.iter().any(|group| group.cell.algorithm.polishing_passes() > 0),
        _ => experiment.groups.iter().any(is_unusual),
    }
}

/// The columns that tell one cell from another.
pub fn identity<'a>(experiment: &Experiment<'a>, group: &RunGroup) -> TableRow<'a> {
    let loses_machines = experiment.groups.iter().any(|group| group.cell.lost_machines > 0);
    let if_varied = |value: fn(&RunGroup) -> Option<String>| maybe(value(group).filter(|_| experiment.varies(value)));
    let mut row = vec![
        ("k", group.cell.k.to_string().into()),
        ("Partition", if_varied(|group| Some(name_of(group.cell.partition)))),
        ("Lost", maybe(loses_machines.then_some(group.cell.lost_machines))),
        ("Algorithm", group.label().into()),
    ];
    for parameter in PARAMETERS.iter().filter(|parameter| needs_column(experiment, parameter)) {
        row.push((parameter.heading, maybe(parameter.text(&group.parameters()))));
    }
    let keys = experiment.groups.iter().flat_map(|group| group.cell.algorithm.arguments()).map(|(key, _)| key.as_str());
    for key in keys.collect::<BTreeSet<_>>() {
        row.push((key, maybe(group.cell.algorithm.arguments().find(|(own, _)| *own == key).map(|(_, value)| value))));
    }
    let is_edited = |_: &String| experiment.varies_for(group, |other| other.source());
    row.push(("Source", maybe(group.source().filter(is_edited))));
    if !experiment.groups.iter().all(|group| group.is_current) {
        let revisions =
            if group.revisions.is_empty() { "none recorded".into() } else { show_revisions(group.revisions) };
        row.push(("Revisions", revisions.into()));
    }
    let network = |group: &RunGroup| {
        group.cell.network.map(|network| format!("{} s, {} B/s", network.latency, network.bandwidth))
    };
    row.extend([
        ("Machines", if_varied(|group| Some(grouped(group.cell.machines)))),
        ("Network", if_varied(network)),
        ("Runs", if_varied(|group| Some(group.records.len().to_string()))),
    ]);
    row
}

pub fn communication(group: &RunGroup) -> TableRow<'static> {
    vec![
        ("Rounds", group.show_rounds().into()),
        ("Exchanges", group.exchanges().show(2).into()),
        ("Bytes (coordinator)", bytes(group.coordinator_bytes().mean).into()),
        ("Bytes (all)", bytes(group.all_bytes().mean).into()),
    ]
}

pub fn time(stat: Option<Stat>) -> TableEntry {
    maybe(stat.map(|stat| stat.show(TIME_DIGITS)))
}

fn results(experiment: &Experiment, group: &RunGroup) -> TableRow<'static> {
    let sizes =
        vec![("|P₁|", maybe(group.sample_size().map(grouped))), ("Output size", group.output_size().show(3).into())];
    let rest = vec![
        ("Cost", group.cost().show(COST_DIGITS).into()),
        ("T (machine)", time(Some(group.machine_seconds()))),
        ("T (with weighing)", time(Some(group.seconds_with_weighing()))),
        ("T (total)", time(Some(group.total_seconds()))),
        ("T (modelled)", time(group.modelled_seconds())),
        ("Hardware", hardware_numbers(experiment, group).into()),
    ];
    [sizes, communication(group), rest].concat()
}

/// The numbers, in the table's note, of the hardware that a group ran on: `1`, or `1 + 2` for a mean over both. Empty
/// if the whole experiment ran on the same hardware.
fn hardware_numbers(experiment: &Experiment, group: &RunGroup) -> String {
    let all = &experiment.hardware;
    if all.len() == 1 {
        return String::new();
    }
    let own = group.hardware();
    let numbers = all.iter().zip(1..).filter(|(name, _)| own.contains(name)).map(|(_, number)| format!("{number}"));
    numbers.collect::<Vec<_>>().join(" + ")
}

fn comparison(group: &RunGroup, reference: &Reference) -> TableRow<'static> {
    let mut row = vec![
        ("|P₁|", maybe(group.sample_size().map(grouped))),
        ("|P₁|, published", maybe(reference.sample_size.map(grouped))),
    ];
    let judged = [
        (["Output size", "Size, published", "Size ratio"], reference.compare_output_size(group), 3),
        (["Rounds", "Rounds, published", "Rounds ratio"], reference.compare_rounds(group), 2),
        (["Cost", "Cost, published", "Cost ratio"], reference.compare_cost(group), COST_DIGITS),
    ];
    for (headings, comparison, digits) in judged {
        let entries = [comparison.ours.show(digits).into(), comparison.theirs.show(digits).into(), comparison.into()];
        row.extend(headings.into_iter().zip(entries));
    }
    let timed = [
        (["T (machine)", "T (machine), published"], group.machine_seconds().mean, reference.machine_seconds_mean),
        (["T (total)", "T (total), published"], group.total_seconds().mean, reference.total_seconds_mean),
    ];
    for (headings, ours, theirs) in timed {
        let entries = [theirs.and(Some(ours)), theirs].map(|seconds| time(seconds.map(Stat::exact)));
        row.extend(headings.into_iter().zip(entries));
    }
    row
}
