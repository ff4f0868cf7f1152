//! Thousands of centers: approximate labels, and the heap.

use crate::sandbox::{Sandbox, succeeds, timeless};

/// Enough rows and centers for the sweeps, and for approximate labels to pay.
pub const GENERATED: &str = "gen-gaussian --k 40 --n 40k --dim 16 --sigma 0.1 --out p.npy";

#[test]
fn approximate_labels_come_with_their_share_of_exact_ones() {
    let sandbox = Sandbox::new();
    sandbox.ok(GENERATED);
    let fitted =
        sandbox.json("cluster p.npy --k 2500 --effort fast --approximate-labels --labels fitted.txt --model m.json");
    let predicted = sandbox.json("predict p.npy --model m.json --approximate-labels --labels predicted.txt");
    let exact = sandbox.json("predict p.npy --model m.json --labels exact.txt");
    assert!(fitted["method"] == "sweeps" && exact.get("exact_label_share").is_none());
    for (printed, labels) in [(fitted, "fitted.txt"), (predicted, "predicted.txt")] {
        let same = sandbox.labels(labels).into_iter().zip(sandbox.labels("exact.txt")).filter(|(a, b)| a == b);
        let (share, claimed) = (same.count() as f64 / 40_000.0, printed["exact_label_share"].as_f64().unwrap());
        assert!((0.99..1.0).contains(&share) && (claimed - share).abs() < 0.005, "{share}, {claimed}");
        assert!(printed["cost"].as_f64() > exact["cost"].as_f64());
    }
    for few_centers in ["cluster p.npy --k 3 --model m.json", "predict p.npy --model m.json"] {
        assert!(sandbox.ok(&format!("{few_centers} --approximate-labels")).out.contains("labels      100.0% exact"));
    }
}

/// The sums of a Lloyd pass take 320 kB here, so those of all the machines would not fit.
#[test]
#[cfg(target_os = "linux")]
fn the_heap_does_not_grow_with_the_machines() {
    let sandbox = Sandbox::new();
    sandbox.ok(GENERATED);
    let arguments = "cluster p.npy --k 2500 --effort fast --max-passes 1 --machines 1000";
    let capped = succeeds(&mut sandbox.shell(&format!("ulimit -d 100000; exec \"$0\" {arguments} --threads 2 --json")));
    assert_eq!(
        timeless(serde_json::from_str(&capped.out).unwrap()),
        timeless(sandbox.json(&format!("{arguments} --threads 1")))
    );
}

/// As a tree of JSON values, these 1.5M coordinates would take over 100 MB.
#[test]
#[cfg(target_os = "linux")]
fn the_centers_are_streamed_to_json() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 5 --n 1500 --dim 1000 --out p.npy");
    let arguments = "cluster p.npy --init p.npy --max-passes 0 --threads 2 --json --model m.json";
    let printed = succeeds(&mut sandbox.shell(&format!("ulimit -d 100000; exec \"$0\" {arguments}"))).out;
    let centers = |text: &str| text[text.find("\"centers\":").unwrap()..text.find("]]").unwrap()].to_owned();
    assert_eq!(centers(&printed).matches(',').count() + 1, 1500 * 1000);
    assert!(centers(&printed) == centers(&sandbox.read("m.json")));
}
