//! `--max-exchanges` and `--coordinator-memory`, and what the command says of them.

use serde_json::json;

use crate::sandbox::*;

fn with_embeddings() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 50 --n 12k --dim 100 --sigma 0.3 --out p.npy");
    sandbox
}

#[test]
fn the_method_and_the_traffic_are_reported() {
    let sandbox = with_embeddings();
    let result = sandbox.json("cluster p.npy --k 170 --effort fast");
    assert_eq!((&result["method"], &result["exchanges"]), (&json!("sample-steps"), &json!(3)));
    // The rows are 4.8 MB. A third of them seed the steps, and all of them come as bytes.
    assert!((2_800_000..3_000_000).contains(&result["bytes_up"].as_u64().unwrap()), "{}", result["bytes_up"]);
    assert_eq!(sandbox.json("cluster p.npy --k 3 --algorithm coreset")["method"], "coreset");
}

#[test]
fn a_range_gives_each_k_its_own_method_at_about_its_own_cost() {
    let sandbox = with_embeddings();
    let range = sandbox.json("cluster p.npy --k 160..161 --effort fast");
    assert_eq!((&range["method"], &range["exchanges"][1]), (&json!(["search", "sample-steps"]), &json!(3)));
    for (place, k) in [160, 161].into_iter().enumerate() {
        let alone = cost_of(&sandbox.json(&format!("cluster p.npy --k {k} --effort fast")));
        assert!((range["cost"][place].as_f64().unwrap() / alone - 1.0).abs() < 0.01, "{k}");
    }
}

#[test]
fn a_sample_that_does_not_fit_is_announced() {
    let sandbox = with_embeddings();
    let arguments = "cluster p.npy --k 170 --effort fast --coordinator-memory 1M";
    assert!(sandbox.ok(arguments).err.contains("raise --coordinator-memory above 1.39 MB, or set --max-exchanges"));
    assert!(!sandbox.ok(&format!("{arguments} --max-exchanges 8")).err.contains("--coordinator-memory"));
}

#[test]
fn bad_limits_are_refused() {
    let sandbox = with_embeddings();
    sandbox.refuses("cluster p.npy --k 3 --max-exchanges 0", "from 1 to");
    sandbox.refuses("cluster p.npy --k 3 --coordinator-memory lots", "write it like 64M");
    sandbox.refuses("cluster p.npy --k 3 --max-exchanges 4 --algorithm soccer", "soccer-plus");
}

#[test]
fn the_limits_are_axes_of_an_experiment() {
    let sandbox = with_embeddings();
    let algorithm =
        "name = 'soccer-plus'\neffort = 'fast'\nmax_exchanges = [1, 4]\ncoordinator_memory = '1M'\npolish = 2";
    sandbox.write("c.toml", format!("k = 170\nrepetitions = 1\n[[algorithm]]\n{algorithm}\n"));
    sandbox.ok("run c.toml --data p.npy --out r");
    let stored = |record: &serde_json::Value| {
        let parameters = &record["parameters"];
        json!([parameters["max_exchanges"], parameters["coordinator_memory"], record["results"]["exchanges"]])
    };
    let found: Vec<_> = sandbox.records("r").iter().map(stored).collect();
    assert_eq!(found, [json!([1, 1_000_000, 1]), json!([4, 1_000_000, 4])]);
}
