//! Stored records, grouped by experiment and then by cell. A cell is one combination of parameters in an experiment's
//! grid.

use std::collections::{HashMap, HashSet};

use super::stat::Stat;
use crate::algorithms::{Name, Parameters, Revisions};
use crate::datasets::generate::{Means, Shape};
use crate::engine::Partition;
use crate::experiment::contender::Kind;
use crate::experiment::record::{Cell, DatasetInfo, Outcome, Record};
use crate::humanize::counted;
use crate::stored::name_of;

/// The repeated runs of one cell, all by the same revision of the code.
pub struct RunGroup<'a> {
    pub cell: &'a Cell,
    pub revisions: &'a Revisions,
    pub dataset: &'a DatasetInfo,
    /// In the order of their repetitions.
    pub records: Vec<&'a Record>,
    /// Whether `revisions` are those of this build, which would therefore reproduce these runs.
    pub is_current: bool,
}

impl RunGroup<'_> {
    /// What the algorithms must have in common to be compared with each other, the number of machines aside.
    pub fn setting(&self) -> (usize, Partition, usize) {
        (self.cell.k, self.cell.partition, self.cell.lost_machines)
    }

    pub fn parameters(&self) -> Parameters {
        self.cell.algorithm.parameters
    }

    /// The distinct descriptions of the hardware that the runs were timed on.
    pub fn hardware(&self) -> Vec<String> {
        distinct(self.records.iter().map(|record| record.platform.hardware()))
    }

    pub fn stat(&self, measure: impl Fn(&Outcome) -> f64) -> Stat {
        self.optional_stat(|outcome| Some(measure(outcome))).expect("a group has records")
    }

    pub fn optional_stat(&self, measure: impl Fn(&Outcome) -> Option<f64>) -> Option<Stat> {
        Stat::of(self.records.iter().filter_map(|record| measure(&record.results)))
    }

    pub fn cost(&self) -> Stat {
        self.stat(|outcome| outcome.cost)
    }

    pub fn rounds(&self) -> Stat {
        self.stat(|outcome| outcome.accounts.rounds as f64)
    }

    pub fn exchanges(&self) -> Stat {
        self.stat(|outcome| outcome.accounts.traffic.exchanges as f64)
    }

    /// The bytes that the coordinator sends and receives: its broadcasts, and the replies after merging.
    pub fn coordinator_bytes(&self) -> Stat {
        self.stat(|outcome| (outcome.accounts.traffic.bytes_down + outcome.accounts.traffic.bytes_up_merged) as f64)
    }

    /// The bytes of the broadcasts, and of every machine's reply before merging.
    pub fn all_bytes(&self) -> Stat {
        self.stat(|outcome| (outcome.accounts.traffic.bytes_down + outcome.accounts.traffic.bytes_up) as f64)
    }

    pub fn output_size(&self) -> Stat {
        self.stat(|outcome| outcome.output_size as f64)
    }

    pub fn machine_seconds(&self) -> Stat {
        self.stat(|outcome| outcome.accounts.machine_seconds)
    }

    pub fn seconds_with_weighing(&self) -> Stat {
        self.stat(|outcome| outcome.accounts.machine_seconds + outcome.accounts.weighing_seconds)
    }

    pub fn total_seconds(&self) -> Stat {
        self.stat(total_seconds)
    }

    pub fn modelled_seconds(&self) -> Option<Stat> {
        self.optional_stat(|outcome| modelled_seconds(self.cell, outcome))
    }

    pub fn sample_size(&self) -> Option<usize> {
        self.records[0].results.sample_size
    }

    pub fn capped(&self) -> usize {
        self.records.iter().filter(|record| record.results.capped).count()
    }

    /// The rounds, marked if some runs hit their cap.
    pub fn show_rounds(&self) -> String {
        match self.capped() {
            0 => self.rounds().show(2),
            capped => format!(
                "≥ {} (cap of {} hit in {capped} of {})",
                self.rounds().show(2),
                self.parameters().rounds.unwrap_or(0),
                self.records.len()
            ),
        }
    }

    pub fn short_name(&self) -> String {
        match self.cell.algorithm.kind {
            Kind::BuiltIn(Name::Soccer) => "SOCCER".into(),
            Kind::BuiltIn(Name::KmeansParallel) => "k-means||".into(),
            Kind::BuiltIn(Name::Eim11) => "EIM11".into(),
            Kind::BuiltIn(Name::KFed) => "k-FED".into(),
            _ => self.cell.algorithm.name(),
        }
    }

    /// The start of the hash of an external algorithm's code.
    pub fn source(&self) -> Option<String> {
        self.cell.algorithm.external().map(|external| external.source.chars().take(6).collect())
    }

    pub fn label(&self) -> String {
        match self.cell.until {
            _ if self.cell.algorithm.is(Name::SoccerPlus) => "soccer-plus (not the paper's)".into(),
            Some(until) => {
                let percent = (*until.within * 1e8).round() / 1e6;
                format!("k-means|| to within {percent}% of ε = {}", until.soccer.epsilon.unwrap_or_default())
            }
            _ => self.short_name(),
        }
    }

    /// The algorithm with the parameters that are usually swept, like `SOCCER (ε = 0.1, polish 3)`.
    pub fn label_with_sweep(&self) -> String {
        let Parameters { epsilon, rounds, polish, max_exchanges, .. } = self.parameters();
        let swept = [
            epsilon.map(|epsilon| format!("ε = {epsilon}")),
            rounds.filter(|_| self.cell.until.is_none()).map(|rounds| counted(rounds, "draw")),
            self.cell.until.map(|_| "until SOCCER's cost".to_owned()),
            polish.filter(|&passes| passes > 0).map(|passes| format!("polish {passes}")),
            max_exchanges.map(|most| format!("at most {}", counted(most, "exchange"))),
        ];
        let arguments = self.cell.algorithm.arguments().map(|(key, value)| format!("{key} = {value}"));
        match arguments.chain(swept.into_iter().flatten()).collect::<Vec<_>>().join(", ") {
            swept if swept.is_empty() => self.short_name(),
            swept => format!("{} ({swept})", self.short_name()),
        }
    }
}

