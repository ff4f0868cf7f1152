//! Records gathered into experiments and cells, with their means and spreads.

use std::collections::{HashMap, HashSet};

use crate::algorithms::{Name, Parameters};
use crate::data::partition::Partition;
use crate::experiment::record::{Cell, DatasetInfo, Outcome, Record};
use crate::words::{in_form_of, name_of, significant};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stat {
    pub mean: f64,
    /// The sample standard deviation; 0 for a single run.
    pub sd: f64,
    pub count: usize,
}

impl Stat {
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let values: Vec<_> = values.collect();
        let (first, count) = (*values.first()?, values.len());
        // Around the first value, so that equal values have exactly their mean and no spread.
        let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count as f64;
        let spread = values.iter().fold(0.0, |spread: f64, value| spread.hypot(value - mean));
        Some(Self { mean, sd: spread / ((count - 1).max(1) as f64).sqrt(), count })
    }

    /// `mean ± sd`, with the mean to so many digits.
    pub fn show(self, digits: usize) -> String {
        match self.sd {
            0.0 if self.mean.fract() == 0.0 && self.mean < 1e9 => self.mean.to_string(),
            0.0 => significant(self.mean, digits),
            _ => [self.mean, self.sd].map(in_form_of(self.mean, digits)).join(" ± "),
        }
    }
}

/// The repetitions of one cell.
pub struct Group<'a> {
    pub cell: Cell,
    pub name: Name,
    pub parameters: Parameters,
    pub dataset: &'a DatasetInfo,
    pub records: Vec<&'a Record>,
}

impl Group<'_> {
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
        self.optional_stat(|outcome| modelled_seconds(&self.cell, outcome))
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
                self.parameters.rounds.unwrap_or(0),
                self.records.len()
            ),
        }
    }

    pub fn label(&self) -> String {
        match (self.name, self.cell.until) {
            (Name::Soccer, _) => "SOCCER".into(),
            (Name::KmeansParallel, None) => "k-means||".into(),
            (Name::KmeansParallel, Some(until)) => {
                format!("k-means|| to within {}% of ε = {}", (until.within * 1e8).round() / 1e6, until.soccer.epsilon)
            }
            (Name::SoccerPlus, _) => "soccer-plus (not the paper's)".into(),
            (Name::Eim11, _) => "EIM11".into(),
            (name, _) => name_of(name),
        }
    }
}

/// The paper's "T (total)".
pub fn total_seconds(outcome: &Outcome) -> f64 {
    outcome.accounts.machine_seconds + outcome.accounts.coordinator_seconds
}

pub fn modelled_seconds(cell: &Cell, outcome: &Outcome) -> Option<f64> {
    cell.network.map(|network| network.modelled_seconds(&outcome.accounts, cell.machines))
}

/// The runs of one config on one data set with one seed.
pub struct Experiment<'a> {
    pub name: &'a str,
    /// Unique, and safe as a file name.
    pub id: String,
    pub dataset: &'a DatasetInfo,
    pub groups: Vec<Group<'a>>,
}

impl<'a> Experiment<'a> {
    /// A run that is given twice counts once.
    pub fn all(records: &'a [Record]) -> Vec<Self> {
        let (mut experiments, mut places, mut ids) = (Vec::<Self>::new(), HashMap::new(), HashSet::new());
        let mut cells = HashMap::new();
        for record in records {
            let Record { experiment, dataset, parameters: cell, seed, .. } = record;
            let source = format!(
                "{:?}",
                (
                    experiment,
                    seed,
                    &dataset.name,
                    &dataset.file,
                    dataset.generator,
                    dataset.rows,
                    dataset.dimensions,
                    dataset.precision
                )
            );
            let place = *places.entry(source).or_insert_with(|| {
                let slug: String = experiment
                    .chars()
                    .take(60)
                    .map(|letter| if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { '-' })
                    .collect();
                let id = (1..)
                    .map(|copy| if copy == 1 { slug.clone() } else { format!("{slug}-{copy}") })
                    .find(|id| ids.insert(id.clone()));
                experiments.push(Self { name: experiment, id: id.unwrap_or_default(), dataset, groups: Vec::new() });
                experiments.len() - 1
            });
            let groups = &mut experiments[place].groups;
            let group = *cells.entry((place, cell.key(), &dataset.fingerprint)).or_insert_with(|| {
                let (name, parameters) = cell.algorithm.describe();
                groups.push(Group { cell: *cell, name, parameters, dataset, records: Vec::new() });
                groups.len() - 1
            });
            let records = &mut groups[group].records;
            if let Err(at) = records.binary_search_by_key(&record.repetition, |other| other.repetition) {
                records.insert(at, record);
            }
        }
        for experiment in &mut experiments {
            experiment.groups.sort_by_cached_key(order);
        }
        experiments
    }

    pub fn title(&self) -> String {
        let own_copy = self.dataset.file.as_ref().filter(|&file| !self.dataset.official && *file != self.dataset.name);
        match own_copy {
            Some(file) => format!("{}: {file}, not the paper's {}", self.name, self.dataset.name),
            None if self.name.starts_with(&self.dataset.name) => self.name.to_owned(),
            None => format!("{}: {}", self.name, self.dataset.name),
        }
    }

    /// Whether the groups differ in this, among those to which it applies.
    pub fn varies<V: PartialEq>(&self, value: impl Fn(&Group) -> Option<V>) -> bool {
        let mut values = self.groups.iter().filter_map(value);
        values.next().is_some_and(|first| values.any(|value| value != first))
    }

    pub fn ks(&self) -> Vec<usize> {
        self.groups.chunk_by(|a, b| a.cell.k == b.cell.k).map(|groups| groups[0].cell.k).collect()
    }
}

/// The paper's order: by k, then algorithm, with ε falling and rounds rising.
fn order(group: &Group) -> impl Ord + use<> {
    let Group { cell, parameters, .. } = group;
    let setting =
        (parameters.black_box.map(name_of), parameters.rules.map(name_of), parameters.effort, cell.until.is_some());
    let sweep = (std::cmp::Reverse(parameters.epsilon.map(f64::to_bits)), parameters.rounds);
    (
        cell.k,
        cell.partition != Partition::Contiguous,
        name_of(cell.partition),
        group.name,
        setting,
        sweep,
        cell.machines,
        cell.key(),
    )
}
