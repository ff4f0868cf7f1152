//! Sweeps that are cut short, extended or started twice.

use std::process::Stdio;

use crate::sandbox::{SMALL_GAUSSIAN, Sandbox, blobs, csv_of, every_algorithm, fails};

fn prepared() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("c.toml", every_algorithm(SMALL_GAUSSIAN));
    sandbox
}

#[test]
fn a_killed_sweep_resumes_to_the_same_results() {
    let sandbox = prepared();
    // Far more repetitions than it gets through, so that the kill is sure to come midway.
    let mut child =
        sandbox.command("run c.toml --out killed --repetitions 5000 --quiet").stdout(Stdio::null()).spawn().unwrap();
    sandbox.wait_for_lines("killed/runs.jsonl", 7);
    sandbox.refuses("run c.toml --out killed --force", "another soccer-bench is writing");
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());

    let repetitions = sandbox.read("killed/runs.jsonl").lines().count() / 10 + 2;
    sandbox.ok(&format!("run c.toml --out killed --repetitions {repetitions}"));
    sandbox.ok(&format!("run c.toml --out whole --repetitions {repetitions}"));
    assert_eq!(sandbox.records("killed"), sandbox.records("whole"));
}

#[test]
fn a_torn_last_line_is_dropped_and_other_damage_is_left_for_the_user() {
    let sandbox = prepared();
    sandbox.ok("run c.toml --out o");
    let (whole, text) = (sandbox.records("o"), sandbox.read("o/runs.jsonl"));
    for (cut, note) in [(40, "dropped the torn last line"), (1, "0 runs to do")] {
        sandbox.write("o/runs.jsonl", &text[..text.len() - cut]);
        assert!(sandbox.ok("run c.toml --out o").err.contains(note));
        assert!(sandbox.records("o") == whole && sandbox.read("o/runs.jsonl").ends_with("}\n"));
    }
    let damaged = text.replacen("\n{", "\n?", 1);
    sandbox.write("o/runs.jsonl", &damaged);
    sandbox.refuses("run c.toml --out o", "line 2 is not a usable record");
    assert_eq!(sandbox.read("o/runs.jsonl"), damaged);
}

#[test]
#[cfg(unix)]
fn a_full_disk_stops_the_sweep_and_loses_nothing() {
    let sandbox = prepared();
    fails(&mut sandbox.shell("ulimit -f 16; exec \"$0\" run c.toml --out full"), "the same command resumes");
    assert!((1..20).contains(&sandbox.records("full").len()));
    sandbox.ok("run c.toml --out full");
    sandbox.ok("run c.toml --out whole");
    assert_eq!(sandbox.records("full"), sandbox.records("whole"));
}

#[test]
fn more_repetitions_or_other_parameters_run_only_what_is_new() {
    let sandbox = prepared();
    sandbox.ok("run c.toml --out o");
    let before = sandbox.read("o/runs.jsonl");
    assert!(sandbox.ok("run c.toml --out o --repetitions 3").err.contains("10 runs to do, 20 already stored"));
    sandbox.write("c.toml", sandbox.read("c.toml").replace("'uniform'", "'uniform'\nepsilon = 0.2"));
    assert!(sandbox.ok("run c.toml --out o").err.contains("2 runs to do"));
    let uniform: Vec<_> = sandbox
        .table("o/summary.csv")
        .into_iter()
        .filter(|cell| cell["algorithm"] == "uniform")
        .map(|cell| cell["repetitions"].clone())
        .collect();
    assert!(uniform == ["2", "3"] && sandbox.read("o/runs.jsonl").starts_with(&before));
}

#[test]
fn other_data_or_another_seed_is_refused_until_force_sets_the_old_runs_aside() {
    let (sandbox, text) = (prepared(), csv_of(&blobs(100)));
    sandbox.write("p.csv", &text);
    sandbox.ok("run c.toml --data p.csv --out o");
    let before = sandbox.read("o/runs.jsonl");
    sandbox.refuses("run c.toml --data p.csv --out o --seed 1", "with seed 0");
    sandbox.write("p.csv", text.replacen('0', "9", 1));
    sandbox.refuses("run c.toml --data p.csv --out o", "with other data");
    sandbox.refuses("run c.toml --data p.csv --out o --force --k 500", "only 100 rows");
    assert_eq!(sandbox.read("o/runs.jsonl"), before);

    for _ in 0..2 {
        sandbox.ok("run c.toml --data p.csv --out o --force");
    }
    assert_eq!(
        (
            sandbox.read("o/runs.old-1.jsonl"),
            sandbox.read("o/runs.old-2.jsonl").lines().count(),
            sandbox.records("o").len()
        ),
        (before, 20, 20)
    );
}

#[test]
fn runs_on_a_mixture_with_other_means_stay_and_are_not_pooled() {
    let sandbox = Sandbox::new();
    let config =
        "k = 3\nrepetitions = 2\nalgorithm = { name = 'uniform' }\n[dataset]\ngenerator = 'gaussian'\nrows = 5000\n";
    sandbox.write("c.toml", config);
    sandbox.ok("run c.toml --out o");
    // Earlier releases had only random means, and did not record that.
    let before = sandbox.read("o/runs.jsonl").replace(",\"means\":\"random\"", "");
    assert!(!before.contains("\"means\":"));
    sandbox.write("o/runs.jsonl", &before);

    sandbox.write("c.toml", format!("{config}means = 'paper'"));
    let notes = sandbox.ok("run c.toml --out o --repetitions 3").err;
    assert!(notes.contains("3 runs to do, 0 already") && notes.contains("2 stored runs on a mixture with other"));
    let mut cells: Vec<_> = sandbox
        .table("o/summary.csv")
        .iter()
        .map(|cell| format!("{} {}", cell["means"], cell["repetitions"]))
        .collect();
    cells.sort();
    assert!(cells == ["paper 3", "random 2"] && sandbox.read("o/runs.jsonl").starts_with(&before));
    sandbox.write("c.toml", config);
    assert!(sandbox.ok("run c.toml --out o").err.contains("0 runs to do, 2 already"));
}
