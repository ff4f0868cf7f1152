use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::choice::choice;
use super::count::count;
use crate::datasets::generate::{Generator, Means, Shape};
use crate::formats::write::{self, Named};
use crate::humanize::grouped;
use crate::kernel::{Precision, View, batches};
use crate::progress::Progress;
use crate::storage::output;
use crate::{limits, parallel};

/// Write a Gaussian mixture like the paper's, in f32
#[derive(clap::Args)]
#[command(after_help = "Example:\n  soccer-bench gen-gaussian --k 100 --n 10M --out gaussian.npy")]
pub struct Args {
    /// Components
    #[arg(long, short, value_parser = count(1..=limits::K))]
    k: usize,
    /// Rows
    #[arg(long, short, value_parser = count(1..=limits::ROWS))]
    n: usize,
    /// Dimensions
    #[arg(long, default_value_t = Shape::DIM, value_parser = count(1..=limits::COLUMNS))]
    dim: usize,
    /// Each component's standard deviation
    #[arg(long, default_value_t = Shape::SIGMA, allow_negative_numbers = true)]
    sigma: f64,
    /// Component i's share of the rows is in proportion to i to this power
    #[arg(long, default_value_t = Shape::GAMMA, allow_negative_numbers = true)]
    gamma: f64,
    /// Where the components lie: at random in the unit cube, or where the paper's did
    #[arg(long, value_parser = choice::<Means>(), default_value = "random")]
    means: Means,
    /// The same seed gives the same points, here and in `run`
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// A .npy or .csv file; - is CSV on standard output [default: gaussian-kK.npy]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn execute(&self, progress: &Progress) -> Result<()> {
        let &Self { k, n, dim, sigma, gamma, means, seed, .. } = self;
        let generator = Generator {
            shape: Shape::Gaussian { dim, sigma, gamma, means },
            k,
            rows: n,
            seed,
            precision: Precision::F32,
        };
        generator.check()?;
        let out = self.out.clone().unwrap_or_else(|| format!("gaussian-k{k}.npy").into());
        let name = Named::new(&out);
        let is_npy = name.extension == "npy";
        let is_csv = name.extension == "csv" || (name.extension.is_empty() && output::is_a_stream(&out));
        ensure!(is_npy || is_csv, "--out must end in .npy or .csv");

        let rows = generator.prepare();
        let bar = progress.steps(n as u64);
        let staged = name.stage(|file| {
            if is_npy {
                file.write_all(&write::points_header(Precision::F32, n, dim))?;
            }
            for batch in batches(0..n, dim) {
                let mut values = vec![0f32; batch.len() * dim];
                rows.fill(&mut values, |row| batch.start + row);
                if is_npy {
                    file.write_all(bytemuck::cast_slice(&values))?;
                } else {
                    let text = |values: &[f32]| {
                        let mut text = Vec::new();
                        write::text_rows(View::new(values, dim), b',', &mut text).map(|()| text)
                    };
                    for part in parallel::map(values.chunks(256 * dim), text) {
                        file.write_all(&part?)?;
                    }
                }
                bar.inc(batch.len() as u64);
            }
            Ok(())
        })?;
        staged.commit()?;
        bar.finish_and_clear();
        progress.note(format!("wrote {} × {dim} to {}", grouped(n), out.display()));
        Ok(())
    }
}
