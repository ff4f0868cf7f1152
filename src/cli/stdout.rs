//! Standard output, which may be closed at any time.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;

use anyhow::{Result, anyhow};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::cluster::Model;
use crate::humanize::{grouped, significant};
use crate::progress::Progress;
use crate::storage::output::{ClosedPipe, is_stdout};

const MOST_LISTED_SIZES: usize = 100;

pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    print_by(|out| out.write_all(text.as_ref()))
}

/// Prints an object on one line, with the centers in the place of a `centers` that is null. They are streamed, since as
/// a [`Value`] they would take ten times their memory.
pub fn print_json(object: &Value, centers: &impl Serialize) -> Result<()> {
    print_by(|out| {
        let mut serializer = serde_json::Serializer::new(&mut *out);
        let mut map = serializer.serialize_map(None)?;
        for (key, value) in object.as_object().into_iter().flatten() {
            match value {
                Value::Null if key == "centers" => map.serialize_entry(key, centers),
                _ => map.serialize_entry(key, value),
            }?;
        }
        map.end()?;
        out.write_all(b"\n")
    })
}

fn print_by(write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => ClosedPipe.into(),
        _ => anyhow!("cannot write to standard output: {error}"),
    })
}

/// Prints a summary, or makes it a note if one of the outputs has taken standard output.
pub fn print_beside(outputs: &[&Path], summary: &str, progress: &Progress) -> Result<()> {
    if !outputs.iter().any(|output| is_stdout(output)) {
        return print(summary);
    }
    progress.note(summary.trim_end());
    Ok(())
}

/// It is empty unless approximate labels were allowed.
pub fn labels_line(exact_share: Option<f64>) -> String {
    exact_share.map_or(String::new(), |share| format!("labels      {:.1}% exact, by a sample\n", 100.0 * share))
}

/// It is empty unless outliers were asked for.
pub fn outliers_line(outliers: Option<usize>, model: &Model) -> String {
    let beyond =
        model.outlier_distance().map(|distance| format!(", beyond a distance of {}", significant(distance, 4)));
    outliers.map_or(String::new(), |count| format!("outliers    {}{}\n", grouped(count), beyond.unwrap_or_default()))
}

/// The clusters' sizes in label order, ten to a line. For many clusters, it gives their quartiles instead.
pub fn sizes_line(sizes: &[usize]) -> String {
    if sizes.len() > MOST_LISTED_SIZES {
        let mut sorted = sizes.to_vec();
        sorted.sort_unstable();
        let [smallest, low, median, high, largest] =
            [0, 1, 2, 3, 4].map(|quarter| grouped(sorted[(sorted.len() - 1) * quarter / 4]));
        return format!(
            "sizes       smallest {smallest}, median {median}, largest {largest}; half are from {low} to {high}\n"
        );
    }
    let lines: Vec<_> =
        sizes.chunks(10).map(|sizes| sizes.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")).collect();
    format!("sizes       {}\n", lines.join("\n            "))
}
