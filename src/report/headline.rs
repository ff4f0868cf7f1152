//! The tables that span experiments, as in the body of the paper.

use super::appendix::{COST_DIGITS, TIME_DIGITS};
use super::published::{self, Chase, Published, Verdict, judgement, ratio};
use super::summary::{Experiment, Group, Stat};
use super::table::{Entry, Row, Table, maybe};
use crate::algorithms::{Algorithm, Name};
use crate::kmeans::BlackBox;
use crate::words::{grouped, name_of, significant};

/// The paper's table of data sets. Its runs used other shapes; see `datasets/README.md`.
const PRINTED_SHAPES: [&str; 5] = ["10M × 15", "11M × 28", "2.45M × 68", "4.8M × 42", "11.6M × 57"];

/// The first is the verdicts' tally, which is there even if it is empty.
pub fn tables(experiments: &[Experiment]) -> Vec<Table> {
    let pairs: Vec<_> = experiments
        .iter()
        .flat_map(|experiment| experiment.ks().into_iter().filter_map(move |k| Pairing::new(experiment, k)))
        .collect();
    let ratios =
        "A ratio is k-means|| over SOCCER. T is machine time in seconds, without the weighing pass unless it says so.";
    let chosen = format!("SOCCER has the smallest ε that ends in one round, or in the fewest. {ratios}");
    let later = pairs.iter().flat_map(|pair| [2, 5].into_iter().filter_map(move |rounds| pair.against(rounds)));
    let chases = experiments
        .iter()
        .flat_map(|experiment| experiment.groups.iter().filter_map(move |group| chase(experiment, group)));
    let rest = [
        datasets(experiments),
        Table::new(
            "one-round",
            "SOCCER against one round of k-means||",
            chosen,
            pairs.iter().filter_map(Pairing::one_round).collect(),
        ),
        Table::new(
            "more-rounds",
            "k-means|| after two and five rounds",
            format!("SOCCER is as in the table above. {ratios}"),
            later.collect(),
        ),
        Table::new(
            "small-epsilon",
            "Rounds for k-means|| to match SOCCER",
            format!("k-means|| stops when it is near SOCCER's cost in the same repetition. {}", published::RULE),
            chases.collect(),
        ),
    ];
    std::iter::once(verdicts(experiments)).chain(rest.into_iter().filter(|table| !table.rows.is_empty())).collect()
}

fn verdicts(experiments: &[Experiment]) -> Table {
    let row = |experiment: &Experiment| {
        let verdict = |(_, ours, theirs)| Verdict::of(ours, theirs);
        let worst: Vec<_> = experiment
            .groups
            .iter()
            .filter_map(|group| Published::of(group)?.judged(group).into_iter().map(verdict).max())
            .collect();
        let count = |verdict| {
            let count = worst.iter().filter(|&&other| other == verdict).count();
            Entry { text: count.to_string(), verdict: (count > 0).then_some(verdict) }
        };
        vec![
            ("Experiment", experiment.title().into()),
            ("Cells", experiment.groups.len().to_string().into()),
            ("With a published figure", worst.len().to_string().into()),
            ("Agree", count(Verdict::Agrees)),
            ("Close", count(Verdict::Close)),
            ("Differ", count(Verdict::Differs)),
        ]
    };
    let was_run = |dataset: &str, black_box| {
        let groups = experiments
            .iter()
            .filter(|experiment| experiment.dataset.name == dataset)
            .flat_map(|experiment| &experiment.groups);
        groups
            .filter(|group| group.name == Name::Soccer && Published::of(group).is_some())
            .any(|group| group.parameters.black_box == Some(black_box))
    };
    let tables = published::DATASETS
        .into_iter()
        .flat_map(|dataset| [(dataset, BlackBox::KmeansClassic), (dataset, BlackBox::Minibatch)]);
    let absent: Vec<_> = tables
        .filter(|&(dataset, black_box)| !was_run(dataset, black_box))
        .map(|(dataset, black_box)| format!("{dataset} ({})", name_of(black_box)))
        .collect();
    let absent = if absent.is_empty() {
        String::new()
    } else {
        format!(" The paper's tables not run here: {}.", absent.join(", "))
    };
    let note = format!(
        "A cell has the worst verdict of its sample size, output size, rounds and cost. {}{absent}",
        published::RULE
    );
    Table::new("verdicts", "Which cells reproduce", note, experiments.iter().map(row).collect())
}

