use ndarray::{Array1, Array2, Axis};
use serde_json::json;

use crate::sandbox::{OTHER_ALGORITHMS, Sandbox, assert_near, blobs, centers_of, cost_of, csv_of, timeless};

#[test]
fn labels_sizes_centers_and_cost_agree_for_every_algorithm() {
    let (sandbox, points) = (Sandbox::new(), blobs(40_000).mapv(|x| (x + 1000.0) as f32));
    sandbox.save("p.npy", &points);
    for algorithm in OTHER_ALGORITHMS.map(|flag| &flag["--algorithm ".len()..]).into_iter().chain(["soccer-plus"]) {
        let result = sandbox.json(&format!(
            "cluster p.npy --k 9 --algorithm {algorithm} --labels l.txt --centers c.npy --model m.json"
        ));
        let (centers, labels) = (centers_of(&result), sandbox.labels("l.txt"));
        let (mut cost, mut sizes) = (0.0, vec![0; 9]);
        for (point, &label) in points.rows().into_iter().zip(&labels) {
            let distances: Vec<f64> = centers
                .iter()
                .map(|center| point.iter().zip(center).map(|(&x, c)| (f64::from(x) - c).powi(2)).sum())
                .collect();
            assert!(distances.iter().all(|&other| distances[label as usize] <= other * (1.0 + 1e-6)));
            cost += distances[label as usize];
            sizes[label as usize] += 1;
        }
        assert!((cost / cost_of(&result) - 1.0).abs() < 1e-12 && !sizes.contains(&0), "{algorithm}");
        assert_eq!(
            [&result["rows"], &result["dimensions"], &result["k"], &result["sizes"]],
            [&json!(40_000), &json!(3), &json!(9), &json!(sizes)]
        );
        assert_eq!(
            ndarray_npy::read_npy::<_, Array2<f64>>(sandbox.path("c.npy")).unwrap().into_raw_vec_and_offset().0,
            centers.concat()
        );

        let predicted = sandbox.json("predict p.npy --model m.json --labels again.npy");
        let again: Array1<i32> = ndarray_npy::read_npy(sandbox.path("again.npy")).unwrap();
        assert!(again.iter().map(|&label| i64::from(label)).eq(labels) && predicted["cost"] == result["cost"]);
    }
}

#[test]
fn a_rare_far_point_gets_its_own_center() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &Array2::from_shape_fn((1_000_001, 1), |(row, _)| [0f32, 1.0, 1e6][row / 500_000]));
    // A uniform sample misses the point, so that run also shows a missing cluster being made up.
    for options in ["--effort fast", "--effort default", "--effort best", "--algorithm uniform"] {
        let result = sandbox.json(&format!("cluster p.npy --k 3 {options}"));
        assert_eq!((cost_of(&result), centers_of(&result).len()), (0.0, 3), "{options}");
    }
}

#[test]
fn counts_and_sums_stay_exact_past_two_to_the_24() {
    let (sandbox, rows) = (Sandbox::new(), (1 << 24) + 1002);
    sandbox.save("p.npy", &Array2::from_shape_fn((rows, 1), |(row, _)| [1f32, 3.0][row % 2]));
    let result = sandbox.json("cluster p.npy --k 1 --machines 1");
    assert_eq!(
        (&result["sizes"], centers_of(&result), cost_of(&result)),
        (&json!([rows]), vec![vec![2.0]], rows as f64)
    );
}

#[test]
fn threads_kernels_and_units_change_nothing() {
    let (sandbox, points) = (Sandbox::new(), blobs(50_000).mapv(|x| x as f32));
    sandbox.save("p.npy", &points);
    let reference = timeless(sandbox.json("cluster p.npy --k 8 --threads 1 --labels reference.txt"));
    assert_eq!(timeless(sandbox.json("cluster p.npy --k 8 --threads 7")), reference);
    let portable =
        crate::sandbox::succeeds(sandbox.command("cluster p.npy --k 8 --json").env("SOCCER_KERNEL", "portable"));
    assert_eq!(timeless(serde_json::from_str(&portable.out).unwrap()), reference);
    assert_ne!(timeless(sandbox.json("cluster p.npy --k 8 --seed 1")), reference);
    // The smallest of these underflows when it is squared.
    for unit in [2f32.powi(-100), 2f32.powi(-20), 2f32.powi(40)] {
        sandbox.save("scaled.npy", &(&points * unit));
        let scaled = sandbox.json("cluster scaled.npy --k 8 --labels scaled.txt --model m.json");
        assert_eq!(cost_of(&scaled), cost_of(&reference) * f64::from(unit).powi(2));
        assert_eq!(centers_of(&scaled)[0][0], centers_of(&reference)[0][0] * f64::from(unit));
        assert!(sandbox.read("scaled.txt") == sandbox.read("reference.txt"));
        assert_eq!(sandbox.json("predict scaled.npy --model m.json")["cost"], scaled["cost"]);
    }
}

