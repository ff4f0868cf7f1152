//! Sparse rows, from the readers to the stored model.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_near, centers_of, cost_of, noise, succeeds, timeless, tiny_and_tiled};

pub type SparseRows = Vec<Vec<(usize, f64)>>;

const WIDE: usize = 1 << 30;

pub fn matrix_market(rows: &SparseRows, dim: usize) -> String {
    let entries: usize = rows.iter().map(Vec::len).sum();
    let mut text = format!("%%MatrixMarket matrix coordinate real general\n{} {dim} {entries}\n", rows.len());
    for (row, entries) in (1..).zip(rows) {
        entries.iter().for_each(|(column, value)| writeln!(text, "{row} {} {value:e}", column + 1).unwrap());
    }
    text
}

fn lines(rows: &SparseRows, line: impl Fn(&[(usize, f64)]) -> String) -> String {
    rows.iter().map(|row| line(row) + "\n").collect()
}

pub fn libsvm(rows: &SparseRows) -> String {
    lines(rows, |row| row.iter().fold("1".to_owned(), |line, (column, value)| format!("{line} {}:{value}", column + 1)))
}

fn arff(rows: &SparseRows, dim: usize) -> String {
    let header: String = (0..dim).map(|column| format!("@attribute term{column} numeric\n")).collect();
    let pairs =
        |row: &[(usize, f64)]| row.iter().map(|(column, value)| format!("{column} {value}")).collect::<Vec<_>>();
    format!("@relation texts\n{header}@data\n{}", lines(rows, |row| format!("{{{}}}", pairs(row).join(","))))
}

fn spark_json(rows: &SparseRows, dim: usize) -> String {
    lines(rows, |row| {
        let (indices, values): (Vec<_>, Vec<_>) = row.iter().copied().unzip();
        json!({"features": {"type": 0, "size": dim, "indices": indices, "values": values}}).to_string()
    })
}

pub const TOPICS: usize = 12;
const DIM: usize = 2000;

/// Row `r` has the term `r % TOPICS`, three more of that topic's ten, and four that say nothing. Its columns are in no
/// order, and the last row has the last column.
pub fn texts(count: usize) -> SparseRows {
    let text = |row: usize| {
        let own = (0..3).map(|term| 100 + 10 * (row % TOPICS) + 3 * term + (3.0 * noise(row, term)) as usize);
        let others = (0..4).map(|term| DIM - 1 - 400 * term - (400.0 * noise(count - 1 - row, term + 3)) as usize);
        let last = (row + 1 == count).then_some(DIM - 1);
        let mut entries: Vec<_> =
            own.chain(others).chain(last).map(|column| (column, 0.25 + noise(row, column) / 4.0)).collect();
        entries.dedup_by_key(|entry| entry.0);
        entries.retain(|entry| entry.0 != DIM - 1 || last.is_none());
        entries.extend(last.map(|column| (column, 0.5)));
        [entries, vec![(row % TOPICS, 1.0)]].concat()
    };
    (0..count).map(text).collect()
}

fn dense(rows: &SparseRows) -> ndarray::Array2<f64> {
    let mut points = ndarray::Array2::zeros((rows.len(), DIM));
    for (row, entries) in rows.iter().enumerate() {
        entries.iter().for_each(|&(column, value)| points[[row, column]] += value);
    }
    points
}

fn assert_topics_are_found(labels: &[i64]) {
    assert!(labels.iter().enumerate().all(|(row, &label)| label == labels[row % TOPICS]));
    assert_eq!(labels[..TOPICS].iter().collect::<std::collections::HashSet<_>>().len(), TOPICS);
}

#[test]
fn a_row_is_measured_in_the_columns_that_it_lacks_too() {
    let sandbox = Sandbox::new();
    for (copies, last) in tiny_and_tiled(4).into_iter().flat_map(|copies| [2, 999, WIDE - 1].map(|last| (copies, last)))
    {
        let four = [vec![(0, 2.0)], vec![(1, 2.0)], vec![(last, 10.0)], vec![(last, 12.0)]];
        let rows: SparseRows = four.iter().cycle().take(4 * copies).cloned().collect();
        sandbox.write("p.mtx", matrix_market(&rows, last + 1));
        let result = sandbox.json("cluster p.mtx --k 2 --model m.json");
        assert_near(&[cost_of(&result)], &[6.0 * copies as f64], 1e-12);
        assert_eq!(result["method"] == "sparse-sweeps", last > 2);
        assert_eq!(sandbox.json("predict p.mtx --model m.json")["cost"], result["cost"]);
        assert!(sandbox.read("m.json").len() < 500, "unused columns take no room");
    }
}