/// Like `kmeans 1, soccer 2`.
pub fn show_revisions(revisions: &Revisions) -> String {
    revisions.iter().map(|(name, revision)| format!("{name} {revision}")).collect::<Vec<_>>().join(", ")
}

/// The paper's "T (total)".
pub fn total_seconds(outcome: &Outcome) -> f64 {
    outcome.accounts.machine_seconds + outcome.accounts.coordinator_seconds
}

pub fn modelled_seconds(cell: &Cell, outcome: &Outcome) -> Option<f64> {
    cell.network.map(|network| network.modelled_seconds(&outcome.accounts, cell.machines))
}

pub fn distinct(items: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = HashSet::new();
    items.filter(|item| seen.insert(item.clone())).collect()
}

/// The runs of one config on one data set with one seed.
pub struct Experiment<'a> {
    pub name: &'a str,
    /// Unique, and safe as a file name.
    pub id: String,
    pub dataset: &'a DatasetInfo,
    pub groups: Vec<RunGroup<'a>>,
    /// The distinct descriptions of the hardware that the runs were timed on.
    pub hardware: Vec<String>,
    /// Whether it is on a mixture with random means, and another experiment of its name is on the paper's.
    is_on_earlier_mixture: bool,
    /// What sets it apart from other experiments that would have the same title, if there are any.
    distinction: Option<String>,
}

impl<'a> Experiment<'a> {
    /// Sorts records into experiments. A run that occurs twice is counted once.
    pub fn all(records: &'a [Record]) -> Vec<Self> {
        let mut firsts: Vec<&Record> = Vec::new();
        let mut experiments: Vec<Self> = Vec::new();
        let mut places = HashMap::new();
        for record in records {
            let Record { dataset, parameters: cell, revisions, .. } = record;
            let number = firsts.iter().position(|first| are_of_one_experiment(first, record)).unwrap_or_else(|| {
                firsts.push(record);
                let id = unused_id(&record.experiment, &experiments);
                experiments.push(Self {
                    name: &record.experiment,
                    id,
                    dataset,
                    groups: Vec::new(),
                    hardware: Vec::new(),
                    is_on_earlier_mixture: false,
                    distinction: None,
                });
                experiments.len() - 1
            });
            let groups = &mut experiments[number].groups;
            let place = *places.entry((number, cell, revisions, &dataset.fingerprint)).or_insert_with(|| {
                let is_current = *revisions == cell.revisions();
                groups.push(RunGroup { cell, revisions, dataset, records: Vec::new(), is_current });
                groups.len() - 1
            });
            let records = &mut groups[place].records;
            if let Err(at) = records.binary_search_by_key(&record.repetition, |other| other.repetition) {
                records.insert(at, record);
            }
        }
        for experiment in &mut experiments {
            let is_on_the_papers =
                |first: &&Record| first.experiment == experiment.name && means(&first.dataset) == Some(Means::Paper);
            experiment.is_on_earlier_mixture =
                means(experiment.dataset) == Some(Means::Random) && firsts.iter().any(is_on_the_papers);
            experiment.groups.sort_by_cached_key(order);
            experiment.hardware = distinct(experiment.groups.iter().flat_map(RunGroup::hardware));
        }
        let titles: Vec<_> = experiments.iter().map(Self::title).collect();
        for (number, experiment) in experiments.iter_mut().enumerate() {
            let namesakes = (0..titles.len()).filter(|&other| other != number && titles[other] == titles[number]);
            let namesakes: Vec<_> = namesakes.map(|other| firsts[other]).collect();
            experiment.distinction = (!namesakes.is_empty()).then(|| distinction(firsts[number], &namesakes));
        }
        experiments
    }

