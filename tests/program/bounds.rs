//! `--min-size`, `--max-size` and `--balanced`.

use ndarray::Array2;

use crate::outliers::{assignments, counted, sizes_of};
use crate::sandbox::{
    Sandbox, assert_near, blobs, centers_of, cost_of, noise, sorted_centers, tiled, timeless, tiny_and_tiled,
};
use crate::sparse::{libsvm, texts};

#[test]
fn the_bounds_give_the_right_centers_and_cost() {
    let sandbox = Sandbox::new();
    for copies in tiny_and_tiled(6) {
        sandbox.save("p.npy", &tiled(&[0.0, 1.0, 2.0, 3.0, 4.0, 100.0], 1, copies));
        for (bounds, centers, cost) in [
            ("--balanced".to_owned(), [1.0, 107.0 / 3.0], 6210.0 + 2.0 / 3.0),
            (format!("--min-size {}", 2 * copies), [1.5, 52.0], 4613.0),
            (format!("--max-size {}", 4 * copies), [1.5, 52.0], 4613.0),
            (format!("--min-size {copies}"), [2.0, 100.0], 10.0),
        ] {
            let result = sandbox.json(&format!("cluster p.npy --k 2 {bounds}"));
            assert_near(&sorted_centers(&result), &centers, 1e-12);
            assert_near(&[cost_of(&result)], &[cost * copies as f64], 1e-10);
            assert!(result["exchanges"].as_u64().unwrap() <= 40);
        }
    }
}

#[test]
fn equal_rows_go_to_different_clusters() {
    let sandbox = Sandbox::new();
    for (copies, k) in [(1, 3), (50_000, 3), (50_000, 120)] {
        sandbox.save("p.npy", &tiled(&[7.0; 6], 1, copies));
        let result = sandbox.json(&format!("cluster p.npy --k {k} --balanced --labels l.txt"));
        assert_eq!((sizes_of(&result), cost_of(&result)), (vec![6 * copies / k; k], 0.0));
        let labels: Vec<_> = sandbox.labels("l.txt").into_iter().map(|label| (label, 0.0)).collect();
        assert_eq!(counted(&labels, k), sizes_of(&result));
    }
}

#[test]
fn impossible_bounds_are_refused_with_the_arithmetic() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &blobs(10));
    sandbox.ok("cluster p.npy --k 3 --model m.json");
    for (bounds, reason) in [
        (
            "--max-size 3",
            "--max-size is 3, so 3 clusters would hold at most 3 × 3 = 9 rows, but there are 10; it must be at least 4",
        ),
        ("--min-size 4", "would need at least 3 × 4 = 12 rows, but there are 10; it can be at most 3"),
        ("--min-size 3 --max-size 2", "--min-size is 3, which is above the --max-size of 2"),
        ("--balanced --max-size 3", "3 × 3 = 9"),
    ] {
        sandbox.refuses(&format!("cluster p.npy --k 3 {bounds}"), reason);
        sandbox.refuses(&format!("predict p.npy --model m.json {bounds}"), reason);
    }
    sandbox.refuses("cluster absent.npy --k 2,3 --balanced", "only one k");
}