#[test]
fn every_sparse_format_gives_the_same_fit_as_does_the_cache() {
    let (sandbox, rows) = (Sandbox::new(), texts(3000));
    sandbox.write("p.mtx", matrix_market(&rows, DIM));
    sandbox.write("p.libsvm", libsvm(&rows));
    sandbox.write("p.arff", arff(&rows, DIM));
    sandbox.write("p.jsonl", spark_json(&rows, DIM));
    sandbox.write("parts/1.libsvm", libsvm(&rows[..1000].to_vec()));
    sandbox.write("parts/2.libsvm", libsvm(&rows[1000..].to_vec()));
    let fit = |input: &str| {
        let result = sandbox.json(&format!("cluster {input} --k {TOPICS} --labels l.txt"));
        assert_eq!(result["method"], "sparse-sweeps", "{input}");
        (cost_of(&result), centers_of(&result), sandbox.labels("l.txt"))
    };
    let expected = fit("p.mtx");
    assert_topics_are_found(&expected.2);
    for input in ["p.mtx", "p.libsvm", "p.libsvm", "p.arff", "p.arff", "p.jsonl", "parts"] {
        assert!(fit(input) == expected, "{input}");
    }
    let cached =
        sandbox.listing("cache").into_iter().map(|name| sandbox.path("cache").join(name).metadata().unwrap().len());
    assert!(cached.max().is_some_and(|bytes| bytes < 500_000), "the cache keeps the rows sparse");
}

#[test]
fn a_wide_vector_is_clustered_as_the_columns_that_it_uses() {
    let (sandbox, rows) = (Sandbox::new(), texts(3000));
    let spread = |&(column, value): &(usize, f64)| (column * (WIDE / DIM), value);
    let wide: SparseRows = rows.iter().map(|row| row.iter().map(spread).collect()).collect();
    sandbox.write("p.mtx", matrix_market(&rows, DIM));
    sandbox.write("wide.mtx", matrix_market(&wide, WIDE));
    sandbox.write("wide.jsonl", spark_json(&wide, WIDE).replace("{\"features\"", "{\"id\":7,\"features\""));
    sandbox.write("wide.libsvm", libsvm(&wide));
    let expected = cost_of(&sandbox.json("cluster p.mtx --k 20"));
    for input in ["wide.mtx", "wide.jsonl", "wide.libsvm"] {
        let result = sandbox.json(&format!("cluster {input} --k 20 --model m.json --centers c.npz --report r.html"));
        assert_eq!(cost_of(&result), expected, "{input}");
        assert!(result["centers"][0]["indices"].is_array());
        assert_eq!(cost_of(&sandbox.json(&format!("predict {input} --model m.json"))), expected);
        for start in ["m.json", "c.npz"] {
            assert_eq!(cost_of(&sandbox.json(&format!("cluster {input} --init {start} --max-passes 0"))), expected);
        }
    }
    // A later file need not reach the model's last index, and may go past it.
    sandbox.write("later.libsvm", format!("1 1:1\n1 {}:1\n", WIDE + 5));
    assert_eq!(sandbox.json("predict later.libsvm --model m.json")["rows"], 2);
    sandbox.refuses("cluster wide.mtx --k 20 --centers c.npy", "end its name in .npz or .mtx");
    sandbox.refuses("cluster wide.mtx --k 20 --algorithm soccer", "keeps them sparse");
    sandbox.refuses("cluster wide.jsonl --k 20 --columns id,features", "can only be clustered alone");
    sandbox.refuses("convert wide.mtx --out p.npy", "made dense");
}

/// Each option's sparse fit is scored again on the dense copy, by the dense kernel.
#[test]
fn every_option_gives_the_cost_that_the_dense_copy_has() {
    let (sandbox, mut rows) = (Sandbox::new(), texts(1500));
    // A date, which every row has, and which would swamp the other columns' digits.
    rows.iter_mut().enumerate().for_each(|(row, entries)| entries.push((50, 1e9 + noise(row, 50) / 8.0)));
    sandbox.write("dated.mtx", matrix_market(&rows, DIM));
    sandbox.save("dated.npy", &dense(&rows));
    let mut rows = texts(1500);
    rows[7][0].1 = f64::NAN;
    rows[9].clear();
    sandbox.write("gaps.mtx", matrix_market(&rows, DIM));
    sandbox.save("gaps.npy", &dense(&rows));
    sandbox.write("w.csv", (0..1500).map(|row| format!("{}\n", row % 5)).collect::<String>());
    for (data, options) in [
        ("dated", ""),
        ("dated", "--weights w.csv --machines 7"),
        ("dated", "--scale standard"),
        ("dated", "--scale minmax --weights w.csv"),
        ("dated", "--coordinator-memory 500k --machines 3"),
        ("gaps", "--missing drop --metric cosine"),
        ("gaps", "--missing mean --weights w.csv"),
    ] {
        let fit = sandbox
            .json(&format!("cluster {data}.mtx --k {TOPICS} {options} --centers c.mtx --labels l.txt --model m.json"));
        assert_eq!(fit["method"], "sparse-sweeps");
        let options = options.replace("--coordinator-memory 500k", "");
        let scored =
            sandbox.json(&format!("cluster {data}.npy --init c.mtx --max-passes 0 {options} --labels dense.txt"));
        assert_near(&[cost_of(&fit)], &[cost_of(&scored)], 1e-6);
        assert_eq!(sandbox.labels("l.txt"), sandbox.labels("dense.txt"), "{options}");
        if data == "dated" && !options.contains("scale") {
            assert_topics_are_found(&sandbox.labels("l.txt"));
        }
        let missing = if options.contains("drop") { "--missing drop" } else { "" };
        sandbox.ok(&format!("predict {data}.npy --model m.json {missing} --labels predicted.txt"));
        assert_eq!(sandbox.labels("predicted.txt"), sandbox.labels("l.txt"), "{options}");
    }
    sandbox.refuses("cluster gaps.mtx --k 2", "row 8, column");
    sandbox.refuses("cluster gaps.mtx --k 2 --missing mean --metric cosine", "row 10 is all zeros");
}

