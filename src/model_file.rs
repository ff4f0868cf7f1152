//! A library user's model in a file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::cluster::api::{Error, Model};

impl Model {
    /// Reads a model that [`Model::save`] or `soccer-bench cluster --model` wrote, unpacked.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or holds no usable model.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::from_json(&fs::read_to_string(path).map_err(|error| failed("read", path, &error))?)
    }

    /// Writes the model as JSON. The file appears whole or not at all.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        replace(path, &self.to_json()).map_err(|error| failed("write", path, &error))
    }
}

fn replace(path: &Path, text: &str) -> io::Result<()> {
    static SAVES: AtomicUsize = AtomicUsize::new(0);
    let old = path.metadata().ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, text);
    }
    let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let suffix = format!("{}-{}.part", std::process::id(), SAVES.fetch_add(1, Ordering::Relaxed));
    let staged = destination.with_added_extension(suffix);
    let mut file = File::create_new(&staged)?;
    let finish = || {
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        fs::rename(&staged, destination)
    };
    finish().inspect_err(|_| drop(fs::remove_file(&staged)))
}

fn failed(verb: &str, path: &Path, error: &io::Error) -> Error {
    Error::System(io::Error::new(error.kind(), format!("cannot {verb} {}: {error}", path.display())).into())
}