#[test]
fn a_sorted_file_clusters_as_well_as_a_shuffled_one() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 30 --n 200k --dim 4 --out sorted.npy");
    let sorted: Array2<f32> = ndarray_npy::read_npy(sandbox.path("sorted.npy")).unwrap();
    sandbox
        .save("mixed.npy", &sorted.select(Axis(0), &(0..200_000).map(|row| row * 7919 % 200_000).collect::<Vec<_>>()));
    for file in ["sorted.npy", "mixed.npy"] {
        let excess = cost_of(&sandbox.json(&format!("cluster {file} --k 30"))) / (200_000.0 * 4.0 * 1e-6);
        assert!((0.99..1.01).contains(&excess), "{file}: {excess}");
    }
}

#[test]
fn too_few_distinct_points_are_returned_with_a_note() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "5,5\n7,1\n5,5\n7,1\n");
    let output = sandbox.ok("cluster p.csv --k 3 --machines 9");
    assert!(
        output.err.contains("only 2 distinct points")
            && output.out.contains("cost        0\n")
            && output.out.contains("sizes       2 2\n")
    );
    sandbox.refuses("cluster p.csv --k 5", "--k is 5, but the data has only 4 rows");
}

#[test]
fn a_list_of_k_gives_each_what_it_gets_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", csv_of(&blobs(500)));
    let alone = [2, 6].map(|k| sandbox.json(&format!("cluster p.csv --k {k}"))["cost"].clone());
    assert_eq!(sandbox.json("cluster p.csv --k 2,6")["cost"], json!(alone));
    assert!(sandbox.ok("cluster p.csv --k 2,6").out.starts_with("cost by k"));
}

#[test]
fn a_scale_is_stored_and_the_centers_are_in_the_original_units() {
    let sandbox = Sandbox::new();
    // Unscaled, the wide column would decide; scaled, the two narrow ones outvote it.
    sandbox.write("p.csv", "=wide,a,b,same\n0,0,0,7\n1000,0,0,7\n0,1,1,7\n1000,1,1,7\n");
    sandbox.write("new.csv", "B,note,Same,A,=wide\n1,x,7,1,0\n0,y,7,0,900\n");
    for (scale, cost) in [("standard", 4.0), ("minmax", 1.0)] {
        let result =
            sandbox.json(&format!("cluster p.csv --k 2 --scale {scale} --model m.json --centers c.csv --labels l.txt"));
        assert!((cost_of(&result) - cost).abs() < 1e-12);
        let centers = sandbox.read("c.csv");
        assert!(
            centers.starts_with("'=wide,a,b,same\n")
                && centers.contains("500.0,0.0,0.0,7.0\n")
                && centers.contains("500.0,1.0,1.0,7.0\n"),
            "{centers}"
        );
        sandbox.ok("predict new.csv --model m.json --labels new.txt");
        assert_eq!(sandbox.labels("new.txt"), [2, 0].map(|row| sandbox.labels("l.txt")[row]));
    }
}

#[test]
fn predict_warns_if_columns_puts_the_models_names_in_other_places() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n1,2\n5,7\n");
    sandbox.ok("cluster p.csv --k 2 --model m.json");
    sandbox.write("new.csv", "Y,x,z\n2,1,9\n");
    let notes = |columns: &str| sandbox.ok(&format!("predict new.csv --model m.json --columns {columns}")).err;
    assert!(notes("1-2").contains("\"Y\" stands for the model's \"x\""));
    assert!(!notes("x,y").contains("warning") && !notes("x,z").contains("warning"));
}

#[test]
fn predict_refuses_other_columns_and_damaged_models() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n1,2\n5,7\n");
    sandbox.ok("cluster p.csv --k 2 --model m.json");
    sandbox.write("other.csv", "x,z\n1,2\n");
    sandbox.refuses("predict other.csv --model m.json", "it has no column \"y\"");
    sandbox.refuses("predict p.csv --model m.json --exclude y", "the model needs column 2 (\"y\")");
    sandbox.write("saved/model/part-00000.txt", sandbox.read("m.json"));
    for folder in ["saved", "saved/model"] {
        sandbox.refuses(&format!("predict p.csv --model {folder}"), "part-00000.txt");
    }
    sandbox.write("wide.csv", "7,2,3\n");
    sandbox.refuses("predict wide.csv --model m.json", "it has 3 numeric columns but the model has 2");
    for (from, to, expected) in [
        ("\"format\":1", "\"format\":5", "upgrade"),
        ("\"format\":1", "\"format\":2", "its metric"),
        ("[1.0,2.0]", "[1.0]", "each center must have 2"),
        ("[0,1]", "[0,9]", "columns"),
    ] {
        sandbox.write("bad.json", sandbox.read("m.json").replace(from, to));
        sandbox.refuses("predict p.csv --model bad.json", expected);
    }
}

