//! Delta Lake tables. Their folders keep the files of deleted rows, and a log says which are live.

use std::collections::HashMap;
use std::fs::File;
use std::io::BufReader;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;
use serde_json::Value;

const LOG: &str = "_delta_log";
/// The reader features that change no number in a file, or whose use is refused where it shows.
const KNOWN_FEATURES: [&str; 6] =
    ["columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint", "vacuumProtocolCheck"];
pub const EXPORT_HINT: &str =
    "write its rows as plain Parquet, as with spark.read.format(FORMAT).load(FOLDER).write.parquet('rows')";

/// The files of a Delta table's newest version, oldest first; `None` if the folder is no such table.
pub fn live_files(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    if !folder.join(LOG).is_dir() {
        return Ok(None);
    }
    let live = replay(&folder.join(LOG))
        .map_err(|error| anyhow::anyhow!("{} is a Delta table, and {error:#}; {EXPORT_HINT}", folder.display()))?;
    Ok(Some(live.iter().map(|file| folder.join(file)).collect()))
}

/// A folder like `table/year=2024` has its log above it.
pub fn refuse_partition(folder: &Path) -> Result<()> {
    let folder = folder.canonicalize()?;
    let is_partition = |folder: &&Path| folder.file_name().is_some_and(|name| name.to_string_lossy().contains('='));
    for table in folder.ancestors().take_while(is_partition).filter_map(Path::parent) {
        ensure!(
            !table.join(LOG).is_dir(),
            "this folder is part of a Delta table, and may hold deleted rows; name {}",
            table.display()
        );
    }
    Ok(())
}

fn replay(log: &Path) -> Result<Vec<PathBuf>> {
    let mut versions: Vec<u64> = Vec::new();
    for item in log.read_dir()? {
        let name = item?.file_name();
        versions.extend(name.to_string_lossy().strip_suffix(".json").and_then(|stem| stem.parse::<u64>().ok()));
    }
    versions.sort_unstable();
    ensure!(
        !versions.is_empty() && versions.iter().copied().eq(0..versions.len() as u64),
        "its early commits are gone or only in a checkpoint, which is not read"
    );
    let mut table = Table::default();
    for version in versions {
        let name = format!("{version:020}.json");
        let actions = serde_json::Deserializer::from_reader(BufReader::new(File::open(log.join(&name))?));
        let actions = actions.into_iter().collect::<Result<Vec<Value>, _>>();
        table.commit(&actions.with_context(|| format!("its commit {name} is damaged"))?)?;
    }
    table.files()
}

#[derive(Default)]
struct Table {
    /// For each file, when it was added and whether some of its rows are marked as deleted.
    live: HashMap<PathBuf, (usize, bool)>,
    added: usize,
}

impl Table {
    /// A commit may remove a file and add it again, in either order, and then it is live.
    fn commit(&mut self, actions: &[Value]) -> Result<()> {
        for action in actions {
            let mapping = action["metaData"]["configuration"]["delta.columnMapping.mode"].as_str();
            ensure!(mapping.is_none_or(|mode| mode == "none"), "it uses column mapping, which is not read");
            for feature in action["protocol"]["readerFeatures"].as_array().into_iter().flatten() {
                ensure!(KNOWN_FEATURES.iter().any(|known| feature == known), "its feature {feature} is not read");
            }
            if let Some(removed) = action.get("remove").filter(|removed| !removed.is_null()) {
                self.live.remove(&path_of(removed)?);
            }
        }
        for added in actions.iter().map(|action| &action["add"]).filter(|added| !added.is_null()) {
            self.live.insert(path_of(added)?, (self.added, !added["deletionVector"].is_null()));
            self.added += 1;
        }
        Ok(())
    }

    fn files(self) -> Result<Vec<PathBuf>> {
        let mut in_order = vec![None; self.added];
        for (path, (place, has_deleted_rows)) in self.live {
            ensure!(!has_deleted_rows, "it marks deleted rows in deletion vectors, which are not read");
            in_order[place] = Some(path);
        }
        Ok(in_order.into_iter().flatten().collect())
    }
}

fn path_of(action: &Value) -> Result<PathBuf> {
    let uri = action["path"].as_str().context("its log has a file without a path")?;
    let path = PathBuf::from(&*percent_decode_str(uri).decode_utf8()?);
    let is_inside = !uri.contains(":/") && path.components().all(|part| matches!(part, Component::Normal(_)));
    ensure!(is_inside, "its file {uri:?} lies elsewhere");
    Ok(path)
}