fn datasets(experiments: &[Experiment]) -> Table {
    let mut distinct: Vec<&Experiment> = Vec::new();
    for experiment in experiments {
        let key = |experiment: &Experiment| {
            (
                experiment.dataset.name.clone(),
                experiment.dataset.file.clone(),
                experiment.dataset.rows,
                experiment.dataset.dimensions,
            )
        };
        if distinct.iter().all(|other| key(other) != key(experiment)) {
            distinct.push(experiment);
        }
    }
    let row = |Experiment { dataset, .. }: &Experiment| {
        let printed = published::DATASETS
            .into_iter()
            .zip(PRINTED_SHAPES)
            .find(|(name, _)| dataset.official && *name == dataset.name);
        vec![
            ("Data set", dataset.name.as_str().into()),
            ("File", dataset.file.as_deref().unwrap_or("generated").into()),
            ("Official", if dataset.official { "yes" } else { "no" }.into()),
            ("Points", grouped(dataset.rows).into()),
            ("Dimensions", dataset.dimensions.to_string().into()),
            ("Published", maybe(printed.map(|(_, shape)| shape))),
        ]
    };
    Table::new("datasets", "Data sets", "", distinct.into_iter().map(row).collect())
}

fn cost(stat: Stat) -> Entry {
    significant(stat.mean, COST_DIGITS).into()
}

fn seconds(stat: Stat) -> Entry {
    significant(stat.mean, TIME_DIGITS).into()
}

/// A group's cost, the published one, and the verdict.
fn judged_cost(headings: [&'static str; 3], group: &Group) -> Row {
    let theirs = Published::of(group).map(Published::cost);
    let entries = [
        cost(group.cost()),
        theirs.map(cost).unwrap_or_default(),
        theirs.map(|theirs| judgement(group.cost(), theirs)).unwrap_or_default(),
    ];
    headings.into_iter().zip(entries).collect()
}

fn published_seconds(group: &Group) -> Entry {
    maybe(Published::of(group).and_then(Published::machine_seconds).map(|stat| stat.mean))
}

/// One SOCCER cell, and the k-means|| cells that were run in the same setting.
struct Pairing<'a> {
    experiment: &'a Experiment<'a>,
    soccer: &'a Group<'a>,
}

impl<'a> Pairing<'a> {
    fn new(experiment: &'a Experiment<'a>, k: usize) -> Option<Self> {
        let candidates = experiment.groups.iter().filter(|group| (group.name, group.cell.k) == (Name::Soccer, k));
        let paired = candidates
            .map(|soccer| Self { experiment, soccer })
            .filter(|pair| [1, 2, 5].into_iter().any(|rounds| pair.parallel(rounds).is_some()));
        // The published rounds choose where there are any, so that the rows are the paper's.
        let rank = |Self { soccer, .. }: &Self| {
            let rounds = Published::of(soccer).map_or(soccer.rounds(), Published::rounds).mean;
            (Published::of(soccer).is_none(), rounds.max(1.0).to_bits(), soccer.parameters.epsilon.map(f64::to_bits))
        };
        paired.min_by_key(rank)
    }

    /// With SOCCER's black box, or else with the one that the paper gives k-means||.
    fn parallel(&self, rounds: usize) -> Option<&'a Group<'a>> {
        let setting = |group: &Group| (group.cell.k, group.cell.machines, group.cell.partition, group.parameters.rules);
        let fits = |group: &&Group| {
            group.parameters.rounds == Some(rounds)
                && group.cell.until.is_none()
                && setting(group) == setting(self.soccer)
        };
        let with = |black_box| {
            self.experiment.groups.iter().filter(fits).find(|group| group.parameters.black_box == black_box)
        };
        with(self.soccer.parameters.black_box).or_else(|| with(Some(BlackBox::KmeansClassic)))
    }

    fn start(&self) -> Row {
        vec![("Experiment", self.experiment.name.into()), ("k", self.soccer.cell.k.to_string().into())]
    }

