//! Machines that each hold few clusters, and machines that are lost.

use crate::sandbox::{Row, Sandbox, tiled};

fn number(run: &Row, column: &str) -> f64 {
    run[column].parse().unwrap()
}

#[test]
fn the_cost_counts_the_rows_of_a_lost_machine() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0\n0\n10\n10\n");
    let names = ["soccer", "kmeans-parallel", "soccer-plus", "eim11", "coreset", "uniform"];
    let names = names.into_iter().chain(["divide-and-conquer", "lightweight-coreset", "k-fed"]);
    let algorithms: String = names.map(|name| format!("[[algorithm]]\nname = '{name}'\npolish = [0, 1]\n")).collect();
    let top = "k = 1\nmachines = 2\nlost_machines = [0, '50%']\nrepetitions = 2\ndataset = { path = 'p.csv' }";
    sandbox.write("c.toml", format!("{top}\n{algorithms}"));
    sandbox.ok("run c.toml --out o");
    let runs = sandbox.table("o/runs.csv");
    assert_eq!(runs.len(), 72);
    // The center of all rows is 5. Whichever machine is lost, the center is 10 away from its two rows.
    for run in runs {
        assert_eq!(number(&run, "cost"), if run["lost_machines"] == "1" { 200.0 } else { 100.0 }, "{run:?}");
    }
    // Earlier releases would take a run with lost machines for one without.
    let format_fits = |run: &serde_json::Value| (run["format"] == 3) == (run["parameters"]["lost_machines"] == 1);
    assert!(sandbox.records("o").iter().all(format_fits));
}

#[test]
fn by_cluster_suits_k_fed_and_lets_a_lost_machine_take_clusters_with_it() {
    let sandbox = Sandbox::new();
    // Sixteen clusters of two points each, at ±1 from their means. Each is half a machine's share.
    let points: Vec<f64> = (0..32).map(|row| f64::from(row / 2 * 1000 + row % 2 * 2)).collect();
    sandbox.save("p.npy", &tiled(&points, 1, 100));
    let config = "k = 16\nmachines = 8\nlost_machines = [0, 1]\nrepetitions = 3\n\
        dataset = { path = 'p.npy', partition = ['shuffled', 'by-cluster'] }\n\
        algorithm = [{ name = 'k-fed', local_k = 2 }, { name = 'divide-and-conquer' }]";
    sandbox.write("c.toml", config);
    sandbox.ok("run c.toml --out o");
    let runs = sandbox.table("o/runs.csv");
    assert_eq!(runs.len(), 24);
    for run in runs {
        let excess = number(&run, "cost") / 3200.0;
        let finds_all = match run["partition"].as_str() {
            "by-cluster" => run["lost_machines"] != "1",
            _ => run["algorithm"] != "k-fed",
        };
        assert!(if finds_all { excess < 1.01 } else { excess > 1000.0 }, "{run:?}");
    }
    assert!(sandbox.ok("run c.toml --out o").err.contains("0 runs to do, 24 already"));
}
