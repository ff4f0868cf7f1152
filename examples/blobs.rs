//! Clusters an array with the library: `cargo run --release --example blobs`.

use soccer_bench::ndarray::Array2;
use soccer_bench::{Effort, Error, Options, cluster};

fn main() -> Result<(), Error> {
    // A million points in five blobs along a diagonal.
    let points = Array2::from_shape_fn((1_000_000, 3), |(row, column)| {
        (10 * (row % 5)) as f32 + ((3 * row + column) as f32).sin()
    });

    let result = cluster(points.view(), &Options::new(5).effort(Effort::Fast))?;

    println!("cost {:.1}, rounds {}, sizes {:?}\n{:.2}", result.cost, result.rounds, result.sizes, result.centers);
    Ok(())
}
