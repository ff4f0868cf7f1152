//! `--outliers`.

use ndarray::Array2;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_near, blobs, cost_of, noise, sorted_centers, tiled, timeless, tiny_and_tiled};
use crate::sparse::{libsvm, texts};

const ONE_FAR: [f64; 5] = [0.0, 1.0, 10.0, 11.0, 1000.0];

/// Each row's label and distance, from `a.csv`.
pub fn assignments(sandbox: &Sandbox) -> Vec<(i64, f64)> {
    sandbox
        .table("a.csv")
        .iter()
        .map(|row| (row["cluster"].parse().unwrap(), row["distance"].parse().unwrap()))
        .collect()
}

pub fn sizes_of(result: &Value) -> Vec<usize> {
    serde_json::from_value(result["sizes"].clone()).unwrap()
}

/// The sizes that `a.csv` has for these clusters.
pub fn counted(rows: &[(i64, f64)], k: usize) -> Vec<usize> {
    (0..k as i64).map(|cluster| rows.iter().filter(|row| row.0 == cluster).count()).collect()
}

#[test]
fn the_far_row_is_left_out_of_the_means_and_the_cost() {
    let sandbox = Sandbox::new();
    for copies in tiny_and_tiled(5) {
        sandbox.save("p.npy", &tiled(&ONE_FAR, 1, copies));
        for (outliers, seed) in [(copies.to_string(), 0), ("20%".to_owned(), 1), ("20%".to_owned(), 2)] {
            let result =
                sandbox.json(&format!("cluster p.npy --k 2 --outliers {outliers} --seed {seed} --labels l.txt"));
            assert_near(&sorted_centers(&result), &[0.5, 10.5], 1e-12);
            assert_near(&[cost_of(&result)], &[copies as f64], 1e-12);
            assert_eq!((&result["outliers"], sizes_of(&result)), (&json!(copies), vec![2 * copies; 2]));
            assert!(sandbox.labels("l.txt").iter().enumerate().all(|(row, &label)| (label == -1) == (row % 5 == 4)));
            assert!(result["exchanges"].as_u64().unwrap() <= 20);
        }
    }
}

#[test]
fn exactly_so_many_go_and_ties_go_by_row_order() {
    let sandbox = Sandbox::new();
    sandbox.write("c.csv", "0\n");
    for (copies, outliers) in [(3, 1), (3, 4), (200_000, 1), (200_000, 300_001)] {
        sandbox.save("p.npy", &tiled(&[1.0, -1.0, 0.5], 1, copies));
        sandbox.ok(&format!(
            "cluster p.npy --init c.csv --max-passes 0 --outliers {outliers} --labels l.txt --machines 3"
        ));
        let flagged = sandbox.labels("l.txt").into_iter().enumerate().filter(|row| row.1 == -1).map(|row| row.0);
        assert!(flagged.eq((0..).filter(|row| row % 3 < 2).take(outliers)), "{outliers} of {copies}");
    }
    sandbox.save("p.npy", &blobs(100));
    for (given, outliers) in [("29%", 29), ("2.9%", 2), ("0", 0), ("0.5%", 0)] {
        assert_eq!(sandbox.json(&format!("cluster p.npy --k 3 --outliers {given}"))["outliers"], outliers);
    }
}

#[test]
fn under_weights_the_farthest_go_while_their_weight_fits() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0\n1\n10\n11\n1000\n2000\n500\n");
    sandbox.write("w.txt", "8\n8\n8\n8\n3\n0\n1\n");
    sandbox.write("c.csv", "0.5\n10.5\n");
    for (outliers, flagged) in [("2", [0, 1, 0]), ("3", [1, 1, 0]), ("4", [1, 1, 1]), ("25%", [1, 1, 1])] {
        sandbox.ok(&format!(
            "cluster p.csv --weights w.txt --init c.csv --max-passes 0 --outliers {outliers} --labels l.txt"
        ));
        assert!(sandbox.labels("l.txt")[4..].iter().map(|&label| i32::from(label == -1)).eq(flagged), "{outliers}");
    }
    let result = sandbox.json("cluster p.csv --weights w.txt --k 2 --outliers 4");
    assert_eq!((sorted_centers(&result), cost_of(&result), &result["outliers"]), (vec![0.5, 10.5], 8.0, &json!(3)));
    sandbox.refuses("cluster p.csv --weights w.txt --k 2 --outliers 36", "a weight of 36");
}

#[test]
fn what_cannot_be_done_is_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &blobs(10));
    assert_eq!(cost_of(&sandbox.json("cluster p.npy --k 3 --outliers 7")), 0.0);
    for (options, reason) in [
        ("--k 3 --outliers 8", "--outliers leaves out 8 of the 10 rows, and 2 are too few for k = 3"),
        ("--k 3 --outliers 99", "and 0 are too few"),
        ("--k 3 --outliers 100%", "below 100%"),
        ("--k 3 --outliers -1%", "from 0 to"),
        ("--k 3 --outliers nan%", "from 0 to"),
        ("--k 3 --outliers 0.1", "a share such as 1%"),
        ("--k 2..4 --outliers 1", "only one k"),
        ("--k 3 --outliers 1 --balanced", "--outliers cannot be combined with --balanced"),
        ("--k 3 --outliers 1 --algorithm soccer", "applies only to --algorithm soccer-plus"),
        ("--k 3 --outliers 1 --max-exchanges 4", "of at least 5"),
    ] {
        sandbox.refuses(&format!("cluster p.npy {options}"), reason);
    }
}

