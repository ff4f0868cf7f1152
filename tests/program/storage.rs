//! The cache, full disks, a small heap, and the formats that must stay readable.

use std::fs;

use crate::sandbox::{Sandbox, blobs, csv_of, fails, succeeds, timeless};

#[test]
fn text_is_parsed_once_and_again_when_it_or_the_options_change() {
    let (sandbox, text) = (Sandbox::new(), "1,10\n".repeat(60_000));
    let center =
        |options: &str| sandbox.json(&format!("cluster p.csv --k 1 {options}"))["centers"][0][0].as_f64().unwrap();
    let entry = || sandbox.path(&format!("cache/{}", sandbox.listing("cache")[0]));
    sandbox.write("p.csv", &text);
    assert_eq!(center(""), 1.0);
    let written = entry().metadata().unwrap().modified().unwrap();
    assert_eq!((center(""), entry().metadata().unwrap().modified().unwrap()), (1.0, written));
    assert_eq!((center("--columns 2"), center("")), (10.0, 1.0));

    // Another content with the same size and the same modification time.
    let modified = sandbox.path("p.csv").metadata().unwrap().modified().unwrap();
    sandbox.write("p.csv", text.replace("1,", "2,"));
    fs::File::options().write(true).open(sandbox.path("p.csv")).unwrap().set_modified(modified).unwrap();
    assert_eq!(center(""), 2.0);

    let whole = fs::read(entry()).unwrap();
    assert_eq!(&whole[..16], b"SOCCACHE\x01\0\0\0\0\0\0\0");
    fs::write(entry(), &whole[..whole.len() / 2]).unwrap();
    assert_eq!((center(""), sandbox.listing("cache").len()), (2.0, 1));

    fs::rename(sandbox.path("p.csv"), sandbox.path("q.csv")).unwrap();
    sandbox.ok("cluster q.csv --k 1");
    assert_eq!(sandbox.listing("cache").len(), 1, "the entry of a file that is gone is deleted");
}

#[test]
#[cfg(unix)]
fn clustering_and_predicting_in_turn_parse_a_file_once_into_a_private_entry() {
    use std::os::unix::fs::MetadataExt;
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", format!("id,x,y\n{}", "7,1,10\n".repeat(60_000)));
    sandbox.write("other.csv", "y,x\n10,2\n");
    sandbox.ok("cluster other.csv --k 1 --model other.json");
    let entries = || {
        let found =
            sandbox.listing("cache").into_iter().map(|name| sandbox.path("cache").join(name).metadata().unwrap());
        found.map(|found| (found.ino(), found.modified().unwrap(), found.mode() & 0o777)).collect::<Vec<_>>()
    };
    let cluster = || sandbox.ok("cluster p.csv --k 1 --exclude id --model m.json");
    cluster();
    let first = entries();
    assert_eq!(sandbox.json("predict p.csv --model m.json")["cost"], 0.0);
    cluster();
    assert!(entries() == first && first.len() == 1 && first[0].2 == 0o600);
    // A model that wants the columns in another order gets an entry of its own.
    let predict = || assert_eq!(sandbox.json("predict p.csv --model other.json")["cost"], 60_000.0);
    predict();
    let both = entries();
    cluster();
    predict();
    assert!(entries() == both && both.contains(&first[0]));
}

#[test]
fn an_entry_of_the_first_release_is_kept_only_where_it_is_right() {
    for (line, is_kept) in [("1,10\n", true), ("0 1:1 2:10\n", false)] {
        let sandbox = Sandbox::new();
        sandbox.write("data", line.repeat(60_000));
        sandbox.ok("cluster data --k 1");
        // That release had no revision and fewer keys, and knew no LIBSVM. The 3 marks the stored values.
        let entry = sandbox.path(&format!("cache/{}", sandbox.listing("cache")[0]));
        let bytes = fs::read(&entry).unwrap();
        let (head, description) = bytes.split_at(64 + 60_000 * 16);
        let mut description: serde_json::Value = serde_json::from_slice(description).unwrap();
        let mut stamp: serde_json::Value = serde_json::from_str(description["stamp"].as_str().unwrap()).unwrap();
        stamp[4].as_object_mut().unwrap().retain(|key, _| !["revision", "format", "indices"].contains(&key.as_str()));
        description["stamp"] = stamp.to_string().into();
        description["summary"].as_object_mut().unwrap().retain(|key, _| key != "empty" && key != "indices");
        fs::write(
            &entry,
            [&head[..64], &3f64.to_ne_bytes().repeat(120_000), description.to_string().as_bytes()].concat(),
        )
        .unwrap();
        assert_eq!(sandbox.json("cluster data --k 1")["centers"][0][0], if is_kept { 3.0 } else { 1.0 });
    }
}

