//! An unfinished download: the `.part` file, and a note of which version of the remote file its bytes came from.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::storage::atomic::{cannot_write, folder_of};

pub struct PartialFile {
    pub file: File,
    pub path: PathBuf,
    /// A file of two lines: the URL, and the ETag or Last-Modified date that the server sent.
    version_path: PathBuf,
}

impl PartialFile {
    pub fn open(destination: &Path) -> Result<Self> {
        let path = destination.with_added_extension("part");
        fs::create_dir_all(folder_of(destination)).with_context(|| cannot_write(destination))?;
        let file = File::options().create(true).truncate(false).read(true).write(true).open(&path);
        let file = file.with_context(|| cannot_write(&path))?;
        if matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            bail!("another process is downloading {}; wait for it", destination.display());
        }
        Ok(Self { file, version_path: path.with_added_extension("version"), path })
    }

    pub fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// The stored ETag or date, for an `If-Range` header. `None` if the bytes came from another URL.
    pub fn version_at(&self, url: &str) -> Option<String> {
        let stored = fs::read_to_string(&self.version_path).ok()?;
        let (source, version) = stored.split_once('\n')?;
        let is_sound = !version.is_empty() && version.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        (source == url && is_sound).then(|| version.to_owned())
    }

    pub fn set_version(&self, url: &str, version: Option<&str>) -> io::Result<()> {
        match version {
            Some(version) => fs::write(&self.version_path, format!("{url}\n{version}")),
            None => self.forget_version(),
        }
    }

    fn forget_version(&self) -> io::Result<()> {
        match fs::remove_file(&self.version_path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed,
        }
    }

    pub fn finish(&self, destination: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, destination)?;
        self.forget_version()
    }

    pub fn remove_if_empty(&self) -> io::Result<()> {
        if self.len()? > 0 {
            return Ok(());
        }
        fs::remove_file(&self.path)?;
        self.forget_version()
    }
}
