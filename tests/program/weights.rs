use ndarray::{Array2, Axis};
use serde_json::json;

use crate::sandbox::*;

fn column(values: impl Iterator<Item = f64>) -> Array2<f64> {
    ndarray::Array1::from_iter(values).insert_axis(Axis(1))
}

fn check(points: &[f64], weights: &[f64], centers: &[f64], cost: f64, tolerance: f64) {
    let sandbox = Sandbox::new();
    for copies in tiny_and_tiled(points.len()) {
        sandbox.save("p.npy", &tiled(points, 1, copies));
        sandbox.save("w.npy", &tiled(weights, 1, copies));
        for method in EFFORTS.into_iter().chain(OTHER_ALGORITHMS) {
            // These give the centers of a sample, which one pass makes exact.
            let is_sampled = copies > 1 && !method.contains("effort");
            let passes = if is_sampled { "--max-passes 1" } else { "" };
            let result =
                sandbox.json(&format!("cluster p.npy --weights w.npy --k {} {method} {passes}", centers.len()));
            assert_near(&sorted_centers(&result), centers, tolerance);
            assert_near(&[cost_of(&result) / copies as f64], &[cost], tolerance);
        }
    }
}

#[test]
fn a_weight_pulls_the_center_and_counts_in_the_cost() {
    check(&[0.0, 10.0], &[9.0, 1.0], &[1.0], 90.0, 1e-9);
}

#[test]
fn a_far_row_of_little_weight_gets_no_center() {
    check(&[0.0, 4.0, 100.0], &[1e6, 1e6, 1e-6], &[0.0, 4.0], 96.0 * 96.0 * 1e-6, 1e-6);
}

#[test]
fn a_far_row_of_no_weight_gets_none_either() {
    check(&[0.0, 1.0, 10.0, 11.0, 1e9], &[1.0, 1.0, 1.0, 1.0, 0.0], &[0.5, 10.5], 1.0, 1e-9);
}

#[test]
fn rows_of_no_weight_get_labels_and_change_no_bit() {
    let (sandbox, mut points) = (Sandbox::new(), blobs(60_000));
    sandbox.save("p.npy", &points);
    let is_idle = |row: usize| row.is_multiple_of(5) || row < 10_000;
    sandbox.save("w.npy", &column((0..60_000).map(|row| if is_idle(row) { 0.0 } else { noise(row, 9) })));
    points.indexed_iter_mut().filter(|((row, _), _)| is_idle(*row)).for_each(|(_, value)| *value *= -1e6);
    sandbox.save("moved.npy", &points);
    for method in ["", "--scale standard --effort fast", "--metric cosine --effort fast", "--k 2..5 --effort fast"]
        .into_iter()
        .chain(OTHER_ALGORITHMS)
    {
        let [before, after] = ["p", "moved"]
            .map(|name| sandbox.json(&format!("cluster {name}.npy --weights w.npy --k 6 --machines 7 {method}")));
        assert_eq!((&before["centers"], &before["cost"]), (&after["centers"], &after["cost"]), "{method}");
    }
    sandbox.ok("cluster moved.npy --weights w.npy --k 6 --labels l.txt");
    assert_eq!(sandbox.labels("l.txt").into_iter().filter(|label| (0..6).contains(label)).count(), 60_000);
}

#[test]
fn weights_cost_what_repeated_rows_do_in_any_unit() {
    let (sandbox, points) = (Sandbox::new(), blobs(50_000));
    let copies = |row: usize| if row.is_multiple_of(6) { 12 } else { row % 3 };
    sandbox.save("p.npy", &points);
    sandbox.save(
        "repeated.npy",
        &points.select(Axis(0), &(0..50_000).flat_map(|row| vec![row; copies(row)]).collect::<Vec<_>>()),
    );
    sandbox.save("w.npy", &column((0..50_000).map(|row| copies(row) as f64)));
    for method in ["", "--scale standard"].into_iter().chain(OTHER_ALGORITHMS) {
        let [weighted, repeated] = ["p.npy --weights w.npy", "repeated.npy"]
            .map(|input| cost_of(&sandbox.json(&format!("cluster {input} --k 5 {method}"))));
        assert!((weighted / repeated - 1.0).abs() < 0.05, "{method}: {weighted} against {repeated}");
    }
    let plain = sandbox.json("cluster p.npy --weights w.npy --k 5");
    for unit in [2f64.powi(-900), 2f64.powi(400)] {
        sandbox.save("scaled.npy", &column((0..50_000).map(|row| unit * copies(row) as f64)));
        let scaled = sandbox.json("cluster p.npy --weights scaled.npy --k 5");
        assert_eq!((&scaled["centers"], cost_of(&scaled)), (&plain["centers"], unit * cost_of(&plain)));
    }
}

