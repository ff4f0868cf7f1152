//! A folder of its own for each test, with the program started inside it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use assert_cmd::prelude::*;
use ndarray::Array2;
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_soccer-bench");

pub struct Sandbox(tempfile::TempDir);

pub type Row = std::collections::HashMap<String, String>;

pub struct Output {
    pub out: String,
    pub err: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Copies a file or folder of `tests/samples`, which other tools wrote.
    pub fn sample(&self, sample: &str, name: &str) {
        match fs::read_dir(samples().join(sample)) {
            Ok(items) => items.map(|item| item.unwrap().file_name().into_string().unwrap()).for_each(|inner| {
                self.sample(&format!("{sample}/{inner}"), &format!("{name}/{inner}"));
            }),
            Err(_) => self.write(name, fs::read(samples().join(sample)).unwrap()),
        }
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn listing(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(folder))
            .into_iter()
            .flatten()
            .map(|item| item.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Any program, with nothing of the user's own folders or proxies in reach.
    pub fn launch(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("SOCCER_CACHE_DIR", self.path("cache"))
            .env("SOCCER_DATA_DIR", self.path("downloads"));
        for name in ["http_proxy", "https_proxy", "all_proxy", "no_proxy"] {
            command.env_remove(name).env_remove(name.to_uppercase());
        }
        command
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.launch(PROGRAM);
        command.args(arguments.split_whitespace());
        command
    }

    /// A shell script, in which `$0` is the program.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = self.launch("sh");
        command.args(["-c", script, PROGRAM]);
        command
    }

    pub fn ok(&self, arguments: &str) -> Output {
        succeeds(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, expected: &str) {
        fails(&mut self.command(arguments), expected);
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json")).out).unwrap()
    }

    /// What the reader makes of the files, and what it says of them.
    pub fn convert(&self, arguments: &str) -> (Array2<f64>, String) {
        let notes = self.ok(&format!("convert {arguments} --out converted.npy")).err;
        let path = self.path("converted.npy");
        (
            ndarray_npy::read_npy(&path)
                .unwrap_or_else(|_| ndarray_npy::read_npy::<_, Array2<f32>>(&path).unwrap().mapv(f64::from)),
            notes,
        )
    }

    pub fn save<T: ndarray_npy::WritableElement>(&self, name: &str, array: &Array2<T>) {
        ndarray_npy::write_npy(self.path(name), array).unwrap();
    }

    pub fn labels(&self, name: &str) -> Vec<i64> {
        self.read(name).lines().map(|line| line.parse().unwrap()).collect()
    }

    /// A folder's records in a fixed order, without what depends on the clock or the platform.
    pub fn records(&self, folder: &str) -> Vec<Value> {
        let mut records: Vec<Value> = self
            .read(&format!("{folder}/runs.jsonl"))
            .lines()
            .map(|line| timeless(serde_json::from_str(line).unwrap()))
            .collect();
        records.sort_by_key(Value::to_string);
        records
    }

    /// A CSV file's rows, by column name.
    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    pub fn wait_for_lines(&self, name: &str, lines: usize) {
        let started = Instant::now();
        while fs::read_to_string(self.path(name)).map_or(0, |text| text.lines().count()) < lines {
            assert!(started.elapsed() < Duration::from_secs(120), "{name} did not grow");
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

pub fn samples() -> PathBuf {
    PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples"))
}

pub fn timeless(value: Value) -> Value {
    match value {
        Value::Object(members) => members
            .into_iter()
            .filter(|(key, _)| !key.ends_with("seconds") && key != "platform")
            .map(|(key, value)| (key, timeless(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(timeless).collect(),
        other => other,
    }
}

fn texts(output: &std::process::Output) -> Output {
    Output { out: String::from_utf8_lossy(&output.stdout).into(), err: String::from_utf8_lossy(&output.stderr).into() }
}

#[track_caller]
pub fn succeeds(command: &mut Command) -> Output {
    texts(command.assert().success().get_output())
}

/// Fails with one message, which has the expected text.
#[track_caller]
pub fn fails(command: &mut Command, expected: &str) {
    let Output { out, err } = texts(command.assert().failure().get_output());
    assert!(
        err.contains(expected) && !err.contains("internal error") && out.is_empty(),
        "expected {expected:?} in: {err}"
    );
    assert_eq!(err.lines().filter(|line| line.starts_with("error: ")).count(), 1, "{err}");
}

/// Repeatable values from 0 to 1.
pub fn noise(row: usize, column: usize) -> f64 {
    (xxhash_rust::xxh3::xxh3_64_with_seed(&row.to_le_bytes(), column as u64) >> 11) as f64 / (1u64 << 53) as f64
}

/// Six overlapping blobs, their rows interleaved.
pub fn blobs(rows: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows, 3), |(row, column)| (row % 6 * (column + 1) % 7) as f64 + 1.5 * noise(row, column))
}

pub fn csv_of(points: &Array2<f64>) -> String {
    points.rows().into_iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n").collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

/// A config of ten cells, with the algorithms of the paper and of the first releases, on the given `[dataset]` lines.
pub fn every_algorithm(dataset: &str) -> String {
    let others: String =
        ["soccer-plus", "eim11", "coreset", "uniform"].map(|name| format!("[[algorithm]]\nname = '{name}'\n")).concat();
    format!(
        "name = 'all'\nk = 4\nmachines = 7\nrepetitions = 2\n[dataset]\n{dataset}\n\
         [[algorithm]]\nname = 'soccer'\nrules = ['tables', 'theorem']\n\
         [[algorithm]]\nname = 'kmeans-parallel'\nrounds = [1, 3]\nrules = ['tables', 'theorem']\n{others}"
    )
}

pub const SMALL_GAUSSIAN: &str = "generator = 'gaussian'\nrows = '40k'\ndim = 3\nsigma = 0.05";

pub const EFFORTS: [&str; 3] = ["--effort fast", "--effort default", "--effort best"];
pub const OTHER_ALGORITHMS: [&str; 8] = [
    "--algorithm soccer",
    "--algorithm kmeans-parallel",
    "--algorithm eim11",
    "--algorithm coreset",
    "--algorithm uniform",
    "--algorithm divide-and-conquer",
    "--algorithm lightweight-coreset",
    "--algorithm k-fed",
];

pub fn centers_of(result: &Value) -> Vec<Vec<f64>> {
    serde_json::from_value(result["centers"].clone()).unwrap()
}

pub fn cost_of(result: &Value) -> f64 {
    result["cost"].as_f64().unwrap()
}

/// The values of one-dimensional centers, ascending.
pub fn sorted_centers(result: &Value) -> Vec<f64> {
    let mut centers = centers_of(result).concat();
    centers.sort_by(f64::total_cmp);
    centers
}

/// So many copies of some rows, one after the other.
pub fn tiled(values: &[f64], dim: usize, copies: usize) -> Array2<f64> {
    Array2::from_shape_vec((values.len() / dim * copies, dim), values.repeat(copies)).unwrap()
}

/// One copy of so many rows, and as many as make 300,000.
pub fn tiny_and_tiled(rows: usize) -> [usize; 2] {
    [1, 300_000 / rows]
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}