#[test]
fn under_every_option_the_sizes_are_exact_and_the_labels_add_up() {
    let (sandbox, rows) = (Sandbox::new(), 60_001);
    // Sorted, so that each machine has few of the clusters, and with a third of the rows equal.
    let value = |(row, column)| if row < 20_000 { 1.0 } else { (row * row / 300_000_000) as f64 + noise(row, column) };
    sandbox.save("p.npy", &Array2::from_shape_fn((rows, 3), value));
    let weights: Vec<f64> = (0..rows).map(|row| (row % 4 * (row % 7)) as f64).collect();
    sandbox.write("w.txt", weights.iter().map(|weight| format!("{weight}\n")).collect::<String>());
    sandbox.write("texts.libsvm", libsvm(&texts(4001)));
    sandbox.ok("cluster p.npy --k 10 --model start.json --effort fast");
    for (input, least, most) in [
        ("p.npy --k 10 --balanced", 6000, 6001),
        ("p.npy --k 10 --min-size 5000 --weights w.txt", 5000, rows),
        ("p.npy --k 10 --max-size 7000 --metric cosine --scale standard", 1, 7000),
        ("p.npy --k 40 --balanced --max-exchanges 5 --coordinator-memory 1", 1500, 1501),
        ("p.npy --init start.json --min-size 5900 --max-size 6100", 5900, 6100),
        ("p.npy --init start.json --balanced --max-passes 0 --coordinator-memory 1", 6000, 6001),
        ("texts.libsvm --k 10 --balanced --metric cosine", 400, 401),
    ] {
        let arguments = format!("cluster {input} --effort fast --machines 7 --assignments a.csv");
        let (result, found) = (sandbox.json(&format!("{arguments} --threads 1")), assignments(&sandbox));
        let sizes = sizes_of(&result);
        assert!(
            sizes == counted(&found, sizes.len()) && sizes.iter().all(|size| (least..=most).contains(size)),
            "{input}: {sizes:?}"
        );
        let cost = |(&(_, distance), weight): (&(i64, f64), &f64)| {
            distance.powi(if input.contains("cosine") { 1 } else { 2 })
                * if input.contains("w.txt") { *weight } else { 1.0 }
        };
        assert_near(&[cost_of(&result)], &[found.iter().zip(&weights).map(cost).sum()], 1e-6);
        assert!(result["exchanges"].as_u64().unwrap() <= if input.contains("max-exchanges") { 5 } else { 40 });
        assert_eq!(timeless(sandbox.json(&format!("{arguments} --threads 3"))), timeless(result), "{input}");
    }
}

/// In one dimension, the cheapest balanced assignment gives each center its stretch of the sorted rows.
#[test]
fn predict_takes_the_nearest_center_unless_it_is_given_bounds() {
    let (sandbox, rows, k) = (Sandbox::new(), 200_000, 20);
    let points = Array2::from_shape_fn((rows, 1), |(row, _)| noise(row, 0).powi(3));
    sandbox.save("p.npy", &points);
    let fitted = sandbox.json(&format!("cluster p.npy --k {k} --model m.json --effort fast"));
    assert_eq!(sandbox.json("predict p.npy --model m.json")["sizes"], fitted["sizes"]);
    let (result, mut sorted) =
        (sandbox.json("predict p.npy --model m.json --balanced"), points.into_raw_vec_and_offset().0);
    sorted.sort_by(f64::total_cmp);
    let stretches = sorted.chunks(rows / k).zip(sorted_centers(&fitted));
    let least = stretches.flat_map(|(stretch, center)| stretch.iter().map(move |value| (value - center).powi(2))).sum();
    assert_eq!((sizes_of(&result), centers_of(&result)), (vec![rows / k; k], centers_of(&fitted)));
    assert_near(&[cost_of(&result)], &[least], 1e-5);
}

#[test]
fn centers_go_where_the_rows_are() {
    let sandbox = Sandbox::new();
    // Without bounds, the wide groups would get the centers that the narrow one needs.
    let value = |(row, column): (usize, usize)| match row % 10 {
        group @ 0..3 => 100.0 * (group + 1) as f64 + 10.0 * noise(row, column),
        _ => 0.01 * noise(row, column),
    };
    sandbox.save("p.npy", &Array2::from_shape_fn((50_000, 2), value));
    let result = sandbox.json("cluster p.npy --k 10 --balanced --report r.html");
    assert!(cost_of(&result) < 1.02 * 15_000.0 * 2.0 * 100.0 / 12.0, "{}", cost_of(&result));
    assert_eq!(sandbox.read("r.html").matches("<td class=number>5,000<").count(), 10);
}