#[test]
fn an_entry_of_reader_revision_1_is_kept_only_for_delimited_text() {
    for (line, is_kept) in [("1,10\n", true), ("0 1:1 2:10\n", false)] {
        let sandbox = Sandbox::new();
        sandbox.write("data", line.repeat(60_000));
        sandbox.ok("cluster data --k 1");
        // That revision stored its notes as plain strings. The 3 marks the stored values.
        let entry = sandbox.path(&format!("cache/{}", sandbox.listing("cache")[0]));
        let bytes = fs::read(&entry).unwrap();
        let mut description: serde_json::Value = serde_json::from_slice(&bytes[64 + 60_000 * 16..]).unwrap();
        let mut stamp: serde_json::Value = serde_json::from_str(description["stamp"].as_str().unwrap()).unwrap();
        stamp[4]["revision"] = 1.into();
        stamp[4].as_object_mut().unwrap().remove("delta_columns");
        description["stamp"] = stamp.to_string().into();
        description["summary"]["notes"] = serde_json::json!(["an old note"]);
        description["summary"].as_object_mut().unwrap().remove("first_pair_is_label");
        fs::write(
            &entry,
            [&bytes[..64], &3f64.to_ne_bytes().repeat(120_000), description.to_string().as_bytes()].concat(),
        )
        .unwrap();
        assert_eq!(sandbox.json("cluster data --k 1")["centers"][0][0], if is_kept { 3.0 } else { 1.0 });
        assert_eq!(sandbox.ok("cluster data --k 1").err.contains("an old note"), is_kept);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_empty_cache_variable_means_the_default() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "1,10\n".repeat(60_000));
    succeeds(
        sandbox.command("cluster p.csv --k 1").env("SOCCER_CACHE_DIR", "").env("XDG_CACHE_HOME", sandbox.path("xdg")),
    );
    assert!(sandbox.listing("") == ["p.csv", "xdg"] && sandbox.listing("xdg/soccer-bench").len() == 1);
}

#[test]
#[cfg(unix)]
fn a_full_disk_leaves_nothing_half_written() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", csv_of(&blobs(30_000)));
    sandbox.save("p.npy", &blobs(30_000));
    sandbox.write("old.txt", "old");
    let cases = [
        ("cluster p.csv --k 2", "cannot write to the cache"),
        ("convert p.csv --out o.npy", "cannot write o.npy"),
        ("gen-gaussian --k 2 --n 1M --out o.csv", "cannot write o.csv"),
        ("cluster p.npy --k 2 --centers old.txt --labels l.txt", "cannot write l.txt"),
    ];
    for (arguments, expected) in cases {
        fails(&mut sandbox.shell(&format!("ulimit -f 16; exec \"$0\" {arguments}")), expected);
    }
    assert_eq!(sandbox.listing(""), ["cache", "old.txt", "p.csv", "p.npy"]);
    assert_eq!((sandbox.listing("cache").len(), sandbox.read("old.txt").as_str()), (0, "old"));
}

#[test]
#[cfg(target_os = "linux")]
fn data_larger_than_the_heap_may_be_gives_the_same_answer() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 3 --n 2M --out p.npy");
    sandbox.write("p.csv", "1,2,3,4,5,6,7,8,9,1\n9,7,5,3,1,8,6,4,2,2\n".repeat(750_000));
    sandbox.write("p.svm", "0 1:1 50:2\n0 2:7\n".repeat(150_000));
    let vector = |index: usize| format!("{{\"v\":{{\"size\":50,\"indices\":[{index}],\"values\":[1]}}}}\n");
    sandbox.write("p.jsonl", (vector(0) + &vector(1)).repeat(150_000));
    // Each file is 120 MB of points.
    for arguments in ["p.npy", "p.npy --scale standard", "p.csv", "p.svm", "p.jsonl"] {
        let arguments = format!("cluster {arguments} --k 3 --threads 2");
        let capped = succeeds(&mut sandbox.shell(&format!("ulimit -d 100000; exec \"$0\" {arguments} --json")));
        assert_eq!(timeless(serde_json::from_str(&capped.out).unwrap()), timeless(sandbox.json(&arguments)));
    }
}

#[test]
fn a_model_of_format_1_still_labels() {
    let sandbox = Sandbox::new();
    sandbox.write("m.json", include_str!("../formats/model-1.json"));
    sandbox.write("p.csv", "y,x\n1,0\n0,1000\n");
    assert_eq!(sandbox.json("predict p.csv --model m.json --labels l.txt")["cost"], 0.0);
    assert_eq!(sandbox.labels("l.txt").len(), 2);
}

const RUNS_1: &str = include_str!("../formats/runs-1.jsonl");

#[test]
fn runs_of_every_format_still_report() {
    for stored in [RUNS_1, include_str!("../formats/runs-2.jsonl"), include_str!("../formats/runs-3.jsonl")] {
        let sandbox = Sandbox::new();
        sandbox.write("old/runs.jsonl", stored);
        sandbox.ok("report old old --out new");
        let rows = sandbox.table("new/tables/results_stored.csv");
        assert_eq!(2 * rows.len(), stored.lines().count());
        assert!(rows.iter().any(|row| row["Algorithm"] == "soccer-plus (not the paper's)"));
        sandbox.write("old/runs.jsonl", stored.replacen("\"format\":", "\"format\":9", 1));
        sandbox.refuses("report old", "upgrade soccer-bench");
        sandbox.write("old/runs.jsonl", stored.replacen("\"epsilon\":0.1,", "", 1));
        sandbox.refuses("report old", "its parameters are not those of soccer");
    }
}

#[test]
fn a_folder_of_format_1_resumes_without_pooling_its_runs_with_new_ones() {
    let sandbox = Sandbox::new();
    sandbox.write("old/runs.jsonl", RUNS_1);
    sandbox.write("c.toml", include_str!("../formats/runs.toml"));
    let notes = sandbox.ok("run c.toml --out old").err;
    assert!(notes.contains("14 runs to do, 0 already stored") && notes.contains("14 stored runs of other"), "{notes}");
    assert!(sandbox.read("old/runs.jsonl").starts_with(RUNS_1));
    let cells = sandbox.table("old/summary.csv");
    assert!(cells.len() == 14 && cells.iter().all(|cell| cell["repetitions"] == "2"));
    assert_eq!(cells.iter().filter(|cell| cell["revisions"].is_empty()).count(), 7);
    assert!(sandbox.ok("run c.toml --out old").err.contains("0 runs to do, 14 already stored"));
}
