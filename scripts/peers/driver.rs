//! The two Rust contenders of `scripts/compare-peers` that the program itself does not expose.
//!
//! `peer-driver linfa POINTS K SEED OUT` fits linfa-clustering with its defaults but one start.
//! `peer-driver lloyd POINTS START ITERATIONS OUT` runs our Lloyd from given centers.
//! Each prints `ready` once its data is loaded, and then the seconds that it took.

use std::time::Instant;

use anyhow::{Context, Result, bail};
use linfa::traits::Fit;
use ndarray::Array2;
use ndarray_npy::{ReadableElement, WritableElement, read_npy, write_npy};
use rand_xoshiro::Xoshiro256Plus;
use rand_xoshiro::rand_core::SeedableRng;
use soccer_bench::unstable::{Lloyd, Matrix, Problem, Stop, Tally, View};

fn timed<T: WritableElement>(out: &str, work: impl FnOnce() -> Result<Array2<T>>) -> Result<()> {
    println!("ready");
    let started = Instant::now();
    let centers = work()?;
    println!("{}", started.elapsed().as_secs_f64());
    Ok(write_npy(out, &centers)?)
}

fn linfa<T: linfa::Float + ReadableElement + WritableElement>(
    points: Array2<T>,
    k: usize,
    seed: u64,
    out: &str,
) -> Result<()> {
    let parameters = linfa_clustering::KMeans::params_with_rng(k, Xoshiro256Plus::seed_from_u64(seed)).n_runs(1);
    timed(out, || Ok(parameters.fit(&linfa::DatasetBase::from(points))?.centroids().clone()))
}

fn lloyd(points: &Array2<f32>, start: &Array2<f32>, iterations: usize, out: &str) -> Result<()> {
    let (weights, tally) = (vec![1.0; points.nrows()], Tally::default());
    let points = View::new(points.as_slice().context("the points are not row-major")?, points.ncols());
    timed(out, || {
        let centers = Matrix::new(start.iter().copied().collect(), start.ncols());
        let fit = Lloyd::new(Problem::euclidean(points, &weights, &tally), centers).run(iterations, Stop::Shift(0.0));
        Ok(Array2::from_shape_vec(start.dim(), fit.centers.into_values())?)
    })
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [mode, points, k, seed, out] if mode == "linfa" => match read_npy::<_, Array2<f32>>(points) {
            Ok(points) => linfa(points, k.parse()?, seed.parse()?, out),
            Err(_) => linfa::<f64>(read_npy(points)?, k.parse()?, seed.parse()?, out),
        },
        [mode, points, start, iterations, out] if mode == "lloyd" => {
            lloyd(&read_npy(points)?, &read_npy(start)?, iterations.parse()?, out)
        }
        _ => bail!("scripts/compare-peers runs this"),
    }
}
