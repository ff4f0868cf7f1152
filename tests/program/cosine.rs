use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use ndarray::{Array2, Axis};

use crate::sandbox::*;

#[test]
fn the_center_is_the_mean_direction_whatever_the_lengths() {
    let sandbox = Sandbox::new();
    for copies in tiny_and_tiled(2) {
        sandbox.save("p.npy", &tiled(&[1.0, 0.0, 0.0, 50.0], 2, copies));
        for effort in EFFORTS {
            let result = sandbox.json(&format!("cluster p.npy --k 1 --metric cosine {effort}"));
            assert_near(&centers_of(&result)[0], &[FRAC_1_SQRT_2; 2], 1e-9);
            assert_near(&[cost_of(&result) / copies as f64], &[2.0 - SQRT_2], 1e-9);
        }
    }
}

/// Checks the centers, the labels and the cost against cosines that are taken here.
fn check_by_hand(sandbox: &Sandbox, points: &Array2<f32>, options: &str) -> f64 {
    let result = sandbox.json(&format!("cluster p.npy --metric cosine --labels l.txt {options}"));
    let centers = centers_of(&result);
    assert_near(
        &centers.iter().map(|center| center.iter().map(|c| c * c).sum()).collect::<Vec<_>>(),
        &vec![1.0; centers.len()],
        1e-6,
    );
    let centers = Array2::from_shape_vec((centers.len(), points.ncols()), centers.concat()).unwrap();
    let mut cost = 0.0;
    for (point, label) in points.mapv(f64::from).rows().into_iter().zip(sandbox.labels("l.txt")) {
        let cosines = centers.dot(&point) / point.dot(&point).sqrt();
        assert!(cosines.iter().all(|&other| other <= cosines[label as usize] + 1e-6));
        cost += 1.0 - cosines[label as usize];
    }
    assert!((cost / cost_of(&result) - 1.0).abs() < 1e-5, "{options}");
    cost
}

#[test]
fn every_algorithm_gives_unit_centers_and_the_cost_of_the_cosines() {
    let (sandbox, points) = (Sandbox::new(), blobs(40_000).mapv(|x| x as f32 - 3.0));
    sandbox.save("p.npy", &points);
    let best = check_by_hand(&sandbox, &points, "--k 6 --effort best");
    for method in ["--effort fast", ""].into_iter().chain(OTHER_ALGORITHMS) {
        let cost = check_by_hand(&sandbox, &points, &format!("--k 6 {method}"));
        // k-FED promises no low cost where every machine holds every cluster.
        assert!(cost < 1.2 * best || method.ends_with("k-fed"), "{method}");
    }
}

#[test]
fn the_steps_do_better_on_the_sphere_than_euclidean_ones() {
    let sandbox = Sandbox::new();
    let mut points = Array2::from_shape_fn((12_000, 100), |(row, column)| {
        (noise(row % 40, column + 100) + 2.0 * noise(row, column) - 1.5) as f32
    });
    points.axis_iter_mut(Axis(0)).for_each(|mut row| row /= row.dot(&row).sqrt());
    sandbox.save("p.npy", &points);
    let cost = check_by_hand(&sandbox, &points, "--k 170");
    sandbox.ok("cluster p.npy --k 170 --centers c.npy");
    assert!(cost < 1.001 * cost_of(&sandbox.json("cluster p.npy --metric cosine --init c.npy --max-passes 0")));
}

#[test]
fn the_length_of_a_row_changes_no_bit() {
    let (sandbox, points) = (Sandbox::new(), blobs(5000).mapv(|x| (x * 8.0).round() - 20.5));
    sandbox.save("p.npy", &points);
    let lengths = Array2::from_shape_fn((5000, 1), |(row, _)| [3.0, 2f64.powi(-1000), 7.0 * 2f64.powi(400)][row % 3]);
    sandbox.save("stretched.npy", &(&points * &lengths));
    let [plain, stretched] =
        ["p", "stretched"].map(|name| timeless(sandbox.json(&format!("cluster {name}.npy --k 5 --metric cosine"))));
    assert_eq!(plain, stretched);
}

