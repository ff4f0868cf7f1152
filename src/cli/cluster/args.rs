//! The flags of `cluster`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::start::CentersFile;
use super::{centers, ks};
use crate::algorithms::{Effort, Name};
use crate::cli::bounds::SizeBounds;
use crate::cli::choice::choice;
use crate::cli::count::count;
use crate::cli::launch::Launch;
use crate::cli::per_row::PerRow;
use crate::cli::reading::{Reading, Weighting};
use crate::cluster::{Machines, Model, Options, Outliers, Scale, Start};
use crate::formats::write::Named;
use crate::humanize::parse_size;
use crate::kernel::Metric;
use crate::kmeans::BlackBox;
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
    k: Vec<ks::Item>,
    /// How much time soccer-plus trades for a lower cost [default: default]
    #[arg(long, value_parser = choice::<Effort>())]
    effort: Option<Effort>,
    /// The algorithm; soccer is the paper's, and kmeans-parallel is k-means|| [default: soccer-plus]
    #[arg(long, value_parser = choice::<Name>(), value_name = "NAME")]
    algorithm: Option<Name>,
    /// For an algorithm that samples: the sample grows as the number of rows to this power [default: the algorithm's]
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    epsilon: Option<f64>,
    /// The rounds of kmeans-parallel
    #[arg(long, value_name = "R", value_parser = count(1..=limits::ROUNDS))]
    rounds: Option<usize>,
    /// The centralized k-means that the coordinator calls [default: breathing for soccer-plus, else kmeans]
    #[arg(long, value_parser = choice::<BlackBox>(), value_name = "NAME")]
    black_box: Option<BlackBox>,
    /// Keep soccer-plus to a dozen exchanges, also at the best effort and where its sample does not fit
    #[arg(long)]
    few_rounds: bool,
    /// The most requests that soccer-plus may send to the machines; it gives its best result within them
    #[arg(long, value_name = "N", value_parser = count(1..=limits::ROUNDS))]
    max_exchanges: Option<usize>,
    /// The most that soccer-plus's sample may take, as in 64M or 2G [default: 256M, or all the rows if a center has at most 32]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    coordinator_memory: Option<usize>,
    /// How to measure distance; under the cosine, centers have length 1 and a row costs 1 - cos [default: euclidean]
    #[arg(long, value_parser = choice::<Metric>())]
    metric: Option<Metric>,
    #[command(flatten)]
    pub(super) weighting: Weighting,
    /// Leave out the N rows, or the P%, that lie farthest from their centers; they get the label -1
    #[arg(long, value_name = "N|P%", value_parser = Outliers::parse, allow_hyphen_values = true)]
    outliers: Option<Outliers>,
    #[command(flatten)]
    sizes: SizeBounds,
    /// Refine these centers, or this model's, and keep their numbers
    #[arg(long, value_name = "FILE")]
    pub(super) init: Option<PathBuf>,
    /// The most Lloyd passes from --init, or else after the algorithm [default: by the effort, or none]
    #[arg(long, value_name = "N", value_parser = count(0..=limits::ROUNDS))]
    max_passes: Option<usize>,
    /// End those passes once one lowers the cost by no more than this share [default: by the effort]
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Logical machines to share the rows among [default: one for each 32,768 rows, at most 4,096]
    #[arg(long, value_name = "M", value_parser = count(1..=limits::MACHINES))]
    pub(super) machines: Option<usize>,
    /// Scale each column first, to mean 0 and deviation 1 or to the range 0 to 1; the cost is then in scaled units, and the centers are not [default: none]
    #[arg(long, value_parser = choice::<Scale>())]
    scale: Option<Scale>,
    /// The same seed gives the same result
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub(super) seed: u64,
    /// Write the centers, as CSV, .tsv, .npy or .parquet, or sparse as .npz or .mtx; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(super) centers: Option<PathBuf>,
    #[command(flatten)]
    pub(super) per_row: PerRow,
    /// Let a few rows get a center that is not their nearest, which is faster with thousands of centers
    #[arg(long)]
    approximate_labels: bool,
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

impl Args {
    /// `init_model` is the model that `--init` names, unless it names a table of centers.
    pub(super) fn options(&self, init_model: Option<Arc<Model>>) -> Result<Options> {
        let table = self.init.clone().filter(|_| init_model.is_none());
        Ok(Options {
            k: ks::of(&self.k)?,
            algorithm: self.algorithm,
            effort: self.effort,
            epsilon: self.epsilon,
            rounds: self.rounds,
            black_box: self.black_box,
            few_rounds: self.few_rounds,
            max_exchanges: self.max_exchanges,
            coordinator_memory: self.coordinator_memory,
            metric: self.metric,
            scale: self.scale,
            missing: self.reading.missing,
            weights: None,
            init: table.map(|path| Arc::new(CentersFile(path)) as Arc<dyn Start>),
            init_model,
            max_passes: self.max_passes,
            tolerance: self.tolerance,
            approximate_labels: self.approximate_labels,
            outliers: self.outliers,
            bounds: self.sizes.bounds(),
            machines: self.machines.map(Machines::Count),
            seed: self.seed,
        })
    }

    pub(super) fn check_names(&self) -> Result<()> {
        self.centers.as_deref().map(centers::check_name).transpose()?;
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
