//! The reference results that ours are compared with: those in the paper, and those from runs of its authors' program.

use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::stat::Stat;
use super::summary::RunGroup;
use super::verdict::{Comparison, Quantity};
use crate::algorithms::{Fraction, Name, PAPER_DELTA, Parameters, Rules};
use crate::engine::Partition;
use crate::kmeans::BlackBox;

const PAPER_MACHINES: usize = 50;
const PAPER_REPETITIONS: usize = 10;

/// The data sets that the paper has tables for.
pub const DATASETS: [&str; 5] = ["gaussian", "higgs", "census1990", "kddcup99", "bigcross"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReferenceSource {
    Paper,
    /// Runs of the authors' program on data that the paper does not have. Nobody published these.
    AuthorsProgram,
}

impl ReferenceSource {
    pub const ALL: [Self; 2] = [Self::Paper, Self::AuthorsProgram];

    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "the paper",
            Self::AuthorsProgram => "the authors' program",
        }
    }

    /// The end of the heading of a column that holds this source's results.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Paper => ", published",
            Self::AuthorsProgram => ", authors' program",
        }
    }
}

/// One row of the paper's appendix, or of the runs of the authors' program.
#[derive(Clone, Debug, Deserialize)]
pub struct Reference {
    dataset: String,
    /// Only the runs of the authors' program have this. It identifies their data by its values, whatever the file is
    /// called.
    fingerprint: Option<String>,
    k: usize,
    algorithm: Name,
    black_box: Option<BlackBox>,
    epsilon: Option<Fraction>,
    repetitions: Option<usize>,
    pub sample_size: Option<usize>,
    output_size_mean: f64,
    output_size_sd: Option<f64>,
    rounds_mean: f64,
    rounds_sd: Option<f64>,
    cost_mean: f64,
    cost_sd: Option<f64>,
    pub machine_seconds_mean: Option<f64>,
    pub total_seconds_mean: Option<f64>,
}

/// The rounds and time that k-means|| needed in the paper to come within 2% of SOCCER's cost at ε = 0.01.
#[derive(Deserialize)]
pub struct RoundsToMatch {
    dataset: String,
    k: usize,
    pub rounds: f64,
    pub machine_seconds: f64,
}

fn parse<V: DeserializeOwned>(text: &str) -> Vec<V> {
    let rows: Result<_, _> = csv::Reader::from_reader(text.as_bytes()).deserialize().collect();
    rows.expect("the built-in tables are valid")
}

static TABLES: LazyLock<Vec<Reference>> = LazyLock::new(|| parse(include_str!("../../datasets/published/tables.csv")));
static PROGRAM_RUNS: LazyLock<Vec<Reference>> =
    LazyLock::new(|| parse(include_str!("../../datasets/authors-program.csv")));
static ROUNDS_TO_MATCH: LazyLock<Vec<RoundsToMatch>> =
    LazyLock::new(|| parse(include_str!("../../datasets/published/small-epsilon.csv")));

fn is_papers_setting(group: &RunGroup) -> bool {
    group.cell.machines == PAPER_MACHINES
        && (group.cell.partition, group.cell.lost_machines) == (Partition::Contiguous, 0)
        && are_papers_parameters(&group.cell.algorithm.parameters)
}

fn are_papers_parameters(parameters: &Parameters) -> bool {
    parameters.rules == Some(Rules::Tables)
        && parameters.reduction == Some(BlackBox::KmeansClassic)
        && parameters.polish == Some(0)
        && parameters.delta.is_none_or(|delta| delta == PAPER_DELTA)
}

