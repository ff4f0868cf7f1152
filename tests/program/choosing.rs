use ndarray::Array2;
use serde_json::{Value, json};

use crate::sandbox::*;

fn number(result: &Value, field: &str, place: usize) -> f64 {
    result[field][place].as_f64().unwrap()
}

#[test]
fn the_indices_are_the_textbook_ones() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0.0\n2\n10\n14\n");
    let silhouette = (10.0 / 12.0 + 8.0 / 10.0 + 5.0 / 9.0 + 9.0 / 13.0) / 4.0;
    for ks in ["1..3", "1,2,3", "1..3 --algorithm soccer"] {
        let result = sandbox.json(&format!("cluster p.csv --k {ks}"));
        assert_eq!((&result["cost"], &result["silhouette"][0]), (&json!([131.0, 10.0, 2.0]), &Value::Null));
        let found = ["calinski_harabasz", "davies_bouldin", "silhouette"].map(|index| number(&result, index, 1));
        assert_near(&found, &[121.0 / 5.0, 3.0 / 11.0, silhouette], 1e-12);
    }
}

#[test]
fn a_mixture_gets_its_k_and_the_outputs_are_that_ks() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 25 --n 300k --out p.npy");
    for effort in ["--effort fast", "--effort default"] {
        let result = sandbox.json(&format!("cluster p.npy --k 2..60 --model m.json {effort}"));
        let predicted = sandbox.json("predict p.npy --model m.json");
        assert_eq!(
            (&result["suggested_k"], &result["cost"][23], &result["sizes"][23]),
            (&json!(25), &predicted["cost"], &predicted["sizes"])
        );
        assert_eq!(result["estimated"][22], effort.contains("fast"));
        for (place, k) in [(3, 5), (18, 20), (38, 40)] {
            let alone = cost_of(&sandbox.json(&format!("cluster p.npy --k {k} {effort}")));
            assert!((number(&result, "cost", place) / alone - 1.0).abs() < 0.1, "{k}, {effort}");
        }
    }
}

#[test]
fn clusters_that_touch_are_found_by_their_elbow() {
    let sandbox = Sandbox::new();
    let bell = |row: usize, column: usize| (0..12).map(|term| noise(row, 2 * term + column)).sum::<f64>();
    let place = |row: usize, column: usize| 5.0 * [row % 6, row / 6 % 6][column] as f64;
    sandbox.save("p.npy", &Array2::from_shape_fn((7200, 2), |(row, column)| place(row, column) + bell(row, column)));
    let result = sandbox.json("cluster p.npy --k 30..40");
    assert!(result["suggested_k"] == 36 && number(&result, "border_share", 6) > 0.05, "{result}");
}

#[test]
fn noise_of_any_shape_gets_no_k_and_no_result() {
    let sandbox = Sandbox::new();
    for (rows, dim) in [(5000, 1), (5000, 2), (5000, 3), (300, 2), (500, 100), (50_000, 10)] {
        sandbox.save("p.npy", &Array2::from_shape_fn((rows, dim), |(row, column)| noise(row, column)));
        assert_eq!(sandbox.json("cluster p.npy --k 2..30 --effort fast")["suggested_k"], Value::Null, "{rows} × {dim}");
    }
    let output = sandbox.command("cluster p.npy --k 2..4 --labels l.txt --report r.html").output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stdout).contains("No k is suggested"));
    assert!(sandbox.read("r.html").contains("No k is suggested") && !sandbox.path("l.txt").exists());
}

#[test]
fn few_distinct_points_and_odd_ranges_are_handled() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &tiled(&[1.0, 5.0, 6.0], 1, 10));
    let result = sandbox.json("cluster p.npy --k 4..5,2..=3");
    assert_eq!((&result["k"], &result["suggested_k"]), (&json!([2, 3, 3, 3]), &json!(3)));
    assert_eq!(sandbox.json("cluster p.npy --k 2..2")["k"], 2);
    sandbox.refuses("cluster p.npy --k 2..31", "--k is 31");
    sandbox.refuses("cluster p.npy --k 5..2", "from the smaller k");
    sandbox.refuses("cluster p.npy --k 1..1M", "at most 10,000");
}

#[test]
fn the_report_names_what_sets_a_cluster_apart_and_needs_nothing_else() {
    let sandbox = Sandbox::new();
    let points = Array2::from_shape_fn((300, 3), |(row, column)| {
        noise(row, column) + if column == 1 { (row % 2 * 1000) as f64 } else { 0.0 }
    });
    sandbox.write("p.csv", format!("a,<script>,c\n{}", csv_of(&points)));
    for (options, charts) in
        [("--k 2", 3), ("--k 2..5", 7), ("--k 2 --columns 2", 3), ("--k 2 --columns 1-2 --scale minmax", 3)]
    {
        sandbox.ok(&format!("cluster p.csv --report r.html {options}"));
        let page = sandbox.read("r.html").replace("xmlns='http://www.w3.org/2000/svg'", "");
        assert!(
            page.contains("&lt;script&gt;: 1000 (+1.0σ)") || page.contains("&lt;script&gt;: 1001 (+1.0σ)"),
            "{options}"
        );
        assert!(
            page.matches("<svg").count() == charts
                && !["<script", "http", "NaN"].iter().any(|word| page.contains(word))
        );
    }
    sandbox.save("same.npy", &Array2::from_elem((5, 3), 7.0));
    for options in ["p.csv --k 300", "p.csv --k 1 --metric cosine", "same.npy --k 1..2"] {
        sandbox.ok(&format!("cluster --report r.html {options}"));
        assert!(!sandbox.read("r.html").contains("NaN"), "{options}");
    }
    sandbox.refuses("cluster p.csv --k 2 --report r.pdf", "end its name in .html");
}

#[test]
fn a_range_in_another_notation_is_told_ours() {
    for range in ["2-8", "2:8"] {
        Sandbox::new().refuses(&format!("cluster p.csv --k {range}"), "write a range as 2..8");
    }
}