#[test]
fn a_model_flags_new_rows_and_has_a_format_of_its_own() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0\n1\n10\n11\n1000\n");
    sandbox.write("new.csv", "0.7\n11\n-40\n");
    let printed = sandbox.ok("cluster p.csv --k 2 --outliers 1 --model m.json --assignments a.csv --report r.html").out;
    assert!(printed.contains("outliers    1, beyond a distance of 0.5"), "{printed}");
    assert_eq!(assignments(&sandbox)[4], (-1, 989.5));
    assert!(sandbox.read("r.html").contains("Left out as outliers: 1 more row"));
    assert!(sandbox.read("m.json").starts_with("{\"format\":4,"));
    sandbox.write("stored.json", include_str!("../formats/model-4.json"));
    for model in ["m.json", "stored.json"] {
        let result = sandbox.json(&format!("predict new.csv --model {model} --assignments a.csv"));
        assert_near(&[cost_of(&result)], &[0.04 + 0.25], 1e-12);
        assert_eq!(
            (&result["outliers"], sizes_of(&result), assignments(&sandbox)[2]),
            (&json!(1), vec![1, 1], (-1, 40.5))
        );
    }
    sandbox.refuses("predict new.csv --model m.json --balanced", "flags outliers");
    for (sound, damaged) in [(":0.25", ":-1"), ("\"format\":4", "\"format\":1"), ("\"outliers\"", "\"other\"")] {
        assert!(sandbox.read("stored.json").contains(sound));
        sandbox.write("damaged.json", sandbox.read("stored.json").replace(sound, damaged));
        sandbox.refuses("predict new.csv --model damaged.json", "not a usable model");
    }
}

#[test]
fn noise_draws_no_center_however_the_centers_are_found() {
    let sandbox = Sandbox::new();
    // The search, and then the steps.
    for (rows, dim, k) in [(100_000, 4, 20), (30_000, 96, 80)] {
        let clean = |row: usize, column: usize| noise(row % k, column) + 0.01 * noise(row, column + 200);
        let is_noise = |row: usize| row % 101 == 7;
        let value =
            |(row, column)| if is_noise(row) { 20.0 * noise(row, column + 400) - 10.0 } else { clean(row, column) };
        sandbox.save("p.npy", &Array2::from_shape_fn((rows, dim), value));
        let count = (0..rows).filter(|&row| is_noise(row)).count();
        let result = sandbox.json(&format!("cluster p.npy --k {k} --outliers {count} --labels l.txt"));
        assert!(sandbox.labels("l.txt").iter().enumerate().all(|(row, &label)| (label == -1) == is_noise(row)));
        // A uniform value has a twelfth of its range's square as its variance.
        assert!(cost_of(&result) < 1.01 * ((rows - count) * dim) as f64 * 1e-4 / 12.0, "{dim} dimensions");
    }
}

#[test]
fn under_every_option_the_outliers_are_the_farthest_and_the_rest_add_up() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &blobs(40_000));
    sandbox.write("texts.libsvm", libsvm(&texts(4000)));
    sandbox.ok("cluster p.npy --k 9 --model start.json --effort fast");
    for input in [
        "p.npy --k 9 --scale standard",
        "p.npy --k 9 --metric cosine --max-exchanges 5",
        "p.npy --init start.json",
        "texts.libsvm --k 12",
        "texts.libsvm --k 12 --metric cosine --coordinator-memory 500k",
    ] {
        let arguments = format!("cluster {input} --outliers 333 --machines 5 --assignments a.csv --model m.json");
        let (result, rows) = (sandbox.json(&format!("{arguments} --threads 1")), assignments(&sandbox));
        let (outlying, kept): (Vec<(i64, f64)>, Vec<_>) = rows.iter().partition(|row| row.0 == -1);
        let radius = kept.iter().map(|row| row.1).fold(0.0, f64::max);
        assert!(outlying.len() == 333 && outlying.iter().all(|row| row.1 >= radius), "{input}");
        let cost = kept.iter().map(|row| if input.contains("cosine") { row.1 } else { row.1 * row.1 }).sum();
        assert_near(&[cost_of(&result), result["outlier_distance"].as_f64().unwrap()], &[cost, radius], 1e-6);
        assert_eq!(sizes_of(&result), counted(&rows, sizes_of(&result).len()));
        assert!(result["exchanges"].as_u64().unwrap() <= if input.contains("max-exchanges") { 5 } else { 20 });
        assert_eq!(timeless(sandbox.json(&format!("{arguments} --threads 3"))), timeless(result), "{input}");
        sandbox.ok(&format!("predict {} --model m.json --assignments a.csv", input.split(' ').next().unwrap()));
        assert!(assignments(&sandbox) == rows, "{input}");
    }
}

#[test]
fn a_warm_start_moves_its_centers_in_their_order_and_refills_an_empty_one() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0\n1\n10\n11\n1000\n");
    for (start, passes) in [("9\n2\n", ""), ("9\n2\n", " --max-passes 5"), ("9\n-500\n", "")] {
        sandbox.write("c.csv", start);
        let result = sandbox.json(&format!("cluster p.csv --init c.csv --outliers 1{passes}"));
        assert_eq!((sorted_centers(&result), &result["converged"]), (vec![0.5, 10.5], &json!(true)), "{start}");
        assert!(start.contains("-500") || result["centers"][0][0] == 10.5);
    }
}

#[test]
fn a_plain_run_whose_centers_chase_far_rows_suggests_it() {
    let sandbox = Sandbox::new();
    sandbox.save(
        "p.npy",
        &Array2::from_shape_fn((3000, 1), |(row, _)| if row < 2 { 1e4 * (row + 1) as f64 } else { noise(row, 0) }),
    );
    assert!(sandbox.ok("cluster p.npy --k 3").err.contains("2 have only a handful; --outliers leaves out"));
    assert!(!sandbox.ok("cluster p.npy --k 3 --outliers 2").err.contains("handful"));
}