    fn ratios(&self, parallel: &Group) -> Row {
        let both = Published::of(parallel).zip(Published::of(self.soccer));
        let times = both.and_then(|(parallel, soccer)| parallel.machine_seconds().zip(soccer.machine_seconds()));
        vec![
            ("Cost ratio", ratio(parallel.cost().mean, self.soccer.cost().mean).into()),
            (
                "Cost ratio, published",
                maybe(both.map(|(parallel, soccer)| ratio(parallel.cost().mean, soccer.cost().mean))),
            ),
            ("k-means|| T", seconds(parallel.machine_seconds())),
            ("T ratio", ratio(parallel.machine_seconds().mean, self.soccer.machine_seconds().mean).into()),
            ("T ratio, published", maybe(times.map(|(parallel, soccer)| ratio(parallel.mean, soccer.mean)))),
            (
                "T ratio with weighing",
                ratio(parallel.seconds_with_weighing().mean, self.soccer.seconds_with_weighing().mean).into(),
            ),
        ]
    }

    fn one_round(&self) -> Option<Row> {
        let (soccer, parallel) = (self.soccer, self.parallel(1)?);
        let setting = vec![
            ("ε", maybe(soccer.parameters.epsilon)),
            ("|P₁|", maybe(soccer.sample_size().map(grouped))),
            ("Rounds", soccer.show_rounds().into()),
        ];
        let time =
            vec![("SOCCER T", seconds(soccer.machine_seconds())), ("SOCCER T, published", published_seconds(soccer))];
        let costs = [
            judged_cost(["SOCCER cost", "SOCCER, published", "SOCCER verdict"], soccer),
            judged_cost(PARALLEL_COST, parallel),
        ];
        Some([self.start(), setting, costs[0].clone(), time, costs[1].clone(), self.ratios(parallel)].concat())
    }

    fn against(&self, rounds: usize) -> Option<Row> {
        let parallel = self.parallel(rounds)?;
        Some(
            [
                self.start(),
                vec![("Rounds", rounds.to_string().into())],
                judged_cost(PARALLEL_COST, parallel),
                self.ratios(parallel),
            ]
            .concat(),
        )
    }
}

const PARALLEL_COST: [&str; 3] = ["k-means|| cost", "k-means||, published", "k-means|| verdict"];

/// A row of the paper's table for ε = 0.01, if this group chases a SOCCER cell.
fn chase(experiment: &Experiment, parallel: &Group) -> Option<Row> {
    let until = parallel.cell.until?;
    let wanted =
        crate::experiment::record::Cell { algorithm: Algorithm::Soccer(until.soccer), until: None, ..parallel.cell };
    let soccer = experiment.groups.iter().find(|group| group.cell == wanted)?;
    let theirs = Chase::of(parallel);
    let start = vec![
        ("Experiment", experiment.name.into()),
        ("k", soccer.cell.k.to_string().into()),
        ("ε", until.soccer.epsilon.to_string().into()),
        ("|P₁|", maybe(soccer.sample_size().map(grouped))),
        ("SOCCER rounds", soccer.show_rounds().into()),
        ("SOCCER rounds, published", maybe(Published::of(soccer).map(|published| published.rounds().mean))),
    ];
    let end = vec![
        ("SOCCER T", seconds(soccer.machine_seconds())),
        ("SOCCER T, published", published_seconds(soccer)),
        ("k-means|| rounds", parallel.show_rounds().into()),
        ("k-means|| rounds, published", maybe(theirs.map(|theirs| theirs.rounds))),
        ("Rounds verdict", theirs.map(|theirs| judgement(parallel.rounds(), theirs.rounds())).unwrap_or_default()),
        ("k-means|| T", seconds(parallel.machine_seconds())),
        ("k-means|| T, published", maybe(theirs.map(|theirs| theirs.machine_seconds))),
        (
            "T ratio with weighing",
            ratio(parallel.seconds_with_weighing().mean, soccer.seconds_with_weighing().mean).into(),
        ),
    ];
    Some([start, judged_cost(["SOCCER cost", "SOCCER, published", "SOCCER verdict"], soccer), end].concat())
}
