//! The flags of `cluster`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;

use super::centers;
use super::ks::{self, Ks};
use crate::algorithms::{Effort, Name};
use crate::cli::count::count;
use crate::cli::launch::Launch;
use crate::cli::per_row::PerRow;
use crate::cli::reading::{Reading, Weighting};
use crate::cluster::Scale;
use crate::formats::write::Named;
use crate::kernel::Metric;
use crate::limits;

/// Cluster the rows of a file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  soccer-bench cluster points.csv --k 100 --labels labels.txt --model model.json\n  \
    soccer-bench cluster customers.csv --k 2..20 --scale standard --report clusters.html\n  \
    soccer-bench cluster texts.parquet --k 1000 --metric cosine --assignments topics.parquet --keep id\n  \
    soccer-bench cluster today.csv --init yesterday.json --model today.json\n  \
    mpirun -n 4 soccer-bench cluster points.npy --k 100 --engine mpi"
)]
pub struct Args {
    /// Files or folders that make up the data set; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// The number of clusters; a range like 2..20, or a list, compares them and suggests one
    #[arg(long, short, required_unless_present = "init", value_delimiter = ',', value_parser = ks::parse)]
    pub(super) k: Vec<ks::Item>,
    /// How much time soccer-plus trades for a lower cost [default: default]
    #[arg(long, value_parser = one_of::<Effort>(&["fast", "default", "best"]))]
    pub(super) effort: Option<Effort>,
    /// The algorithm
    #[arg(long, value_enum, default_value = "soccer-plus", value_name = "NAME")]
    pub(super) algorithm: Name,
    /// How to measure distance; under the cosine, centers have length 1 and a row costs 1 - cos [default: euclidean]
    #[arg(long, value_parser = one_of::<Metric>(&["euclidean", "cosine"]))]
    pub(super) metric: Option<Metric>,
    #[command(flatten)]
    pub(super) weighting: Weighting,
    /// Refine these centers, or this model's, and keep their numbers
    #[arg(long, value_name = "FILE")]
    pub(super) init: Option<PathBuf>,
    /// The most Lloyd passes from --init, or else after the algorithm [default: by the effort, or none]
    #[arg(long, value_name = "N", value_parser = count(0..=limits::ROUNDS))]
    pub(super) max_passes: Option<usize>,
    /// Logical machines to share the rows among [default: one for each 32,768 rows, at most 4,096]
    #[arg(long, value_name = "M", value_parser = count(1..=limits::MACHINES))]
    pub(super) machines: Option<usize>,
    /// Scale each column first; the cost is then in scaled units, and the centers are not [default: none]
    #[arg(long, value_enum)]
    pub(super) scale: Option<Scale>,
    /// The same seed gives the same result
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub(super) seed: u64,
    /// Write the centers, as CSV, .tsv, .npy or .parquet; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) centers: Option<PathBuf>,
    #[command(flatten)]
    pub(super) per_row: PerRow,
    /// Write a model for `predict`
    #[arg(long, value_name = "FILE")]
    pub(super) model: Option<PathBuf>,
    /// Write a page that pictures and describes the clusters
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) reading: Reading,
    #[command(flatten)]
    pub launch: Launch,
}

/// For the library's own choices, which know nothing of the command line.
fn one_of<V: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = V> {
    PossibleValuesParser::new(names).try_map(|name| serde_json::from_value::<V>(name.into()))
}

impl Args {
    pub(super) fn check_flags(&self, ks: &Ks) -> Result<()> {
        let is_soccer_plus = self.algorithm == Name::SoccerPlus;
        ensure!(self.effort.is_none() || is_soccer_plus, "--effort applies only to --algorithm soccer-plus");
        ensure!(self.init.is_none() || is_soccer_plus, "--init takes the place of an algorithm; leave out --algorithm");
        ensure!(self.init.is_none() || ks.all.len() <= 1, "--init suits only one k");
        Ok(())
    }

    pub(super) fn check_names(&self) -> Result<()> {
        self.centers.as_deref().map(centers::encoding).transpose()?;
        self.per_row.check_names()?;
        self.model.iter().try_for_each(|path| Named::new(path).check_json())?;
        self.report.iter().try_for_each(|path| Named::new(path).check_html())
    }

    /// The outputs that hold one k's result.
    pub(super) fn results(&self) -> Vec<&Path> {
        [self.centers.as_deref(), self.model.as_deref()].into_iter().flatten().chain(self.per_row.paths()).collect()
    }

    pub(super) fn outputs(&self) -> Vec<&Path> {
        self.results().into_iter().chain(self.report.as_deref()).collect()
    }
}
