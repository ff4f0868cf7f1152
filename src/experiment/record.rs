//! One run, as `runs.jsonl` stores it. `docs/results.md` defines the fields.
//!
//! Every later release must read these. A new field needs a default, and any other change a new
//! `FORMAT` with a migration.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::contender::Contender;
use super::network::Network;
use crate::algorithms::{Algorithm, Fraction, Name, Parameters, Revisions};
use crate::cluster::Scale;
use crate::datasets::generate::Shape;
use crate::engine::{Accounts, Partition};
use crate::humanize::counted;
use crate::kernel::{Metric, Precision};
use crate::stored::{PROGRAM, name_of};

/// The newest format. A record is written in the oldest one that no earlier release would misread.
pub const FORMAT: u64 = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub format: u64,
    pub experiment: String,
    pub dataset: DatasetInfo,
    pub parameters: Cell,
    /// Empty in format 1, whose runs may be of any code from before there were revisions.
    #[serde(default)]
    pub revisions: Revisions,
    pub seed: u64,
    pub repetition: usize,
    pub platform: Platform,
    pub results: Outcome,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DatasetInfo {
    pub name: String,
    pub generator: Option<Shape>,
    /// The file's name, without its folder.
    pub file: Option<String>,
    /// Whether this is the data set of that name, whole and read as the paper read it.
    pub official: bool,
    pub rows: usize,
    pub dimensions: usize,
    pub precision: Precision,
    #[serde(default, skip_serializing_if = "is_default")]
    pub weighted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub metric: Metric,
    #[serde(default, skip_serializing_if = "is_default")]
    pub scale: Scale,
    pub fingerprint: String,
}

fn is_default<V: Default + PartialEq>(value: &V) -> bool {
    *value == V::default()
}

impl DatasetInfo {
    /// Whether two agree in all but their names and their values.
    pub fn is_shaped_like(&self, other: &Self) -> bool {
        let shape = |info: &Self| (info.generator, info.rows, info.dimensions, info.precision, info.weighted);
        shape(self) == shape(other) && (self.metric, self.scale) == (other.metric, other.scale)
    }
}

/// One point of a grid.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub k: usize,
    pub machines: usize,
    pub partition: Partition,
    /// How many of the machines never answer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lost_machines: usize,
    #[serde(flatten)]
    pub algorithm: Contender,
    pub until: Option<Until>,
    pub network: Option<Network>,
}

/// Stops k-means|| once its cost is near that of SOCCER's run of the same repetition. Its `rounds`
/// are then a cap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Until {
    pub soccer: Parameters,
    pub within: Fraction,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Platform {
    pub program: String,
    pub cpu: String,
    pub kernel: String,
    pub threads: usize,
    pub ranks: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub cost: f64,
    pub cost_before_reduction: Option<f64>,
    /// k, unless the run found fewer distinct points.
    pub centers: usize,
    pub output_size: usize,
    pub sample_size: Option<usize>,
    /// Whether an `until` run reached its cap before its target.
    pub capped: bool,
    #[serde(flatten)]
    pub accounts: Accounts,
}

impl Record {
    /// Fills in the parameters that an earlier release did not have, with the values that it ran with.
    pub fn complete(mut self) -> Result<Self> {
        let Cell { algorithm, until, .. } = &mut self.parameters;
        if let Some(Algorithm { name, parameters }) = algorithm.built_in() {
            algorithm.parameters = completed(name, parameters)?;
        }
        if let Some(until) = until {
            until.soccer = completed(Name::Soccer, until.soccer)?;
        }
        Ok(self)
    }
}

/// Earlier releases stored no `reduction`, `polish` or `few_rounds`. A record that lacks any other parameter is
/// refused, since its value could only be guessed.
fn completed(name: Name, stored: Parameters) -> Result<Parameters> {
    let whole = Algorithm::new(name, stored).parameters;
    let without_later = |parameters| Parameters { reduction: None, polish: None, few_rounds: None, ..parameters };
    ensure!(without_later(whole) == without_later(stored), "its parameters are not those of {}", name_of(name));
    Ok(whole)
}

impl Cell {
    /// The SOCCER cell whose cost this one runs until it reaches.
    pub fn target(&self) -> Option<Self> {
        let algorithm = Algorithm { name: Name::Soccer, parameters: self.until?.soccer };
        Some(Self { algorithm: algorithm.into(), until: None, ..*self })
    }

    /// Those of the code that would run it now.
    pub fn revisions(&self) -> Revisions {
        [Some(self), self.target().as_ref()].into_iter().flatten().flat_map(|cell| cell.algorithm.revisions()).collect()
    }

    /// The format of its records.
    pub fn format(&self) -> u64 {
        if self.lost_machines > 0 || self.algorithm.external().is_some() { 3 } else { 2 }
    }

    /// Whether another cell lays out the same rows in the same order.
    pub fn has_order_of(&self, other: &Self) -> bool {
        match (self.partition, other.partition) {
            (Partition::Shuffled, Partition::Shuffled) => true,
            (Partition::ByCluster, Partition::ByCluster) => (self.k, self.machines) == (other.k, other.machines),
            (own, others) => own.keeps_order() && others.keeps_order(),
        }
    }
}

impl Platform {
    pub fn this(ranks: usize) -> Self {
        let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = info.lines().filter(|line| line.starts_with("model name")).find_map(|line| line.split_once(':'));
        Self {
            program: PROGRAM.to_owned(),
            cpu: model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned(),
            kernel: crate::kernel::Isa::current().name().to_owned(),
            threads: rayon::current_num_threads(),
            ranks,
        }
    }

    /// All that a time depends on besides the run itself.
    pub fn hardware(&self) -> String {
        format!("{}, {}, {}, {}", self.cpu, self.kernel, counted(self.threads, "thread"), counted(self.ranks, "rank"))
    }
}