#[test]
fn a_few_rows_that_hold_the_weight_get_their_centers() {
    let (sandbox, points) = (Sandbox::new(), blobs(300_000).mapv(|x| x as f32));
    let heavy = [5, 123_456, 123_457, 299_999];
    sandbox.save("p.npy", &points);
    sandbox.save("w.npy", &column((0..300_000).map(|row| if heavy.contains(&row) { 1e15 } else { 1.0 })));
    // k-FED picks the farthest of the machines' centers, whatever they weigh.
    for method in EFFORTS.into_iter().chain(OTHER_ALGORITHMS).filter(|method| !method.ends_with("k-fed")) {
        let result = sandbox.json(&format!("cluster p.npy --weights w.npy --k 4 --labels l.txt {method}"));
        let (centers, labels) = (centers_of(&result), sandbox.labels("l.txt"));
        for row in heavy {
            assert_near(&centers[labels[row] as usize], points.row(row).mapv(f64::from).as_slice().unwrap(), 1e-5);
        }
    }
}

#[test]
fn under_steps_heavy_rows_leave_the_others_their_centers() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 50 --n 12k --dim 100 --sigma 0.3 --out p.npy");
    let plain = cost_of(&sandbox.json("cluster p.npy --k 170 --effort fast"));
    let methods = [("256M", "sample-steps"), ("1M", "machine-steps")];
    for (weight, (memory, method)) in [1e7, 1e40].into_iter().flat_map(|weight| methods.map(|method| (weight, method)))
    {
        sandbox.save("w.npy", &column((0..12_000).map(|row| if row % 600 == 0 { weight } else { 1.0 })));
        let result =
            sandbox.json(&format!("cluster p.npy --weights w.npy --k 190 --effort fast --coordinator-memory {memory}"));
        assert!(
            result["method"] == method && cost_of(&result) < 1.02 * plain,
            "{weight}: {} against {plain}",
            cost_of(&result)
        );
    }
}

#[test]
fn a_column_and_a_file_give_the_same_weights_around_dropped_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,w,y\n0,9,1\nNA,,1\n10,1,1\n");
    sandbox.write("w.csv", "weight\n9\nNaN\n1\n");
    for weights in ["--weight-column w", "--weight-column 2 --columns 1-3", "--weights w.csv --exclude w"] {
        let result = sandbox.json(&format!("cluster p.csv --k 1 --missing drop --model m.json {weights}"));
        assert_eq!(
            (&result["columns"], centers_of(&result), cost_of(&result)),
            (&json!(["x", "y"]), vec![vec![1.0, 1.0]], 90.0)
        );
    }
    assert_eq!(cost_of(&sandbox.json("predict p.csv --missing drop --model m.json")), 82.0);
    assert_eq!(cost_of(&sandbox.json("predict p.csv --missing drop --model m.json --weight-column w")), 90.0);
}

#[test]
fn unusable_weights_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,w\n1,1\n2,-3\n4,1\n");
    for (weights, expected) in [
        ("1\n-2\n1\n", "row 2 has the weight -2"),
        ("1\n1\nnan\n", "row 3 has a weight that is missing"),
        ("1\ninf\n1\n", "row 2 has a weight that is missing"),
        ("0\n0\n0\n", "every weight is 0"),
        ("1\n1\n", "has 2 weights, and the data has 3 rows"),
        ("1\n1\n1\n1\n", "has 4 weights"),
        ("5,2\n5,2\n5,2\n", "2 numeric columns"),
    ] {
        sandbox.write("w.txt", weights);
        sandbox.refuses("cluster p.csv --k 1 --weights w.txt", expected);
    }
    sandbox.refuses("cluster p.csv --k 1 --weight-column w", "row 2 has the weight -3");
    sandbox.refuses("cluster p.csv --k 1 --weight-column 1-2", "2 columns, not one");
    sandbox.refuses("cluster p.csv --k 1 --weights w.txt --labels w.txt", "is an input");
    sandbox.write("gap.csv", "x,w\n1,1\n2,\n");
    sandbox.refuses("cluster gap.csv --k 1 --weight-column w --missing mean", "row 2 has a weight that is missing");
}

#[test]
fn an_experiment_takes_weights_and_keeps_its_runs_apart() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &tiled(&[0.0, 10.0, 100.0, 200.0, 300.0], 1, 8000));
    sandbox.save("w.npy", &tiled(&[9.0, 1.0, 5.0, 5.0, 5.0], 1, 8000));
    sandbox
        .write("c.toml", every_algorithm("path = 'p.npy'\nweights = 'w.npy'\npartition = ['contiguous', 'shuffled']"));
    sandbox.ok("run c.toml --out o");
    for record in sandbox.records("o") {
        let excess = record["results"]["cost"].as_f64().unwrap() / (90.0 * 8000.0);
        let has_seen_all = record["parameters"]["rounds"] != 1;
        assert!(
            record["dataset"]["weighted"] == true && excess > 0.999 && (excess < 1.05 || !has_seen_all),
            "{record}"
        );
    }
    sandbox.save("double.npy", &tiled(&[18.0, 2.0, 10.0, 10.0, 10.0], 1, 8000));
    sandbox.refuses("run c.toml --out o --weights double.npy", "other data");
    sandbox.refuses("run quick --weights w.npy", "only a file can have weights");
}
