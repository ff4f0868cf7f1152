//! Files that appear whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::{NamedTempFile, TempPath};

/// A file in its destination's folder that is gone again unless it is committed.
pub struct AtomicFile {
    file: File,
    /// Where the system allows, the file has no name yet, so that not even a kill leaves it behind.
    name: Option<TempPath>,
    destination: PathBuf,
}

impl AtomicFile {
    pub const SUFFIX: &str = ".soccer-part";

    pub fn create(path: &Path) -> Result<Self> {
        // A link is written through, not replaced.
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if destination.metadata().is_ok_and(|found| !found.is_file()) {
            bail!("cannot write {}: it is not a regular file; name a file", path.display());
        }
        let folder = folder_of(&destination);
        let (file, name) = match nameless::create(folder) {
            Ok(file) => (file, None),
            Err(_) => {
                let named = hidden(folder, |name| File::options().read(true).write(true).create_new(true).open(name));
                named.map(|(file, name)| (file, Some(name))).with_context(|| cannot_write(path))?
            }
        };
        Ok(Self { file, name, destination })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn commit(self) -> Result<File> {
        let Self { file, name, destination } = self;
        let link = || Ok(hidden(folder_of(&destination), |name| nameless::link(&file, name))?.1);
        let named = file.sync_all().and_then(|()| name.map_or_else(link, Ok));
        named.and_then(|name| Ok(name.persist(&destination)?)).with_context(|| cannot_write(&destination))?;
        Ok(file)
    }

    /// Writes the content and leaves the commit to the caller, who may have more files to write.
    pub fn staged(path: &Path, content: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<Self> {
        let staged = Self::create(path)?;
        let mut writer = BufWriter::with_capacity(1 << 20, staged.file());
        content(&mut writer).and_then(|()| Ok(writer.flush()?)).with_context(|| cannot_write(path))?;
        drop(writer);
        Ok(staged)
    }
}

fn hidden<V>(folder: &Path, make: impl FnMut(&Path) -> io::Result<V>) -> io::Result<(V, TempPath)> {
    tempfile::Builder::new().prefix(".").suffix(AtomicFile::SUFFIX).make_in(folder, make).map(NamedTempFile::into_parts)
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, io};

    const DESCRIPTORS: &str = "/proc/self/fd";

    pub fn create(folder: &Path) -> io::Result<File> {
        // Without this folder the file could not be given a name later.
        std::fs::metadata(DESCRIPTORS)?;
        Ok(rustix::fs::open(folder, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666))?.into())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, format!("{DESCRIPTORS}/{}", file.as_raw_fd()), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    AtomicFile::staged(path, |file| Ok(file.write_all(content.as_ref())?))?.commit().map(drop)
}

pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Fails now, before the long work, if an output is unwritable, an input, or given twice.
pub fn check_outputs(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    let mut seen = Vec::new();
    for &output in outputs {
        let is_input = |input: &PathBuf| match input.to_str() {
            Some("-") => same_file::Handle::stdin()
                .is_ok_and(|stdin| same_file::Handle::from_path(output).is_ok_and(|file| file == stdin)),
            _ => input.is_file() && same_file::is_same_file(input, output).unwrap_or(false),
        };
        if output.is_file() && inputs.iter().any(is_input) {
            bail!("{} is an input, so it will not be overwritten; name another output", output.display());
        }
        let destination = AtomicFile::create(output)?.destination;
        let place = (folder_of(&destination).canonicalize()?, destination.file_name().map(ToOwned::to_owned));
        if seen.contains(&place) {
            bail!("{} is named for two outputs; give each its own file", output.display());
        }
        seen.push(place);
    }
    Ok(())
}