#[test]
fn scaling_leaves_the_zeros_of_the_centers() {
    let sandbox = Sandbox::new();
    sandbox.write("p.mtx", matrix_market(&texts(1500), DIM));
    for metric in ["euclidean", "cosine"] {
        let centers = centers_of(&sandbox.json(&format!("cluster p.mtx --k 40 --scale standard --metric {metric}")));
        assert!(centers.concat().iter().filter(|&&value| value != 0.0).count() <= 9 * 1500);
    }
}

#[test]
fn the_number_of_topics_is_suggested_and_the_report_names_their_terms() {
    let sandbox = Sandbox::new();
    sandbox.write("p.arff", arff(&texts(1500), DIM));
    assert_eq!(sandbox.json("cluster p.arff --k 8..16 --report r.html")["suggested_k"], TOPICS);
    let page = sandbox.read("r.html");
    assert!((0..TOPICS).all(|topic| page.contains(&format!("<td><span class=high>term{topic}: 1"))), "{page}");
}

#[test]
fn a_warm_start_moves_an_empty_center_to_a_row() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.mtx",
        matrix_market(&vec![vec![(0, 2.0)], vec![(1, 2.0)], vec![(999, 10.0)], vec![(999, 12.0)]], 1000),
    );
    sandbox.write("start.mtx", matrix_market(&vec![vec![(0, 1.0)], vec![(5, 100.0)]], 1000));
    assert_near(&[cost_of(&sandbox.json("cluster p.mtx --init start.mtx"))], &[6.0], 1e-12);
}

#[test]
fn a_sample_and_the_threads_change_no_bit_and_no_limit_is_passed() {
    let sandbox = Sandbox::new();
    sandbox.write("p.mtx", matrix_market(&texts(20_000), DIM));
    for most in [1, 3] {
        let fit = |threads: usize| -> Value {
            let options =
                format!("--k 30 --machines 5 --coordinator-memory 2M --max-exchanges {most} --threads {threads}");
            timeless(sandbox.json(&format!("cluster p.mtx {options}")))
        };
        assert!(fit(1) == fit(3));
        assert!(fit(2)["exchanges"].as_u64().is_some_and(|exchanges| (most.min(2)..=most).contains(&exchanges)));
    }
}

#[test]
fn libsvm_weights_and_repeated_indices_are_read_at_any_width() {
    let sandbox = Sandbox::new();
    for last in [1000, WIDE] {
        sandbox.write("p.libsvm", format!("-1:3 1:1 1:1\n-1:1 {last}:4 1:2\n"));
        let result = sandbox.json("cluster p.libsvm --k 1 --weight-column weight");
        assert_eq!((cost_of(&result), &result["dimensions"]), (12.0, &json!(last)));
    }
}

#[test]
fn a_model_of_format_3_still_labels_and_a_damaged_one_is_refused() {
    let (sandbox, stored) = (Sandbox::new(), include_str!("../formats/model-3.json"));
    sandbox.write("m.json", stored);
    sandbox.write("p.libsvm", "1 1:2\n1 1000:12\n");
    // The centers are (1, 1, …, 0) and (0, …, 11), and `--scale minmax` divides by 2, 2 and 12.
    assert_near(&[cost_of(&sandbox.json("predict p.libsvm --model m.json"))], &[0.5 + 1.0 / 144.0], 1e-12);
    for (sound, damaged) in [
        ("[999]", "[1000]"),
        ("[0,1]", "[1,0]"),
        ("\"run\":1000", "\"run\":1001"),
        ("\"shifted\":[]", "\"shifted\":[3]"),
    ] {
        assert!(stored.contains(sound));
        sandbox.write("m.json", stored.replace(sound, damaged));
        sandbox.refuses("predict p.libsvm --model m.json", "not a usable model");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_million_columns_and_many_centers_need_little_heap() {
    let sandbox = Sandbox::new();
    let spread = |(row, entries): (usize, &Vec<(usize, f64)>)| {
        entries
            .iter()
            .map(|&(column, value)| (if column < 300 { column } else { column * 500 + row % 100 }, value))
            .collect()
    };
    sandbox.write("p.mtx", matrix_market(&texts(20_000).iter().enumerate().map(spread).collect(), 1 << 20));
    let script = "ulimit -d 100000; $0 cluster p.mtx --k 1000 --effort fast --threads 2 --model m.json --labels l.txt";
    succeeds(&mut sandbox.shell(script));
    assert_eq!(sandbox.labels("l.txt").into_iter().max(), Some(999));
}
