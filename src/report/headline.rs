//! The tables that span experiments, as in the body of the paper.

use super::appendix::{COST_DIGITS, TIME_DIGITS};
use super::reference::{self, Reference, RoundsToMatch};
use super::stat::{Stat, ratio};
use super::summary::{Experiment, RunGroup};
use super::table::{ReportTable, TableEntry, TableRow, maybe};
use super::verdict::RULE;
use crate::algorithms::Name;
use crate::experiment::record::DatasetInfo;
use crate::humanize::{grouped, significant};
use crate::kmeans::BlackBox;

/// The shapes in the paper's table of data sets, in the order of [`reference::DATASETS`]. Its runs used other shapes;
/// see `datasets/README.md`.
const PRINTED_SHAPES: [&str; 5] = ["10M × 15", "11M × 28", "2.45M × 68", "4.8M × 42", "11.6M × 57"];

const RATIOS: &str = "A ratio is k-means|| over SOCCER. T is machine time in seconds, without the weighing pass unless \
    it says so.";

/// Those of the paper's summary tables that these experiments have rows for.
pub fn tables(experiments: &[&Experiment]) -> Vec<ReportTable> {
    let pairs: Vec<_> = experiments
        .iter()
        .flat_map(|experiment| experiment.ks().into_iter().filter_map(move |k| Pairing::new(experiment, k)))
        .collect();
    let later = pairs.iter().flat_map(|pair| [2, 5].into_iter().filter_map(move |rounds| pair.against(rounds)));
    let matching_rows = experiments
        .iter()
        .flat_map(|experiment| experiment.groups.iter().filter_map(move |group| rounds_to_match(experiment, group)));
    let tables = [
        ReportTable::new(
            "one-round",
            "SOCCER against one round of k-means||",
            format!("SOCCER has the smallest ε that ends in one round, or in the fewest. {RATIOS}"),
            pairs.iter().filter_map(Pairing::one_round).collect(),
        ),
        ReportTable::new(
            "more-rounds",
            "k-means|| after two and five rounds",
            format!("SOCCER is as in the table above. {RATIOS}"),
            later.collect(),
        ),
        ReportTable::new(
            "small-epsilon",
            "Rounds for k-means|| to match SOCCER",
            format!("k-means|| stops when it is near SOCCER's cost in the same repetition. {RULE}"),
            matching_rows.collect(),
        ),
    ];
    tables.into_iter().filter(|table| !table.rows.is_empty()).collect()
}

pub fn datasets(experiments: &[Experiment]) -> ReportTable {
    let is_same = |a: &DatasetInfo, b: &DatasetInfo| {
        a.name == b.name && a.file == b.file && a.rows == b.rows && a.dimensions == b.dimensions
    };
    let mut distinct: Vec<&DatasetInfo> = Vec::new();
    for experiment in experiments {
        if !distinct.iter().any(|other| is_same(other, experiment.dataset)) {
            distinct.push(experiment.dataset);
        }
    }
    let row = |dataset: &DatasetInfo| {
        let printed = reference::DATASETS.iter().position(|name| dataset.official && *name == dataset.name);
        vec![
            ("Data set", dataset.name.as_str().into()),
            ("File", dataset.file.as_deref().unwrap_or("generated").into()),
            ("Official", if dataset.official { "yes" } else { "no" }.into()),
            ("Points", grouped(dataset.rows).into()),
            ("Dimensions", dataset.dimensions.to_string().into()),
            ("Published", maybe(printed.map(|number| PRINTED_SHAPES[number]))),
        ]
    };
    ReportTable::new("datasets", "Data sets", "", distinct.into_iter().map(row).collect())
}

fn cost(stat: Stat) -> TableEntry {
    significant(stat.mean, COST_DIGITS).into()
}

fn seconds(stat: Stat) -> TableEntry {
    significant(stat.mean, TIME_DIGITS).into()
}

const SOCCER_COST: [&str; 3] = ["SOCCER cost", "SOCCER, published", "SOCCER verdict"];
const PARALLEL_COST: [&str; 3] = ["k-means|| cost", "k-means||, published", "k-means|| verdict"];

/// A group's cost, the published one, and the verdict.
fn judged_cost(headings: [&'static str; 3], group: &RunGroup) -> TableRow<'static> {
    let comparison = Reference::published(group).map(|row| row.compare_cost(group));
    let entries = [
        cost(group.cost()),
        comparison.map(|comparison| cost(comparison.theirs)).unwrap_or_default(),
        comparison.map(TableEntry::from).unwrap_or_default(),
    ];
    headings.into_iter().zip(entries).collect()
}

fn published_rounds(group: &RunGroup) -> Option<f64> {
    Reference::published(group).map(|row| row.compare_rounds(group).theirs.mean)
}

fn published_seconds(group: &RunGroup) -> Option<f64> {
    Reference::published(group)?.machine_seconds_mean
}

fn soccer_seconds(soccer: &RunGroup) -> TableRow<'static> {
    vec![("SOCCER T", seconds(soccer.machine_seconds())), ("SOCCER T, published", maybe(published_seconds(soccer)))]
}

fn time_ratio<'a>(parallel: &RunGroup<'a>, soccer: &RunGroup<'a>, time: fn(&RunGroup<'a>) -> Stat) -> TableEntry {
    let is_one_hardware = soccer.hardware().len() == 1 && soccer.hardware() == parallel.hardware();
    let mark = if is_one_hardware { "" } else { " (mixed hardware)" };
    (ratio(time(parallel).mean, time(soccer).mean) + mark).into()
}

/// One SOCCER cell, and the k-means|| cells that were run in the same setting.
struct Pairing<'a> {
    experiment: &'a Experiment<'a>,
    soccer: &'a RunGroup<'a>,
}

