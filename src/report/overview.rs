//! The picture that opens a report, and answers "which algorithm, for my rounds?".
//!
//! For each budget of exchanges, it shows the lowest cost that each algorithm reaches within it. A case is one data set,
//! k and partition. Costs from different cases are made comparable as the excess over that case's lowest cost.

use std::collections::BTreeSet;

use super::document::{Block, Section};
use super::frontier::{self, LEAST_DRAWN_EXCESS, is_lower};
use super::plot::{Chart, Panel, Series};
use super::stat::Stat;
use super::summary::{Experiment, RunGroup};
use crate::humanize::{counted, in_a_sentence, listed};
use crate::order::sort_by_number;

const TITLE: &str = "Which algorithm, for my rounds?";

struct Case<'a> {
    experiment: &'a Experiment<'a>,
    groups: &'a [RunGroup<'a>],
}

/// The exchanges that a setting needs: its mean, rounded up.
fn budget(group: &RunGroup) -> usize {
    group.exchanges().mean.ceil() as usize
}

impl Case<'_> {
    fn algorithms(&self) -> BTreeSet<String> {
        self.groups.iter().map(RunGroup::short_name).collect()
    }

    fn lowest(&self) -> f64 {
        self.groups.iter().map(|group| group.cost().mean).fold(f64::INFINITY, f64::min)
    }

    /// How many percent an algorithm's best cost within the budget lies above the lowest. It is infinite if the
    /// algorithm has no setting with so few exchanges.
    fn excess(&self, algorithm: &str, exchanges: usize) -> f64 {
        let within = self.groups.iter().filter(|group| budget(group) <= exchanges && group.short_name() == algorithm);
        100.0 * (within.map(|group| group.cost().mean).fold(f64::INFINITY, f64::min) / self.lowest() - 1.0)
    }
}

/// The cases that compare the most algorithms, and all the same ones, so that no algorithm is judged on easier data
/// than another. Cases with lost machines count only if there are no others.
///
/// They are all of one config, that with the most settings. Another may give an algorithm no setting for few exchanges,
/// which would count as its failure there.
fn cases<'a>(experiments: &'a [Experiment<'a>]) -> Vec<Case<'a>> {
    let compared = experiments.iter().filter(|experiment| frontier::applies_to(experiment));
    let mut cases: Vec<_> = compared
        .flat_map(|experiment| experiment.by_setting().map(move |groups| Case { experiment, groups }))
        .collect();
    cases.retain(|case| case.algorithms().len() > 1 && case.lowest() > 0.0);
    let rank = |case: &Case| (case.groups[0].cell.lost_machines == 0, case.algorithms().len(), case.algorithms());
    let best = cases.iter().map(rank).max();
    cases.retain(|case| Some(rank(case)) == best);
    let richest = cases.iter().max_by_key(|case| case.groups.len()).map(|case| case.experiment.name);
    cases.retain(|case| Some(case.experiment.name) == richest);
    cases
}

/// One algorithm's excess in the median or the worst of the cases.
fn excess_in(cases: &[Case], algorithm: &str, exchanges: usize, is_worst: bool) -> f64 {
    let mut all: Vec<f64> = cases.iter().map(|case| case.excess(algorithm, exchanges)).collect();
    sort_by_number(&mut all, |&excess| excess);
    if is_worst { all[all.len() - 1] } else { all[(all.len() - 1) / 2].midpoint(all[all.len() / 2]) }
}

/// `None` if no experiment compares algorithms.
pub fn section(experiments: &[Experiment]) -> Option<Section> {
    let cases = cases(experiments);
    let mut algorithms: Vec<String> = cases.first()?.groups.iter().map(RunGroup::short_name).collect();
    algorithms.dedup();
    let budgets: BTreeSet<usize> = cases.iter().flat_map(|case| case.groups).map(budget).collect();
    let views = match &cases[..] {
        [only] => vec![(format!("{}, {}", only.experiment.title(), only.experiment.caption(&only.groups[0])), false)],
        _ => vec![(format!("the median of {} cases", cases.len()), false), ("the worst of them".to_owned(), true)],
    };

    let (mut panels, mut findings) = (Vec::new(), Vec::new());
    for (caption, is_worst) in views {
        let excess = |algorithm: &str, exchanges: usize| excess_in(&cases, algorithm, exchanges, is_worst);
        let series = algorithms.iter().map(|algorithm| {
            let drawn = |excess: f64| Stat::exact(if excess < LEAST_DRAWN_EXCESS { 0.0 } else { excess });
            let reached = budgets.iter().map(|&exchanges| (exchanges as f64, drawn(excess(algorithm, exchanges))));
            let mut points: Vec<_> = reached.filter(|(_, excess)| excess.mean.is_finite()).collect();
            points.dedup_by_key(|(_, excess)| *excess);
            Series { label: algorithm.clone(), points }
        });
        let leader = |&exchanges: &usize| {
            let percent_of_lowest = |algorithm: &String| 100.0 + excess(algorithm, exchanges);
            let least = algorithms.iter().map(percent_of_lowest).fold(f64::INFINITY, f64::min);
            let tied = algorithms.iter().filter(|algorithm| !is_lower(least, percent_of_lowest(algorithm)));
            least.is_finite().then(|| (in_a_sentence(&tied.cloned().collect::<Vec<_>>()), exchanges))
        };
        let mut leaders: Vec<_> = budgets.iter().filter_map(leader).collect();
        leaders.dedup_by(|later, earlier| later.0 == earlier.0);
        let leaders = leaders
            .iter()
            .map(|(name, exchanges)| format!("{name} if {} may be made", counted(*exchanges, "exchange")));
        findings
            .push(format!("In {caption}, the lowest cost is that of {}.", leaders.collect::<Vec<_>>().join("; then ")));
        panels.push(Panel { caption, series: series.collect(), circled: Vec::new() });
    }

    let mut titles: Vec<String> = cases.iter().map(|case| case.experiment.title()).collect();
    titles.dedup();
    let note = format!(
        "Each line is the mean cost of an algorithm's best setting among those that take no more exchanges on average. \
         An exchange is one request to the machines with their replies. A case is one data set, k and partition, here \
         of {}.",
        listed(titles)
    );
    let chart = Chart {
        title: "Cost against exchanges".into(),
        x_label: "exchanges allowed",
        y_label: "% above the lowest cost",
        is_x_integer: true,
        is_stepped: true,
        panels,
    };
    let mut blocks = vec![Block::Plot(chart.draw("overview".into()))];
    blocks.extend([Block::Note(note)].into_iter().chain(findings.into_iter().map(Block::Finding)));
    Some(Section { title: TITLE.into(), blocks })
}