#[test]
fn opposite_and_repeated_directions_still_give_unit_centers() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "1,3\n-2,-6\n5,15\n-1,-3\n");
    let one = sandbox.json("cluster p.csv --k 1 --metric cosine");
    assert_near(&[cost_of(&one), centers_of(&one)[0].iter().map(|c| c * c).sum()], &[4.0, 1.0], 1e-12);
    let three = sandbox.json("cluster p.csv --k 3 --metric cosine");
    assert_eq!((cost_of(&three), centers_of(&three).len()), (0.0, 2));
}

#[test]
fn a_zero_row_is_refused_or_dropped() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y,w\n1,0,1\nNA,1,1\n0,0,50\n0,2,3\n");
    sandbox.write("zero.csv", "1,5\n0,0\n");
    sandbox.refuses("cluster zero.csv --k 1 --metric cosine", "zero.csv: row 2 is all zeros");
    let arguments = "cluster p.csv --metric cosine --missing drop --weight-column w";
    let result = sandbox.json(&format!("{arguments} --k 1 --labels l.txt"));
    assert_near(&centers_of(&result)[0], &[0.1f64.sqrt(), 0.9f64.sqrt()], 1e-12);
    assert_eq!((sandbox.labels("l.txt"), result["dropped_rows"].as_u64()), (vec![0, -1, -1, 0], Some(2)));
    sandbox.refuses(&format!("{arguments} --k 3"), "only 2 rows");
}

#[test]
fn the_model_remembers_the_metric_in_a_format_of_its_own() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n100,1\n1,2\n");
    sandbox.write("new.csv", "x,y\n0.1,0\n90,200\n");
    sandbox.ok("cluster p.csv --k 2 --missing mean --model euclidean.json");
    sandbox.ok("cluster p.csv --k 2 --metric cosine --model m.json --labels l.txt");
    assert!(
        sandbox.read("euclidean.json").starts_with("{\"format\":1,")
            && sandbox.read("m.json").starts_with("{\"format\":2,")
    );
    sandbox.ok("predict new.csv --model m.json --labels new.txt");
    assert_eq!(sandbox.labels("new.txt"), sandbox.labels("l.txt"));

    sandbox.write("stored.json", include_str!("../formats/model-2.json"));
    assert_near(
        &[cost_of(&sandbox.json("predict new.csv --model stored.json"))],
        &[1.0 - 200.0 / 90f64.hypot(200.0)],
        1e-12,
    );
    sandbox.write("long.json", sandbox.read("stored.json").replace("[1.0,0.0]", "[2.0,0.0]"));
    sandbox.refuses("predict new.csv --model long.json", "length 1");
}

#[test]
fn an_experiment_takes_the_metric_and_a_scale_and_keeps_its_runs_apart() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &blobs(3000));
    let config =
        "k = 6\nmachines = 1\nrepetitions = 1\n[[algorithm]]\nname = 'soccer-plus'\n[dataset]\npath = 'p.npy'\n";
    sandbox.write("c.toml", format!("{config}metric = 'cosine'"));
    for (folder, flags, of_cluster) in [
        ("a", "", "--metric cosine"),
        ("b", "--scale standard", "--metric cosine --scale standard"),
        ("c", "--metric euclidean --scale minmax", "--scale minmax"),
    ] {
        sandbox.ok(&format!("run c.toml --out {folder} {flags}"));
        let expected = sandbox.json(&format!("cluster p.npy --k 6 {of_cluster}"));
        assert_eq!(sandbox.records(folder)[0]["results"]["cost"], expected["cost"], "{flags}");
    }
    assert_eq!(sandbox.records("b")[0]["dataset"]["scale"], "standard");
    let run = &sandbox.table("b/runs.csv")[0];
    assert_eq!([&run["metric"], &run["scale"], &run["few_rounds"]], ["cosine", "standard", "false"]);
    sandbox.refuses("run c.toml --out a --metric euclidean", "the metric cosine");
}
