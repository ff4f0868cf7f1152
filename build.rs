//! Hashes the source that a cluster's driver and its workers must have in common, and sizes the stack on Windows.
//!
//! Spark and Dask compare this hash, since two builds of one version number may send different messages. The readers,
//! the reports and the command are left out: no worker runs them.

use std::path::{Path, PathBuf};
use std::{fs, io};

use xxhash_rust::xxh3::Xxh3Default;

const SHARED: [&str; 11] = [
    "src/cluster/dataset",
    "src/cluster/shard",
    "src/engine",
    "src/kernel",
    "src/kmeans",
    "src/random.rs",
    "src/python/partitions.rs",
    "python/soccer_bench/_partitions.py",
    "python/soccer_bench/_stored.py",
    "python/soccer_bench/_dask",
    "python/soccer_bench/_spark",
];

fn source_files(path: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_dir() {
        return path.read_dir()?.try_for_each(|entry| source_files(&entry?.path(), found));
    }
    if path.extension().is_some_and(|extension| extension == "rs" || extension == "py") {
        found.push(path.to_owned());
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|linker| linker == "msvc") {
        // The main thread gets 1 MB there, and the program is tested with the 8 MB of Linux.
        println!("cargo::rustc-link-arg-bins=/STACK:8388608");
    }
    if std::env::var_os("CARGO_FEATURE_PYTHON").is_none() {
        return Ok(());
    }
    let mut files = Vec::new();
    for path in SHARED {
        println!("cargo::rerun-if-changed={path}");
        source_files(Path::new(path), &mut files)?;
    }
    files.sort();
    let mut hash = Xxh3Default::new();
    for file in files {
        // A checkout on Windows may have other line ends.
        hash.update(fs::read_to_string(file)?.replace('\r', "").as_bytes());
    }
    println!("cargo::rustc-env=SOCCER_PROTOCOL={:016x}", hash.digest());
    Ok(())
}