    pub fn title(&self) -> String {
        let own_copy = self.dataset.file.as_ref().filter(|&file| !self.dataset.official && *file != self.dataset.name);
        let title = match own_copy {
            Some(file) => format!("{}: {file}, not the paper's {}", self.name, self.dataset.name),
            None if self.is_on_earlier_mixture => format!("{}, with random means", self.name),
            None if self.name.starts_with(&self.dataset.name) => self.name.to_owned(),
            None => format!("{}: {}", self.name, self.dataset.name),
        };
        title + &self.distinction.as_ref().map_or(String::new(), |distinction| format!(" ({distinction})"))
    }

    /// Whether `value` differs between any two groups. Those for which it is `None` are ignored.
    pub fn varies<V: PartialEq>(&self, value: impl Fn(&RunGroup) -> Option<V>) -> bool {
        let mut values = self.groups.iter().filter_map(value);
        values.next().is_some_and(|first| values.any(|value| value != first))
    }

    /// The same among the groups of `group`'s own algorithm.
    pub fn varies_for<V: PartialEq>(&self, group: &RunGroup, value: impl Fn(&RunGroup) -> Option<V>) -> bool {
        let name = group.cell.algorithm.name();
        self.varies(|other| value(other).filter(|_| other.cell.algorithm.name() == name))
    }

    /// The groups, in slices that have the same [`RunGroup::setting`].
    pub fn by_setting(&self) -> impl Iterator<Item = &[RunGroup<'a>]> {
        self.groups.chunk_by(|a, b| a.setting() == b.setting())
    }

    /// A caption with the group's k, its partition if the experiment has several, and any lost machines.
    pub fn caption(&self, group: &RunGroup) -> String {
        let (k, partition, lost) = group.setting();
        let mut parts = vec![format!("k = {k}")];
        parts.extend(self.varies(|group| Some(group.cell.partition)).then(|| name_of(partition)));
        parts.extend((lost > 0).then(|| format!("{} lost", counted(lost, "machine"))));
        parts.join(", ")
    }

    pub fn ks(&self) -> Vec<usize> {
        self.groups.chunk_by(|a, b| a.cell.k == b.cell.k).map(|groups| groups[0].cell.k).collect()
    }
}

pub fn means(dataset: &DatasetInfo) -> Option<Means> {
    dataset.generator.and_then(Shape::means)
}

/// The data's fingerprint is not compared, because generated data changes with k within one experiment.
fn are_of_one_experiment(a: &Record, b: &Record) -> bool {
    a.experiment == b.experiment
        && a.seed == b.seed
        && a.dataset.name == b.dataset.name
        && a.dataset.file == b.dataset.file
        && a.dataset.is_shaped_like(&b.dataset)
}

/// Those things that [`are_of_one_experiment`] compares in which a run differs from any of the others.
fn distinction(own: &Record, others: &[&Record]) -> String {
    let traits = |Record { dataset, seed, .. }: &Record| {
        [
            counted(dataset.rows, "row"),
            counted(dataset.dimensions, "column"),
            name_of(dataset.precision),
            name_of(dataset.metric),
            format!("scale {}", name_of(dataset.scale)),
            if dataset.weighted { "weighted" } else { "unweighted" }.to_owned(),
            format!("seed {seed}"),
        ]
    };
    let others: Vec<_> = others.iter().map(|other| traits(other)).collect();
    let differs = |(place, own): &(usize, String)| others.iter().any(|other| other[*place] != *own);
    let found: Vec<_> = traits(own).into_iter().enumerate().filter(differs).map(|(_, own)| own).collect();
    // Only a generator's parameters, or the name of a copy, are left.
    if found.is_empty() { format!("fingerprint {}", own.dataset.fingerprint) } else { found.join(", ") }
}

fn unused_id(name: &str, others: &[Experiment]) -> String {
    let safe = |letter: char| if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { '-' };
    let slug: String = name.chars().take(60).map(safe).collect();
    let mut ids = (1..).map(|copy| if copy == 1 { slug.clone() } else { format!("{slug}-{copy}") });
    ids.find(|id| others.iter().all(|other| other.id != *id)).expect("some number is free")
}

/// The paper's order: by k, then algorithm, with ε falling and rounds rising.
fn order(group: &RunGroup) -> impl Ord + use<> {
    let cell = group.cell;
    let parameters = group.parameters();
    let setting = Parameters { epsilon: None, rounds: None, polish: None, ..parameters };
    let sweep = (cell.until.is_some(), std::cmp::Reverse(parameters.epsilon), parameters.rounds);
    let algorithm = (cell.algorithm.kind.clone(), setting, sweep);
    (group.setting(), algorithm, group.revisions.clone(), parameters.polish, cell.clone())
}
