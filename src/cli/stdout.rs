//! Standard output, which may be closed at any time.

use std::io::{ErrorKind, Write};

use anyhow::{Result, anyhow};

/// Whoever read standard output has seen enough.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub struct ClosedPipe;

pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_ref()).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => ClosedPipe.into(),
        _ => anyhow!("cannot write to standard output: {error}"),
    })
}

/// The clusters' sizes in label order, ten to a line.
pub fn sizes_line(sizes: &[usize]) -> String {
    let lines: Vec<_> =
        sizes.chunks(10).map(|sizes| sizes.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")).collect();
    format!("sizes       {}\n", lines.join("\n            "))
}
