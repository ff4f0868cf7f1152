//! Synthetic data sets. Each row has a random stream of its own, so any process can generate any subset of the rows.

use std::ops::RangeInclusive;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::engine::apportion;
use crate::kernel::{BLOCK_ROWS, Precision, Real};
use crate::random::Stream;
use crate::{limits, parallel};

/// The second words of the generator's stream keys. An algorithm's streams have the repetition number there, so they
/// never coincide with these.
const MEANS_KEY: u64 = u64::MAX;
const ROWS_KEY: u64 = u64::MAX - 1;
/// Each far point of the hard instance is 2¹⁰ times as far from the origin as the one before.
const HARD_STEP_BITS: i32 = 10;

/// A line for each component. The paper's mixture for k has the first k lines.
const PAPER_MEANS: &str = include_str!("../../datasets/published/gaussian-means.csv");

/// Where a mixture's components lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Means {
    /// Uniform in the unit cube, drawn from the seed
    #[default]
    Random,
    /// Those of the paper's own mixtures, in 15 dimensions; any after the 200th are random
    Paper,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// A mixture of the paper's kind: standard deviation `sigma`, component i's share of the rows in proportion to
    /// i^`gamma`, and the rows sorted by component.
    Gaussian {
        dim: usize,
        sigma: f64,
        gamma: f64,
        #[serde(default)]
        means: Means,
    },
    /// The paper's hard instance for k-means||: on a line, the origin k − 1 times and k − 1 ever
    /// farther points once each, repeated.
    Hard,
}

impl Shape {
    pub const DIM: usize = 15;
    pub const SIGMA: f64 = 0.001;
    pub const GAMMA: f64 = 1.5;
    /// The allowed values of `sigma` and `gamma`, within which nothing overflows.
    pub const SIGMAS: RangeInclusive<f64> = 0.0..=1e12;
    pub const GAMMAS: RangeInclusive<f64> = -40.0..=40.0;

    /// A mixture with the paper's dimensions, spread and sizes.
    pub fn as_in_the_paper(means: Means) -> Self {
        Self::Gaussian { dim: Self::DIM, sigma: Self::SIGMA, gamma: Self::GAMMA, means }
    }

    pub fn means(self) -> Option<Means> {
        match self {
            Self::Gaussian { means, .. } => Some(means),
            Self::Hard => None,
        }
    }

    pub fn dim(self) -> usize {
        match self {
            Self::Gaussian { dim, .. } => dim,
            Self::Hard => 1,
        }
    }

    pub fn precision(self) -> Precision {
        match self {
            Self::Gaussian { .. } => Precision::F32,
            Self::Hard => Precision::F64,
        }
    }
}

/// Everything that determines a synthetic data set.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Generator {
    pub shape: Shape,
    pub k: usize,
    pub rows: usize,
    pub seed: u64,
    pub precision: Precision,
}

impl Generator {
    pub fn check(&self) -> Result<()> {
        ensure!((1..=limits::ROWS).contains(&self.rows), "the number of rows must be from 1 to {}", limits::ROWS);
        ensure!((1..=limits::K.min(self.rows)).contains(&self.k), "k must be from 1 to {}", limits::K.min(self.rows));
        match self.shape {
            Shape::Gaussian { dim, sigma, gamma, means } => {
                ensure!(means == Means::Random || dim == Shape::DIM, "the paper's means have 15 dimensions, not {dim}");
                ensure!((1..=limits::COLUMNS).contains(&dim), "dim must be from 1 to {}", limits::COLUMNS);
                ensure!(self.k * dim <= 1 << 30, "k × dim must be at most 2^30");
                ensure!(Shape::SIGMAS.contains(&sigma), "sigma must be from 0 to 1e12");
                ensure!(Shape::GAMMAS.contains(&gamma), "gamma must be from -40 to 40");
            }
            Shape::Hard => {
                let most = self.precision.largest_coordinate(1).log2() as usize / HARD_STEP_BITS as usize + 1;
                ensure!((2..=most).contains(&self.k), "the hard instance needs k from 2 to {most} in this precision");
            }
        }
        Ok(())
    }

