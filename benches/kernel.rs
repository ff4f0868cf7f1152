//! The nearest-center kernel against this CPU's limits, both measured in the same run.
//!
//! Criterion times each case; the table at the end compares each one's best time with the peak.
//! `SOCCER_KERNEL=avx2` holds both to AVX2.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::Criterion;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

// The library keeps these private, so that they can change.
#[allow(unused)]
#[path = "../src/kernel/mod.rs"]
mod kernel;
#[allow(unused)]
#[path = "../src/random.rs"]
mod random;

use kernel::{BLOCK_ROWS, Isa, Matrix, Real, View};

/// Enough independent chains to hide the latency of an FMA, and few enough for 16 registers.
const CHAINS: usize = 12;
const STEPS: usize = 5_000_000;

struct FusedMultiplyAdds;

impl WithSimd for FusedMultiplyAdds {
    /// Floating-point operations done, in f32.
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let factor = simd.splat_f32s(black_box(0.5));
        let mut chains = black_box([factor; CHAINS]);
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_f32s(*chain, factor, factor);
            }
        }
        black_box(chains);
        2 * STEPS * CHAINS * size_of::<S::f32s>() / size_of::<f32>()
    }
}

/// The best rate of `work`, which returns how much it did, in billions a second.
fn best_rate(criterion: &mut Criterion, name: &str, mut work: impl FnMut() -> usize) -> f64 {
    let mut best = 0.0f64;
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| {
            let start = Instant::now();
            let done = work();
            best = best.max(done as f64 / start.elapsed().as_secs_f64() / 1e9);
        });
    });
    best
}

fn points<T: Real>(rows: usize, dim: usize) -> Matrix<T> {
    let mut stream = random::Stream::new([rows as u64, 0, 0, 0]);
    Matrix::new((0..rows * dim).map(|_| T::from_f64(stream.uniform())).collect(), dim)
}

fn assign<T: Real>(points: View<T>, centers: View<T>) {
    (0..points.len().div_ceil(BLOCK_ROWS)).into_par_iter().for_each(|block| {
        let (mut labels, mut distances) = ([0; BLOCK_ROWS], [T::default(); BLOCK_ROWS]);
        kernel::nearest(points.block(block, BLOCK_ROWS).into(), centers, &mut labels, &mut distances);
        black_box((&labels, &distances));
    });
}

fn compute_bound<T: Real>(criterion: &mut Criterion, dim: usize, k: usize, f32_peak: f64) -> String {
    let (points, centers) = (points::<T>(1_000_000, dim), points::<T>(k, dim));
    let name = format!("{} d={dim} k={k}", std::any::type_name::<T>());
    let rate = best_rate(criterion, &name, || {
        assign(points.view(), centers.view());
        2 * points.len() * k * dim
    });
    let peak = f32_peak * size_of::<f32>() as f64 / size_of::<T>() as f64;
    format!("| {name} | {rate:.0} GFLOP/s | {peak:.0} GFLOP/s | {:.0}% |", 100.0 * rate / peak)
}

fn memory_bound(criterion: &mut Criterion, dim: usize) -> Vec<String> {
    let data = points::<f32>(250_000_000 / dim, dim);
    let bytes = size_of_val(data.values());
    let bandwidth = best_rate(criterion, &format!("read d={dim}"), || {
        bytemuck::cast_slice::<f32, u32>(data.values()).par_chunks(1 << 18).for_each(|words| {
            black_box(Isa::current().vectorize(
                #[inline(always)]
                || words.iter().fold(0, |all, word| all ^ word),
            ));
        });
        bytes
    });
    let line = |k| {
        let (name, centers) = (format!("f32 d={dim} k={k}"), points::<f32>(k, dim));
        let rate = best_rate(criterion, &name, || {
            assign(data.view(), centers.view());
            bytes
        });
        format!("| {name} | {rate:.1} GB/s | {bandwidth:.1} GB/s | {:.0}% |", 100.0 * rate / bandwidth)
    };
    [1, 4].map(line).into()
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let peak = best_rate(&mut criterion, "FMA peak", || {
        rayon::broadcast(|_| Isa::current().vectorize(FusedMultiplyAdds)).iter().sum()
    });
    let mut lines = Vec::new();
    for (dim, k) in [(15, 100), (29, 100), (29, 184), (68, 100), (68, 184), (128, 1000)] {
        lines.push(compute_bound::<f32>(&mut criterion, dim, k, peak));
    }
    for dim in [29, 68] {
        lines.push(compute_bound::<f64>(&mut criterion, dim, 100, peak));
    }
    for dim in [29, 68] {
        lines.extend(memory_bound(&mut criterion, dim));
    }
    println!("Kernel {}, {} threads\n", Isa::current().name(), rayon::current_num_threads());
    println!("| case | kernel | limit | share |\n|---|--:|--:|--:|\n{}", lines.join("\n"));
}
