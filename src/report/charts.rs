//! Which plots an experiment gets.

use super::plot::{Chart, Panel, Plot, Series};
use super::stat::Stat;
use super::summary::{Experiment, RunGroup, show_revisions};
use crate::algorithms::{PARAMETERS, Parameter};
use crate::order::sort_by_number;

/// One kind of plot. `points` gives a group's points. With `line_for_each_cell` they form a line of their own, and
/// otherwise they join the line of their algorithm.
#[derive(Clone, Copy)]
struct PlotKind {
    id: &'static str,
    title: &'static str,
    x_label: &'static str,
    y_label: &'static str,
    points: fn(&RunGroup) -> Vec<(f64, Stat)>,
    line_for_each_cell: bool,
}

const ROUNDS: &str = "rounds";

const KINDS: [PlotKind; 4] = [
    PlotKind {
        id: "cost-rounds",
        title: "cost against rounds",
        x_label: ROUNDS,
        y_label: "cost",
        points: |group| vec![(group.rounds().mean, group.cost())],
        line_for_each_cell: false,
    },
    PlotKind {
        id: "cost-time",
        title: "cost against machine time",
        x_label: "machine seconds, without weighing",
        y_label: "cost",
        points: |group| vec![(group.machine_seconds().mean, group.cost())],
        line_for_each_cell: false,
    },
    PlotKind {
        id: "points-left",
        title: "points left by round",
        x_label: ROUNDS,
        y_label: "points left",
        points: points_left,
        line_for_each_cell: true,
    },
    PlotKind {
        id: "traffic",
        title: "traffic",
        x_label: "bytes broadcast",
        y_label: "bytes the machines send",
        points: |group| vec![(group.stat(|run| run.accounts.traffic.bytes_down as f64).mean, bytes_up(group))],
        line_for_each_cell: false,
    },
];

const fn by_machines(
    id: &'static str,
    title: &'static str,
    y_label: &'static str,
    points: fn(&RunGroup) -> Vec<(f64, Stat)>,
) -> PlotKind {
    PlotKind { id, title, x_label: "machines", y_label, points, line_for_each_cell: false }
}

/// The plots of an experiment that varies the number of machines.
const SCALING_KINDS: [PlotKind; 5] = [
    by_machines("modelled-time", "modelled wall time", "modelled seconds", |group| {
        at_machines(group, group.modelled_seconds())
    }),
    by_machines("machine-time", "machine time, with weighing", "machine seconds", |group| {
        at_machines(group, Some(group.seconds_with_weighing()))
    }),
    by_machines("bytes-sent", "what all machines send", "bytes", |group| at_machines(group, Some(bytes_up(group)))),
    by_machines("bytes-merged", "what the coordinator receives", "bytes", |group| {
        at_machines(group, Some(group.stat(|run| run.accounts.traffic.bytes_up_merged as f64)))
    }),
    by_machines("cost-machines", "cost", "cost", |group| at_machines(group, Some(group.cost()))),
];

fn bytes_up(group: &RunGroup) -> Stat {
    group.stat(|run| run.accounts.traffic.bytes_up as f64)
}

fn at_machines(group: &RunGroup, y: Option<Stat>) -> Vec<(f64, Stat)> {
    y.map(|y| (group.cell.machines as f64, y)).into_iter().collect()
}

/// The number of points not yet removed, after each round. A run that took fewer rounds than another keeps its last
/// value.
fn points_left(group: &RunGroup) -> Vec<(f64, Stat)> {
    // Polishing removes no points, so a polished cell would only repeat the unpolished cell's line.
    if group.cell.algorithm.polishing_passes() > 0 {
        return Vec::new();
    }
    let left = |run: &crate::experiment::record::Outcome| {
        run.accounts.by_round.iter().filter_map(|round| round.points_left).collect::<Vec<_>>()
    };
    let longest = group.records.iter().map(|record| left(&record.results).len()).max().unwrap_or(0);
    let after = |round: usize| {
        group.stat(|run| left(run).into_iter().take(round).next_back().unwrap_or(group.dataset.rows) as f64)
    };
    if longest == 0 {
        return Vec::new();
    }
    (0..=longest).map(|round| (round as f64, after(round))).collect()
}

pub fn plots(experiment: &Experiment) -> Vec<Plot> {
    let is_scaling = experiment.varies(|group| Some(group.cell.machines));
    let kinds = if is_scaling { &SCALING_KINDS[..] } else { &KINDS };
    let chart = |kind: &PlotKind| {
        let panels: Vec<_> = experiment
            .by_setting()
            .map(|groups| panel(experiment, groups, kind, is_scaling))
            .filter(|panel| !panel.series.is_empty())
            .collect();
        let title = format!("{}: {}", experiment.name, kind.title);
        let PlotKind { x_label, y_label, .. } = *kind;
        (!panels.is_empty()).then(|| {
            Chart { title, x_label, y_label, is_x_integer: x_label == ROUNDS, is_stepped: false, panels }
                .draw(format!("{}_{}", experiment.id, kind.id))
        })
    };
    kinds.iter().filter_map(chart).collect()
}

fn panel(experiment: &Experiment, groups: &[RunGroup], kind: &PlotKind, is_scaling: bool) -> Panel {
    let mut series: Vec<Series> = Vec::new();
    for group in groups {
        let label = label(experiment, group, is_scaling || kind.line_for_each_cell);
        let points = (kind.points)(group);
        match series.iter_mut().find(|series| series.label == label) {
            Some(series) => series.points.extend(points),
            None if points.is_empty() => {}
            None => series.push(Series { label, points }),
        }
    }
    series.iter_mut().for_each(|series| sort_by_number(&mut series.points, |&(x, _)| x));
    Panel { caption: experiment.caption(&groups[0]), series, circled: Vec::new() }
}

/// A line's label in the legend: the algorithm, and those of its parameters that the experiment varies. ε and the
/// rounds are included only `with_sweep`, since otherwise they vary along the line.
fn label(experiment: &Experiment, group: &RunGroup, with_sweep: bool) -> String {
    let part = |parameter: &Parameter| {
        let text = parameter.text(&group.parameters())?;
        let repeats_black_box = group.parameters().reduction == group.parameters().black_box;
        match parameter.key {
            "epsilon" | "rounds" if !with_sweep => None,
            "reduction" if repeats_black_box => None,
            "black_box" | "rules" | "effort" => Some(text),
            _ => Some(format!("{} = {text}", parameter.heading.to_lowercase())),
        }
    };
    let is_varied = |parameter: &&Parameter| experiment.varies_for(group, |other| parameter.text(&other.parameters()));
    let mut parts = vec![group.label()];
    parts.extend(PARAMETERS.iter().filter(is_varied).filter_map(part));
    // An external algorithm's own parameters vary along its line, as ε does.
    for (key, value) in group.cell.algorithm.arguments().filter(|_| with_sweep) {
        let is_same = |other: &RunGroup| Some(other.cell.algorithm.arguments().any(|own| own == (key, value)));
        parts.extend(experiment.varies_for(group, is_same).then(|| format!("{key} = {value}")));
    }
    parts.extend(group.source().filter(|_| experiment.varies_for(group, |other| other.source())));
    if !group.is_current {
        parts.push(if group.revisions.is_empty() { "no revision".into() } else { show_revisions(group.revisions) });
    }
    parts.join(", ")
}
