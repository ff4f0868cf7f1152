use serde_json::{Value, json};

use crate::sandbox::*;

/// Runs at each size and effort, and gives the check the result, the first labels, and the cost of one copy.
fn refined(points: &[f64], start: &str, options: &str, check: impl Fn(&Value, &[i64], f64)) {
    let sandbox = Sandbox::new();
    sandbox.write("start.csv", start);
    for copies in tiny_and_tiled(points.len()) {
        sandbox.save("p.npy", &tiled(points, 1, copies));
        for effort in EFFORTS {
            let result = sandbox.json(&format!("cluster p.npy --init start.csv --labels l.txt {effort} {options}"));
            check(&result, &sandbox.labels("l.txt")[..points.len()], cost_of(&result) / copies as f64);
        }
    }
}

#[test]
fn an_idle_center_is_put_to_use() {
    refined(&[0.0, 1.0, 10.0, 11.0], "0.5\n10.5\n1000\n", "--k 3", |result, labels, cost| {
        assert!(cost == 0.5 && (0..3).all(|label| labels.contains(&label)) && result["converged"] == true, "{result}");
    });
}

#[test]
fn the_labels_and_the_cost_are_those_of_the_returned_centers() {
    refined(&[0.0, 2.0, 3.0, 10.0], "0\n2\n", "--max-passes 1", |result, labels, cost| {
        assert_eq!((centers_of(result).concat(), labels, cost), (vec![0.0, 5.0], &[0, 0, 1, 1][..], 33.0));
        assert_eq!((&result["passes"], &result["converged"]), (&json!(1), &json!(false)));
    });
}

#[test]
fn a_poor_start_soon_reaches_every_distinct_point() {
    refined(&[0.0, 2.0, 6.0, 7.0, 7.0, 8.0], "-2\n3\n9\n10\n11\n12\n", "", |result, _, cost| {
        assert!(cost == 0.0 && result["passes"].as_u64().unwrap() <= 6 && result["converged"] == true, "{result}");
    });
}

#[test]
fn a_center_keeps_its_number_even_beside_an_empty_one() {
    refined(&[0.0, 0.0, 9.0], "1\n500\n8\n", "", |result, labels, _| assert_eq!(labels, [0, 0, 2], "{result}"));
}

#[test]
fn a_model_brings_its_columns_scale_and_metric() {
    let (sandbox, points) = (Sandbox::new(), blobs(3000));
    sandbox.write("old.csv", format!("a,b,c\n{}", csv_of(&points)));
    sandbox.write("new.csv", format!("C,b,a\n{}", csv_of(&(points.select(ndarray::Axis(1), &[2, 1, 0]) + 0.01))));
    for options in ["", "--scale standard", "--metric cosine"] {
        let old = sandbox.json(&format!("cluster old.csv --k 6 --model m.json --labels old.txt {options}"));
        let new = sandbox.json("cluster new.csv --init m.json --labels new.txt");
        let moved = sandbox
            .labels("old.txt")
            .into_iter()
            .zip(sandbox.labels("new.txt"))
            .filter(|(old, new)| old != new)
            .count();
        assert!(moved < 30 && new["converged"] == true && new["metric"] == old["metric"], "{options}");
        assert!((cost_of(&new) / cost_of(&old) - 1.0).abs() < 0.02, "{options}");
    }
}

#[test]
fn centers_come_back_from_every_format_that_they_are_written_in() {
    let sandbox = Sandbox::new();
    for header in ["=a,b,c", "2020,2021,2022", "x,x,y"] {
        sandbox.write("p.csv", format!("{header}\n{}", csv_of(&blobs(300))));
        for name in ["c.csv", "c.tsv.gz", "c.npy", "c.parquet"] {
            let first = sandbox.json(&format!("cluster p.csv --header yes --k 4 --centers {name}"));
            let again = sandbox.json(&format!("cluster p.csv --header yes --init {name} --max-passes 0"));
            assert_eq!(first["centers"], again["centers"], "{header} in {name}");
        }
    }
}

#[test]
fn an_unusable_start_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n1,2\n5,7\n");
    for (start, options, expected) in [
        ("1.5,2,3\n", "", "3 columns, and the data has 2"),
        ("x,z\n1,2\n", "", "no column \"y\""),
        ("1.5,2\n", "--k 2", "--k is 2, but --init has 1 center"),
        ("1.5,2\n", "--k 1..2", "only one k"),
        ("1.5,2\n3,nan\n", "", "not a number"),
        ("0.0,0\n", "--metric cosine", "no direction"),
        ("1e30,2\n", "--precision f32", "too large"),
        ("{\"format\": 1", "", "not a usable model"),
        ("1.5,2\n", "--centers start", "is an input"),
    ] {
        sandbox.write("start", start);
        sandbox.refuses(&format!("cluster p.csv --init start {options}"), expected);
    }
}
