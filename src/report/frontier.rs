//! The trade-off between cost and communication: which settings are Pareto optimal, as sentences, a table and plots.

use super::appendix::{self, COST_DIGITS};
use super::plot::{Chart, Panel, Plot, Series};
use super::stat::Stat;
use super::summary::{Experiment, RunGroup, distinct};
use super::table::ReportTable;
use crate::algorithms::Parameters;
use crate::humanize::{bytes, counted, in_a_sentence, significant};
use crate::order::sort_by_number;

pub const KEY: &str = "Each dot is a setting's mean, and a ring marks one that nothing beats on both axes. A line joins \
    settings that differ only in their polishing.";

/// A cost less than this many percent above the lowest is drawn as equal to it, so that it does not stretch a
/// logarithmic axis.
pub const LEAST_DRAWN_EXCESS: f64 = 0.01;

/// Costs that differ by less than this share are tied. The same clusters, summed in another order, differ by far less.
const TIE: f64 = 1e-7;

pub fn is_lower(cost: f64, other: f64) -> bool {
    cost < other * (1.0 - TIE)
}

/// A measure of communication, to set against the cost.
#[derive(Clone, Copy)]
struct CommunicationMeasure {
    name: &'static str,
    axis_label: &'static str,
    of: fn(&RunGroup) -> f64,
}

const EXCHANGES: CommunicationMeasure =
    CommunicationMeasure { name: "exchanges", axis_label: "exchanges", of: |group| group.exchanges().mean };
const BYTES: CommunicationMeasure = CommunicationMeasure {
    name: "bytes",
    axis_label: "bytes to and from the coordinator",
    of: |group| group.coordinator_bytes().mean,
};

impl CommunicationMeasure {
    /// Whether none of `rivals` is at least as good in both this measure and the cost, and better in one of them.
    fn is_pareto_optimal(self, group: &RunGroup, rivals: &[RunGroup]) -> bool {
        let (price, cost) = ((self.of)(group), group.cost().mean);
        !rivals.iter().any(|rival| {
            let (their_price, their_cost) = ((self.of)(rival), rival.cost().mean);
            let is_as_good = their_price <= price && !is_lower(cost, their_cost);
            is_as_good && (their_price < price || is_lower(their_cost, cost))
        })
    }

    /// The Pareto-optimal groups, from the least communication up.
    fn pareto_front<'a>(self, rivals: &'a [RunGroup<'a>]) -> Vec<&'a RunGroup<'a>> {
        let mut pareto_front: Vec<_> = rivals.iter().filter(|group| self.is_pareto_optimal(group, rivals)).collect();
        sort_by_number(&mut pareto_front, |group| (self.of)(group));
        pareto_front
    }
}

/// Whether the experiment compares several algorithms on one number of machines.
pub fn applies_to(experiment: &Experiment) -> bool {
    experiment.varies(|group| Some(group.short_name())) && !experiment.varies(|group| Some(group.cell.machines))
}

fn cheapest<'a>(rivals: &'a [RunGroup<'a>]) -> &'a RunGroup<'a> {
    rivals.iter().min_by(|a, b| a.cost().mean.total_cmp(&b.cost().mean)).expect("a setting has cells")
}

/// How many percent a group's cost lies above the lowest. If the lowest is 0, this is the cost itself.
fn excess(group: &RunGroup, lowest: f64) -> f64 {
    match group.cost().mean {
        cost if !is_lower(lowest, cost) => 0.0,
        cost if lowest > 0.0 => 100.0 * (cost / lowest - 1.0),
        cost => cost,
    }
}

fn algorithm_names<'a>(groups: impl IntoIterator<Item = &'a RunGroup<'a>>) -> Vec<String> {
    distinct(groups.into_iter().map(RunGroup::short_name))
}