impl Reference {
    pub fn of(group: &RunGroup) -> Option<&'static Self> {
        if !is_papers_setting(group) || group.cell.until.is_some() {
            return None;
        }
        TABLES.iter().chain(PROGRAM_RUNS.iter()).find(|row| row.matches(group))
    }

    /// As [`Reference::of`], but only from the paper.
    pub fn published(group: &RunGroup) -> Option<&'static Self> {
        Self::of(group).filter(|row| row.source() == ReferenceSource::Paper)
    }

    fn matches(&self, group: &RunGroup) -> bool {
        let parameters = group.parameters();
        let is_same_data = match &self.fingerprint {
            Some(fingerprint) => *fingerprint == group.dataset.fingerprint,
            None => group.dataset.official && self.dataset == group.dataset.name,
        };
        is_same_data
            && self.k == group.cell.k
            && group.cell.algorithm.is(self.algorithm)
            && self.epsilon == parameters.epsilon
            && parameters.black_box == Some(self.black_box.unwrap_or(BlackBox::KmeansClassic))
            && parameters.rounds.is_none_or(|rounds| rounds as f64 == self.rounds_mean)
    }

    pub fn source(&self) -> ReferenceSource {
        if self.fingerprint.is_some() { ReferenceSource::AuthorsProgram } else { ReferenceSource::Paper }
    }

    /// A missing standard deviation is 0: the paper does not print those.
    fn stat(&self, mean: f64, sd: Option<f64>) -> Stat {
        Stat { mean, sd: sd.unwrap_or(0.0), count: self.repetitions.unwrap_or(PAPER_REPETITIONS) }
    }

    pub fn compare_sample_size(&self, group: &RunGroup) -> Option<Comparison> {
        let ours = Stat { mean: group.sample_size()? as f64, sd: 0.0, count: group.records.len() };
        Some(Comparison::new(Quantity::SampleSize, ours, self.stat(self.sample_size? as f64, None), 0.0))
    }

    pub fn compare_output_size(&self, group: &RunGroup) -> Comparison {
        let theirs = self.stat(self.output_size_mean, self.output_size_sd);
        Comparison::new(Quantity::OutputSize, group.output_size(), theirs, self.output_size_mean / self.rounds_mean)
    }

    pub fn compare_rounds(&self, group: &RunGroup) -> Comparison {
        Comparison::new(Quantity::Rounds, group.rounds(), self.stat(self.rounds_mean, self.rounds_sd), 1.0)
    }

    pub fn compare_cost(&self, group: &RunGroup) -> Comparison {
        Comparison::new(Quantity::Cost, group.cost(), self.stat(self.cost_mean, self.cost_sd), 0.0)
    }
}

impl RoundsToMatch {
    pub fn of(group: &RunGroup) -> Option<&'static Self> {
        let until = group.cell.until?;
        let is_papers_target = are_papers_parameters(&until.soccer)
            && until.soccer.black_box == Some(BlackBox::KmeansClassic)
            && until.soccer.epsilon == Some(0.01.into())
            && until.within == 0.02;
        if !(is_papers_target && is_papers_setting(group) && group.dataset.official) {
            return None;
        }
        ROUNDS_TO_MATCH.iter().find(|row| row.dataset == group.dataset.name && row.k == group.cell.k)
    }

    /// The paper gives no standard deviation for these rounds.
    pub fn compare_rounds(&self, group: &RunGroup) -> Comparison {
        let theirs = Stat { mean: self.rounds, sd: 0.0, count: PAPER_REPETITIONS };
        Comparison::new(Quantity::Rounds, group.rounds(), theirs, 1.0)
    }
}

/// Compares each quantity of a cell that has a reference value, and tells where those values come from.
pub fn compare(group: &RunGroup) -> Option<(ReferenceSource, Vec<Comparison>)> {
    if let Some(rounds_to_match) = RoundsToMatch::of(group) {
        return Some((ReferenceSource::Paper, vec![rounds_to_match.compare_rounds(group)]));
    }
    let row = Reference::of(group)?;
    let always = [row.compare_output_size(group), row.compare_rounds(group), row.compare_cost(group)];
    Some((row.source(), row.compare_sample_size(group).into_iter().chain(always).collect()))
}
