//! An experiment's own tables: a row for each cell, as in the paper's appendix.

use super::published::{self, Published, judgement};
use super::summary::{Experiment, Group, Stat};
use super::table::{Entry, Row, Table, maybe};
use crate::algorithms::{PAPER_DELTA, Rules};
use crate::words::{counted, grouped, name_of};

pub const COST_DIGITS: usize = 4;
pub const TIME_DIGITS: usize = 3;

/// The results, and their comparison with the published ones if there are any.
pub fn tables(experiment: &Experiment) -> Vec<Table> {
    let rows = experiment.groups.iter().map(|group| [identity(experiment, group), results(group)].concat());
    let results =
        Table::new(format!("results_{}", experiment.id), experiment.title(), setting(experiment), rows.collect());

    let compared = experiment
        .groups
        .iter()
        .filter_map(|group| Some([identity(experiment, group), comparison(group, Published::of(group)?)].concat()));
    let source = if experiment.dataset.name == published::RERUN_DATASET { "the authors' program" } else { "the paper" };
    let comparison = Table::new(
        format!("comparison_{}", experiment.id),
        format!("{}, beside {source}", experiment.title()),
        published::RULE,
        compared.collect(),
    );
    [results, comparison].into_iter().filter(|table| !table.rows.is_empty()).collect()
}

/// For a terminal: the comparison does not repeat our figures, and leaves out the times.
pub fn brief_tables(experiment: &Experiment) -> Vec<Table> {
    let is_brief = |heading: &str| {
        !["Output size", "Rounds", "Cost"].contains(&heading)
            && !heading.starts_with("T (")
            && !heading.starts_with("|P₁|")
    };
    tables(experiment)
        .into_iter()
        .enumerate()
        .map(|(number, table)| table.keeping(|heading| number == 0 || is_brief(heading)))
        .collect()
}

/// What all the rows share.
fn setting(experiment: &Experiment) -> String {
    let (dataset, first) = (experiment.dataset, &experiment.groups[0]);
    let mut shared =
        vec![format!("{} × {} in {}", grouped(dataset.rows), dataset.dimensions, name_of(dataset.precision))];
    let mut share = |value: &dyn Fn(&Group) -> String| {
        shared.extend((!experiment.varies(|group| Some(value(group)))).then(|| value(first)))
    };
    share(&|group| counted(group.cell.machines, "machine"));
    share(&|group| format!("{} partition", name_of(group.cell.partition)));
    share(&|group| format!("black box {}", maybe(group.parameters.black_box.map(name_of)).text));
    share(&|group| counted(group.records.len(), "repetition"));
    format!(
        "{}. Mean ± sd; times in seconds. T (machine) is the paper's, without the weighing pass.",
        shared.join(", ")
    )
}

/// The columns that tell one cell from another.
fn identity(experiment: &Experiment, group: &Group) -> Row {
    let if_varied = |value: &dyn Fn(&Group) -> Option<String>| maybe(value(group).filter(|_| experiment.varies(value)));
    let unless_usual = |value: &dyn Fn(&Group) -> Option<String>, usual: String| {
        maybe(value(group).filter(|_| experiment.groups.iter().filter_map(value).any(|value| value != usual)))
    };
    vec![
        ("k", group.cell.k.to_string().into()),
        ("Partition", if_varied(&|group| Some(name_of(group.cell.partition)))),
        ("Algorithm", group.label().into()),
        ("Black box", if_varied(&|group| group.parameters.black_box.map(name_of))),
        ("Rules", unless_usual(&|group| group.parameters.rules.map(name_of), name_of(Rules::Tables))),
        ("Effort", unless_usual(&|group| group.parameters.effort.map(name_of), "default".into())),
        ("δ", unless_usual(&|group| group.parameters.delta.map(|delta| delta.to_string()), PAPER_DELTA.to_string())),
        ("ε", maybe(group.parameters.epsilon)),
        ("Machines", if_varied(&|group| Some(grouped(group.cell.machines)))),
        (
            "Network",
            if_varied(&|group| {
                group.cell.network.map(|network| format!("{} s, {} B/s", network.latency, network.bandwidth))
            }),
        ),
        ("Runs", if_varied(&|group| Some(group.records.len().to_string()))),
    ]
}

pub fn time(stat: Option<Stat>) -> Entry {
    maybe(stat.map(|stat| stat.show(TIME_DIGITS)))
}

fn results(group: &Group) -> Row {
    vec![
        ("|P₁|", maybe(group.sample_size().map(grouped))),
        ("Output size", group.output_size().show(3).into()),
        ("Rounds", group.show_rounds().into()),
        ("Cost", group.cost().show(COST_DIGITS).into()),
        ("T (machine)", time(Some(group.machine_seconds()))),
        ("T (with weighing)", time(Some(group.seconds_with_weighing()))),
        ("T (total)", time(Some(group.total_seconds()))),
        ("T (modelled)", time(group.modelled_seconds())),
    ]
}

fn comparison(group: &Group, published: &Published) -> Row {
    let mut row = vec![
        ("|P₁|", maybe(group.sample_size().map(grouped))),
        ("|P₁|, published", maybe(published.sample_size.map(grouped))),
    ];
    let judged = [
        (["Output size", "Size, published", "Size ratio"], group.output_size(), published.output_size(), 3),
        (["Rounds", "Rounds, published", "Rounds ratio"], group.rounds(), published.rounds(), 2),
        (["Cost", "Cost, published", "Cost ratio"], group.cost(), published.cost(), COST_DIGITS),
    ];
    for (headings, ours, theirs, digits) in judged {
        row.extend(headings.into_iter().zip([
            ours.show(digits).into(),
            theirs.show(digits).into(),
            judgement(ours, theirs),
        ]));
    }
    let timed = [
        (["T (machine)", "T (machine), published"], group.machine_seconds(), published.machine_seconds()),
        (["T (total)", "T (total), published"], group.total_seconds(), published.total_seconds()),
    ];
    for (headings, ours, theirs) in timed {
        row.extend(
            headings
                .into_iter()
                .zip([theirs.and(Some(ours)), theirs].map(|stat| time(stat.map(|stat| Stat { sd: 0.0, ..stat })))),
        );
    }
    row
}