impl<'a> Pairing<'a> {
    fn new(experiment: &'a Experiment<'a>, k: usize) -> Option<Self> {
        let candidates =
            experiment.groups.iter().filter(|group| group.cell.algorithm.is(Name::Soccer) && group.cell.k == k);
        let paired = candidates
            .map(|soccer| Self { experiment, soccer })
            .filter(|pair| [1, 2, 5].into_iter().any(|rounds| pair.parallel(rounds).is_some()));
        // Rank by the published number of rounds where there is one, so that the same ε is picked as in the paper.
        let rank = |Self { soccer, .. }: &Self| {
            let published = published_rounds(soccer);
            let rounds = published.unwrap_or(soccer.rounds().mean).max(1.0);
            let parameters = soccer.parameters();
            (!soccer.is_current, published.is_none(), parameters.polish, rounds.to_bits(), parameters.epsilon)
        };
        paired.min_by_key(rank)
    }

    /// The k-means|| cell with this many rounds. It should have SOCCER's reduction, or else the one that the paper
    /// gives k-means||.
    fn parallel(&self, rounds: usize) -> Option<&'a RunGroup<'a>> {
        let setting = |group: &RunGroup| {
            let parameters = group.parameters();
            (group.setting(), group.cell.machines, parameters.rules, parameters.polish)
        };
        let fits = |group: &&RunGroup| {
            group.parameters().rounds == Some(rounds)
                && group.cell.until.is_none()
                && setting(group) == setting(self.soccer)
                && group.is_current == self.soccer.is_current
        };
        let with = |black_box| {
            self.experiment.groups.iter().filter(fits).find(|group| group.parameters().reduction == black_box)
        };
        with(self.soccer.parameters().reduction).or_else(|| with(Some(BlackBox::KmeansClassic)))
    }

    fn start(&self) -> TableRow<'static> {
        vec![("Experiment", self.experiment.name.into()), ("k", self.soccer.cell.k.to_string().into())]
    }

    fn ratios(&self, parallel: &'a RunGroup<'a>) -> TableRow<'static> {
        let soccer = self.soccer;
        let published_ratio = |quantity: fn(&RunGroup) -> Option<f64>| {
            maybe(quantity(parallel).zip(quantity(soccer)).map(|(a, b)| ratio(a, b)))
        };
        let published_cost = |group: &RunGroup| Some(Reference::published(group)?.compare_cost(group).theirs.mean);
        vec![
            ("Cost ratio", ratio(parallel.cost().mean, soccer.cost().mean).into()),
            ("Cost ratio, published", published_ratio(published_cost)),
            ("k-means|| T", seconds(parallel.machine_seconds())),
            ("T ratio", time_ratio(parallel, soccer, RunGroup::machine_seconds)),
            ("T ratio, published", published_ratio(published_seconds)),
            ("T ratio with weighing", time_ratio(parallel, soccer, RunGroup::seconds_with_weighing)),
        ]
    }

    fn one_round(&self) -> Option<TableRow<'static>> {
        let soccer = self.soccer;
        let parallel = self.parallel(1)?;
        let setting = vec![
            ("ε", maybe(soccer.parameters().epsilon)),
            ("|P₁|", maybe(soccer.sample_size().map(grouped))),
            ("Rounds", soccer.show_rounds().into()),
        ];
        let soccer_figures = [judged_cost(SOCCER_COST, soccer), soccer_seconds(soccer)].concat();
        Some(
            [self.start(), setting, soccer_figures, judged_cost(PARALLEL_COST, parallel), self.ratios(parallel)]
                .concat(),
        )
    }

    fn against(&self, rounds: usize) -> Option<TableRow<'static>> {
        let parallel = self.parallel(rounds)?;
        let rounds = vec![("Rounds", rounds.to_string().into())];
        Some([self.start(), rounds, judged_cost(PARALLEL_COST, parallel), self.ratios(parallel)].concat())
    }
}

/// A row of the paper's table for ε = 0.01. `None` unless `parallel` is k-means|| run until it matches a SOCCER cell's
/// cost.
fn rounds_to_match<'a>(experiment: &Experiment<'a>, parallel: &RunGroup<'a>) -> Option<TableRow<'static>> {
    let target = parallel.cell.target()?;
    let is_target = |group: &&RunGroup| {
        *group.cell == target
            && group.revisions.iter().all(|(name, revision)| parallel.revisions.get(name) == Some(revision))
            && group.is_current == parallel.is_current
    };
    let soccer = experiment.groups.iter().find(is_target)?;
    let theirs = RoundsToMatch::of(parallel);
    let start = vec![
        ("Experiment", experiment.name.into()),
        ("k", soccer.cell.k.to_string().into()),
        ("ε", maybe(soccer.parameters().epsilon)),
        ("|P₁|", maybe(soccer.sample_size().map(grouped))),
        ("SOCCER rounds", soccer.show_rounds().into()),
        ("SOCCER rounds, published", maybe(published_rounds(soccer))),
    ];
    let end = vec![
        ("k-means|| rounds", parallel.show_rounds().into()),
        ("k-means|| rounds, published", maybe(theirs.map(|theirs| theirs.rounds))),
        ("Rounds verdict", theirs.map(|theirs| theirs.compare_rounds(parallel).into()).unwrap_or_default()),
        ("k-means|| T", seconds(parallel.machine_seconds())),
        ("k-means|| T, published", maybe(theirs.map(|theirs| theirs.machine_seconds))),
        ("T ratio with weighing", time_ratio(parallel, soccer, RunGroup::seconds_with_weighing)),
    ];
    Some([start, judged_cost(SOCCER_COST, soccer), soccer_seconds(soccer), end].concat())
}