#[test]
fn an_output_never_replaces_an_input() {
    let sandbox = Sandbox::new();
    sandbox.write("data/p.csv", "1,2\n5,7\n");
    std::fs::hard_link(sandbox.path("data/p.csv"), sandbox.path("link.csv")).unwrap();
    sandbox.ok("cluster data --k 1 --model m.json");
    for arguments in [
        "cluster data/p.csv --k 1 --labels ./data/../data/p.csv",
        "cluster data --k 1 --centers link.csv",
        "predict data --model m.json --labels m.json",
    ] {
        sandbox.refuses(arguments, "is an input");
    }
    sandbox.refuses("cluster data --k 1 --labels a --centers ./a", "two outputs");
    sandbox.refuses("cluster data --k 1 --labels nowhere/a", "cannot write nowhere/a");
    assert_eq!(
        (sandbox.read("data/p.csv").as_str(), sandbox.listing("")),
        ("1,2\n5,7\n", ["data", "link.csv", "m.json"].map(String::from).to_vec())
    );
}

#[test]
fn every_instruction_set_gives_the_same_steps() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 50 --n 12k --dim 100 --sigma 0.3 --out p.npy");
    let arguments = "cluster p.npy --k 170 --effort fast --model";
    sandbox.ok(&format!("{arguments} widest.json"));
    for kernel in ["avx2", "portable"] {
        let output =
            sandbox.command(&format!("{arguments} {kernel}.json")).env("SOCCER_KERNEL", kernel).output().unwrap();
        if !String::from_utf8_lossy(&output.stderr).contains("this CPU has only") {
            assert!(sandbox.read(&format!("{kernel}.json")) == sandbox.read("widest.json"), "{kernel}");
        }
    }
}

#[test]
fn many_sizes_are_summarised_and_a_dominant_column_is_named() {
    let sandbox = Sandbox::new();
    let points =
        Array2::from_shape_fn((3000, 3), |(row, column)| crate::sandbox::noise(row, column) * [1.0, 30.0, 1.0][column]);
    sandbox.write("p.csv", format!("age,income,height\n{}", csv_of(&points)));
    let warning = "column 2 (\"income\") holds 99.";
    for k in [1, 2, 200] {
        let output = sandbox.ok(&format!("cluster p.csv --k {k} --effort fast"));
        assert!(output.err.contains("--scale") && output.err.contains(warning), "{}", output.err);
        assert_eq!(output.out.contains("median"), k == 200);
    }
    for calm in ["--scale standard", "--exclude income", "--columns income"] {
        assert!(!sandbox.ok(&format!("cluster p.csv --k 5 {calm}")).err.contains("variance"), "{calm}");
    }
}

#[test]
fn a_column_that_is_constant_but_for_rounding_is_constant() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,c\n0,0.3\n1,0.30000000000000004\n4,0.3\n5,0.30000000000000004\n");
    sandbox.save("p.npy", &ndarray::array![[0.0, 0.3], [1.0, 0.3f32.next_up()], [4.0, 0.3], [5.0, 0.3f32.next_up()]]);
    sandbox.save(
        "large.npy",
        &ndarray::array![[0.0, 1e20], [1.0, 1e20f64.next_up()], [4.0, 1e20], [5.0, 1e20f64.next_up()]],
    );
    for file in ["p.csv", "p.npy", "large.npy"] {
        for (scale, cost) in [("minmax", 0.04), ("standard", 1.0 / 4.25)] {
            let result = sandbox.json(&format!("cluster {file} --k 2 --scale {scale} --labels l.txt"));
            let labels = sandbox.labels("l.txt");
            assert!(labels[0] == labels[1] && labels[1] != labels[2] && labels[2] == labels[3], "{file}, {scale}");
            assert_near(&[cost_of(&result)], &[cost], 1e-6);
        }
    }
    // Times in milliseconds are close for their size too, but far above rounding.
    sandbox.write("times.csv", "t\n1700000000000\n1700000000001\n");
    assert_eq!(cost_of(&sandbox.json("cluster times.csv --k 1 --scale minmax")), 0.5);
}
