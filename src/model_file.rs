//! The one reader and writer of a model's file, for the command, the library and Python.

use std::path::Path;

use anyhow::{Context, Result};

use crate::cluster::{Error, Model, api};
#[cfg(feature = "cli")]
pub use with_formats::{is_model, stage};
#[cfg(feature = "cli")]
use with_formats::{read, write};
#[cfg(not(feature = "cli"))]
use without_formats::{read, write};

impl api::Model {
    /// Reads a model that [`save`](Self::save), the command or Python wrote. It may be compressed.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or holds no usable model.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_json(&String::from_utf8_lossy(&read_whole(path.as_ref()).map_err(system_error)?))
    }

    /// Writes the model as JSON. The file appears whole or not at all.
    ///
    /// It is compressed if its name ends in `.gz`, `.zst` or `.bz2`. The last two need the `cli` feature.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        write(path.as_ref(), self.stored()).map_err(system_error)
    }
}

/// As [`api::Model::load`], with an error that names the file.
pub fn load(path: &Path) -> Result<Model> {
    Model::from_json(&read_whole(path)?).with_context(|| format!("{} is not a usable model", path.display()))
}

fn read_whole(path: &Path) -> Result<Vec<u8>> {
    let mut in_sparks_folder = ["model/part-00000.txt", "part-00000.txt"].into_iter().map(|name| path.join(name));
    if let Some(file) = in_sparks_folder.find(|file| file.is_file()) {
        anyhow::bail!("{} is a folder that Spark saved; the model's file in it is {}", path.display(), file.display());
    }
    read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// A library user gets an `io::Error`, whose kind tells a missing file from a full disk.
fn system_error(error: anyhow::Error) -> Error {
    let kind =
        error.chain().find_map(|cause| cause.downcast_ref()).map_or(std::io::ErrorKind::Other, std::io::Error::kind);
    Error::System(std::io::Error::new(kind, format!("{error:#}")).into())
}

/// The bytes go through the program's readers and outputs, which know every compression, encoding and kind of stream.
#[cfg(feature = "cli")]
mod with_formats {
    use std::io::{BufWriter, Read, Write};

    use super::{Model, Path, Result};
    use crate::formats::{self, write::Named};
    use crate::storage::output::Output;

    /// A model's first key comes within so many bytes, even if a tool has indented it.
    const START_BYTES: u64 = 4096;
    const KEYS: [&str; 3] = ["\"format\"", "\"centers\"", "\"program\""];

    /// Whether a file looks like a model. A pipe cannot be read twice, and so never does.
    pub fn is_model(path: &Path) -> bool {
        let start = if path.is_file() { start_of(path, START_BYTES).unwrap_or_default() } else { Vec::new() };
        let start = String::from_utf8_lossy(&start);
        start.trim_start().starts_with('{') && KEYS.iter().any(|key| start.contains(key))
    }

    fn start_of(path: &Path, bytes: u64) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        formats::text_of(path)?.take(bytes).read_to_end(&mut text)?;
        Ok(text)
    }

    pub fn read(path: &Path) -> Result<Vec<u8>> {
        start_of(path, u64::MAX)
    }

    /// Writes the file, but leaves putting it in its place to the caller, who may have others to write.
    pub fn stage(path: &Path, model: &Model) -> Result<Output> {
        // The text is streamed, since it is several times the size of the centers.
        Named::new(path).stage(|file| {
            let mut file = BufWriter::new(file);
            serde_json::to_writer(&mut file, model).map_err(std::io::Error::from)?;
            file.write_all(b"\n")?;
            Ok(file.flush()?)
        })
    }

    pub fn write(path: &Path, model: &Model) -> Result<()> {
        stage(path, model)?.commit()
    }
}

/// The library alone has only gzip. It refuses the names of the other compressions, so that a name never means one
/// file here and another in the program.
#[cfg(not(feature = "cli"))]
mod without_formats {
    use std::io::{Read, Write};

    use super::{Context, Model, Path, Result};
    use crate::storage::atomic;

    pub fn read(path: &Path) -> Result<Vec<u8>> {
        let bytes = std::fs::read(path)?;
        if !bytes.starts_with(&[0x1f, 0x8b]) {
            return Ok(bytes);
        }
        let mut text = Vec::new();
        flate2::read::MultiGzDecoder::new(&bytes[..]).read_to_end(&mut text)?;
        Ok(text)
    }

    pub fn write(path: &Path, model: &Model) -> Result<()> {
        let mut bytes = model.to_json().into_bytes();
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("gz") => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(&bytes)?;
                bytes = encoder.finish()?;
            }
            Some(other @ ("zst" | "zstd" | "bz2")) => anyhow::bail!("writing .{other} needs the cli feature; use .gz"),
            _ => {}
        }
        // A pipe or a device cannot be replaced, only written to.
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return std::fs::write(path, bytes).with_context(|| atomic::cannot_write(path));
        }
        atomic::write(path, bytes)
    }
}