/// For each k, a sentence on the lowest cost and one on the Pareto-optimal settings.
pub fn findings(experiment: &Experiment) -> Vec<String> {
    let finding = |rivals: &[RunGroup]| {
        let [by_exchanges, by_bytes] =
            [EXCHANGES, BYTES].map(|measure| in_a_sentence(&algorithm_names(measure.pareto_front(rivals))));
        let lowest = cheapest(rivals).cost().mean;
        let mut tied: Vec<_> = rivals.iter().filter(|group| !is_lower(lowest, group.cost().mean)).collect();
        sort_by_number(&mut tied, |group| group.exchanges().mean);
        let best = tied[0];
        let ties = match &algorithm_names(tied)[1..] {
            [] => String::new(),
            others => format!(" It is tied with {}.", in_a_sentence(others)),
        };
        let exchanges = match best.exchanges().mean {
            mean if mean.fract() == 0.0 => counted(mean as usize, "exchange"),
            mean => format!("{mean:.1} exchanges"),
        };
        format!(
            "At {}, the lowest cost is that of {}, for {exchanges} and {}.{ties} The settings that nothing \
             beats on both cost and exchanges (the Pareto front) belong to {by_exchanges}. On cost and bytes, they \
             belong to {by_bytes}.",
            experiment.caption(best),
            best.label_with_sweep(),
            bytes(best.coordinator_bytes().mean)
        )
    };
    experiment.by_setting().map(finding).collect()
}

pub fn table(experiment: &Experiment) -> ReportTable {
    let mut rows = Vec::new();
    for rivals in experiment.by_setting() {
        let lowest = cheapest(rivals).cost().mean;
        let mut by_cost: Vec<_> = rivals.iter().collect();
        sort_by_number(&mut by_cost, |group| -group.cost().mean);
        for group in by_cost {
            let measures = [EXCHANGES, BYTES].into_iter().filter(|measure| measure.is_pareto_optimal(group, rivals));
            let measures: Vec<_> = measures.map(|measure| measure.name).collect();
            if measures.is_empty() {
                continue;
            }
            let above =
                if lowest > 0.0 { format!("{}%", significant(excess(group, lowest), 2)) } else { String::new() };
            let figures = vec![
                ("Cost", group.cost().show(COST_DIGITS).into()),
                ("Above the lowest", above.into()),
                ("Unbeaten for its", measures.join(" and ").into()),
            ];
            rows.push([appendix::identity(experiment, group), appendix::communication(group), figures].concat());
        }
    }
    let note = "A setting is beaten by one whose mean cost and price are no higher, and one of them lower. \
        The price in bytes is that at the coordinator. Costs within one part in 10 million are tied.";
    ReportTable::new(format!("unbeaten_{}", experiment.id), "The settings that nothing beats", note, rows)
}

pub fn plots(experiment: &Experiment) -> Vec<Plot> {
    let plot = |measure: CommunicationMeasure| {
        let reaches_zero = experiment.groups.iter().any(|group| group.cost().mean == 0.0);
        Chart {
            title: format!("{}: cost against {}", experiment.title(), measure.name),
            x_label: measure.axis_label,
            y_label: if reaches_zero { "cost" } else { "% above the lowest cost" },
            is_x_integer: measure.name == EXCHANGES.name,
            is_stepped: false,
            panels: experiment.by_setting().map(|rivals| panel(experiment, rivals, measure, reaches_zero)).collect(),
        }
        .draw(format!("{}_cost-{}", experiment.id, measure.name))
    };
    [EXCHANGES, BYTES].into_iter().map(plot).collect()
}

/// Each algorithm has a colour, and a line joins the cells that differ only in their polishing.
fn panel(experiment: &Experiment, rivals: &[RunGroup], measure: CommunicationMeasure, shows_plain_cost: bool) -> Panel {
    let lowest = if shows_plain_cost { 0.0 } else { cheapest(rivals).cost().mean };
    let place = |group: &RunGroup| {
        let height = excess(group, lowest);
        ((measure.of)(group), if height < LEAST_DRAWN_EXCESS && !shows_plain_cost { 0.0 } else { height })
    };
    let unpolished = |group: &RunGroup| {
        (group.cell.algorithm.kind.clone(), Parameters { polish: None, ..group.parameters() }, group.is_current)
    };
    let series = rivals.chunk_by(|a, b| unpolished(a) == unpolished(b)).map(|line| Series {
        label: line[0].short_name(),
        points: line.iter().map(place).map(|(x, y)| (x, Stat::exact(y))).collect(),
    });
    Panel {
        caption: experiment.caption(&rivals[0]),
        series: series.collect(),
        circled: measure.pareto_front(rivals).into_iter().map(place).collect(),
    }
}