    pub fn prepare(&self) -> RowGenerator {
        let (mut means, mut starts) = (Vec::new(), Vec::new());
        if let Shape::Gaussian { dim, gamma, .. } = self.shape {
            let mut stream = Stream::new([self.seed, MEANS_KEY, self.k as u64, 0]);
            means = (0..self.k * dim).map(|_| stream.uniform()).collect();
            if self.shape.means() == Some(Means::Paper) {
                let published = PAPER_MEANS.lines().flat_map(|line| line.split(','));
                means.iter_mut().zip(published).for_each(|(mean, text)| *mean = text.parse().expect("a number"));
            }
            starts = apportion(self.rows, (1..=self.k).map(|component| (component as f64).powf(gamma)));
        }
        RowGenerator { generator: *self, means, starts }
    }
}

/// A [`Generator`] with its mixture's components drawn, ready to produce rows.
pub struct RowGenerator {
    generator: Generator,
    means: Vec<f64>,
    /// Each component's first row.
    starts: Vec<usize>,
}

impl RowGenerator {
    /// Fills the `i`-th row of `out` with row `row_at(i)`.
    pub fn fill<T: Real>(&self, out: &mut [T], row_at: impl Fn(usize) -> usize + Sync) {
        let dim = self.generator.shape.dim();
        parallel::for_each(out.chunks_mut(BLOCK_ROWS * dim).enumerate(), |(block, out)| {
            for (i, out) in (block * BLOCK_ROWS..).zip(out.chunks_mut(dim)) {
                self.row(row_at(i), out);
            }
        });
    }

    fn row<T: Real>(&self, row: usize, out: &mut [T]) {
        let Generator { shape, k, seed, .. } = self.generator;
        match shape {
            Shape::Gaussian { dim, sigma, .. } => {
                let component = self.starts.partition_point(|&start| start <= row) - 1;
                let mut stream = Stream::new([seed, ROWS_KEY, k as u64, row as u64]);
                for (out, means) in out.chunks_mut(2).zip(self.means[component * dim..].chunks(2)) {
                    for ((out, mean), noise) in out.iter_mut().zip(means).zip(stream.normal_pair()) {
                        *out = T::from_f64(mean + sigma * noise);
                    }
                }
            }
            Shape::Hard => {
                let far = (row % (2 * k - 2)).saturating_sub(k - 2) as i32;
                out[0] = T::from_f64(if far == 0 { 0.0 } else { 2f64.powi(HARD_STEP_BITS * far) });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(shape: Shape, k: usize, rows: usize) -> Vec<f64> {
        let mut values = vec![0.0; rows * shape.dim()];
        Generator { shape, k, rows, seed: 0, precision: Precision::F64 }.prepare().fill(&mut values, |row| row);
        values
    }

    #[test]
    fn the_hard_instance_repeats_its_pattern() {
        assert_eq!(values(Shape::Hard, 3, 6), [0.0, 0.0, 1024.0, 1_048_576.0, 0.0, 0.0]);
    }

    #[test]
    fn the_papers_mixture_for_k_has_its_first_k_means() {
        let means = |k| values(Shape::Gaussian { dim: 15, sigma: 0.0, gamma: 0.0, means: Means::Paper }, k, k);
        let (few, all, more) = (means(25), means(200), means(201));
        assert_eq!((all[0], all[14], all[15]), (0.483864230, 0.967695, 0.269594628));
        assert!(all.starts_with(&few) && more.starts_with(&all));
        assert_eq!(all[2999].to_string(), PAPER_MEANS.trim_end().rsplit(',').next().unwrap().trim_end_matches('0'));
    }

    #[test]
    fn the_mixture_has_sorted_components_of_the_right_size_and_spread() {
        let mixture = |sigma| values(Shape::Gaussian { dim: 1, sigma, gamma: 2.0, means: Means::Random }, 3, 140_000);
        let (means, noisy) = (mixture(0.0), mixture(0.001));
        assert_eq!(means.chunk_by(|a, b| a == b).map(<[f64]>::len).collect::<Vec<_>>(), [10_000, 40_000, 90_000]);
        let variance = noisy.iter().zip(&means).map(|(x, mean)| (x - mean).powi(2)).sum::<f64>() / 140_000.0;
        assert!((variance / 1e-6 - 1.0).abs() < 0.02);
    }
}
