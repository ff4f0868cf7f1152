//! The published figures, and the rule that compares ours with them.

use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::summary::{Group, Stat};
use super::table::Entry;
use crate::algorithms::{Name, PAPER_DELTA, Rules};
use crate::data::partition::Partition;
use crate::kmeans::BlackBox;
use crate::words::significant;

const PAPER_MACHINES: usize = 50;
const PAPER_REPETITIONS: usize = 10;
const STANDARD_ERRORS: f64 = 3.0;
/// The paper prints three or four digits.
const PRINTING: f64 = 0.005;
const CLOSE: f64 = 0.05;

pub const RULE: &str = "Ratios are ours over published. A figure agrees if the means are within 3 standard errors of their difference \
    (from both spreads) or within 0.5% (the printed precision); it is close within 5%; otherwise it differs. Times are not judged.";

/// The data sets that the paper has tables for.
pub const DATASETS: [&str; 5] = ["gaussian", "higgs", "census1990", "kddcup99", "bigcross"];
/// Its figures come from the authors' program, not from the paper.
pub const RERUN_DATASET: &str = "kddcup99-10percent";

#[derive(Clone, Debug, Deserialize)]
pub struct Published {
    pub dataset: Option<String>,
    pub k: usize,
    pub algorithm: Name,
    black_box: Option<BlackBox>,
    pub epsilon: Option<f64>,
    repetitions: Option<usize>,
    pub sample_size: Option<usize>,
    output_size_mean: f64,
    output_size_sd: Option<f64>,
    rounds_mean: f64,
    rounds_sd: Option<f64>,
    cost_mean: f64,
    cost_sd: Option<f64>,
    machine_seconds_mean: Option<f64>,
    machine_seconds_sd: Option<f64>,
    total_seconds_mean: Option<f64>,
    total_seconds_sd: Option<f64>,
}

/// What k-means|| took to come within 2% of SOCCER at ε = 0.01.
#[derive(Deserialize)]
pub struct Chase {
    dataset: String,
    k: usize,
    pub rounds: f64,
    pub machine_seconds: f64,
}

fn parse<V: DeserializeOwned>(text: &str) -> Vec<V> {
    csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .collect::<Result<_, _>>()
        .expect("the built-in tables are valid")
}

pub static TABLES: LazyLock<Vec<Published>> =
    LazyLock::new(|| parse(include_str!("../../datasets/published/tables.csv")));
static RERUNS: LazyLock<Vec<Published>> =
    LazyLock::new(|| parse(include_str!("../../datasets/published/kddcup99-10percent.csv")));
static CHASES: LazyLock<Vec<Chase>> =
    LazyLock::new(|| parse(include_str!("../../datasets/published/small-epsilon.csv")));

/// Whether a cell was run on the paper's data in the paper's setting.
fn is_comparable(group: &Group) -> bool {
    let is_setting = group.cell.machines == PAPER_MACHINES && group.cell.partition == Partition::Contiguous;
    group.dataset.official
        && is_setting
        && group.parameters.rules == Some(Rules::Tables)
        && group.parameters.delta.is_none_or(|delta| delta == PAPER_DELTA)
}

impl Published {
    pub fn of(group: &Group) -> Option<&'static Self> {
        (is_comparable(group) && group.cell.until.is_none()).then_some(())?;
        TABLES.iter().chain(RERUNS.iter()).find(|row| {
            (row.dataset.as_deref().unwrap_or(RERUN_DATASET), row.k, row.algorithm)
                == (&group.dataset.name, group.cell.k, group.name)
                && (Some(row.black_box.unwrap_or(BlackBox::KmeansClassic)), row.epsilon)
                    == (group.parameters.black_box, group.parameters.epsilon)
                && group.parameters.rounds.is_none_or(|rounds| rounds as f64 == row.rounds_mean)
        })
    }

    /// The paper leaves out a spread of 0.
    fn stat(&self, mean: f64, sd: Option<f64>) -> Stat {
        Stat { mean, sd: sd.unwrap_or(0.0), count: self.repetitions.unwrap_or(PAPER_REPETITIONS) }
    }

    pub fn output_size(&self) -> Stat {
        self.stat(self.output_size_mean, self.output_size_sd)
    }

    pub fn rounds(&self) -> Stat {
        self.stat(self.rounds_mean, self.rounds_sd)
    }

    pub fn cost(&self) -> Stat {
        self.stat(self.cost_mean, self.cost_sd)
    }

    pub fn machine_seconds(&self) -> Option<Stat> {
        Some(self.stat(self.machine_seconds_mean?, self.machine_seconds_sd))
    }

    pub fn total_seconds(&self) -> Option<Stat> {
        Some(self.stat(self.total_seconds_mean?, self.total_seconds_sd))
    }

    /// The figures that are judged: each one's name, ours and the published.
    pub fn judged(&self, group: &Group) -> Vec<(&'static str, Stat, Stat)> {
        let sizes = group
            .sample_size()
            .zip(self.sample_size)
            .map(|sizes| <[usize; 2]>::from(sizes).map(|size| self.stat(size as f64, None)));
        let sample = sizes.map(|[ours, theirs]| ("sample_size", ours, theirs));
        let rest = [
            ("output_size", group.output_size(), self.output_size()),
            ("rounds", group.rounds(), self.rounds()),
            ("cost", group.cost(), self.cost()),
        ];
        sample.into_iter().chain(rest).collect()
    }
}

impl Chase {
    pub fn of(group: &Group) -> Option<&'static Self> {
        let until = group.cell.until.filter(|until| (until.soccer.epsilon, until.within) == (0.01, 0.02))?;
        let is_classic =
            [Some(until.soccer.black_box), group.parameters.black_box] == [Some(BlackBox::KmeansClassic); 2];
        CHASES.iter().find(|row| {
            is_classic && is_comparable(group) && (&row.dataset, row.k) == (&group.dataset.name, group.cell.k)
        })
    }

    /// The paper gives no spread for these.
    pub fn rounds(&self) -> Stat {
        Stat { mean: self.rounds, sd: 0.0, count: PAPER_REPETITIONS }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Agrees,
    Close,
    Differs,
}

impl Verdict {
    pub fn of(ours: Stat, published: Stat) -> Self {
        let standard_error = |stat: Stat| stat.sd / (stat.count as f64).sqrt();
        match (ours.mean - published.mean).abs() {
            gap if gap <= STANDARD_ERRORS * standard_error(ours).hypot(standard_error(published))
                || gap <= PRINTING * published.mean =>
            {
                Self::Agrees
            }
            gap if gap <= CLOSE * published.mean => Self::Close,
            _ => Self::Differs,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Agrees => "agrees",
            Self::Close => "close",
            Self::Differs => "differs",
        }
    }
}

/// The ratio and the verdict, as one entry.
pub fn judgement(ours: Stat, published: Stat) -> Entry {
    let verdict = Verdict::of(ours, published);
    Entry { text: format!("{} {}", ratio(ours.mean, published.mean), verdict.word()), verdict: Some(verdict) }
}

pub fn ratio(numerator: f64, denominator: f64) -> String {
    match denominator {
        0.0 if numerator == 0.0 => "1".into(),
        0.0 => "∞".into(),
        _ => significant(numerator / denominator, 3),
    }
}
