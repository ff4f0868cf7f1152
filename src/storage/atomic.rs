//! Files that appear whole or not at all.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::{NamedTempFile, TempPath};

const MAX_LINKS: usize = 40;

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
        let destination = behind_links(path).with_context(|| cannot_write(path))?;
        let old = destination.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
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
        // Windows has only a read-only flag, which would keep the new file from being renamed or cleared away.
        #[cfg(unix)]
        if let Some(old) = old {
            // Some file systems have no modes or groups to keep, and a user may not be in the old group.
            let _ = std::os::unix::fs::fchown(&file, None, Some(std::os::unix::fs::MetadataExt::gid(&old)));
            let _ = file.set_permissions(old.permissions());
        }
        Ok(Self { file, name, destination })
    }

    pub fn destination(&self) -> &Path {
        &self.destination
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn commit(self) -> Result<File> {
        let Self { file, name, destination } = self;
        let link = || Ok(hidden(folder_of(&destination), |name| nameless::link(&file, name))?.1);
        let named = file.sync_all().and_then(|()| name.map_or_else(link, Ok));
        named.and_then(|name| replace(name, &destination)).with_context(|| cannot_write(&destination))?;
        Ok(file)
    }
}

/// On Windows, `fs::rename` can replace a file that someone has open, and `TempPath::persist` cannot.
fn replace(mut name: TempPath, destination: &Path) -> io::Result<()> {
    std::fs::rename(&name, destination)?;
    name.disable_cleanup(true);
    Ok(())
}

/// The path, and each path that its link leads to in turn. The last need not exist.
pub fn links_from(path: &Path) -> impl Iterator<Item = PathBuf> {
    let target = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), target).take(MAX_LINKS)
}

/// A link is written through and not replaced, even if it leads nowhere yet.
fn behind_links(path: &Path) -> io::Result<PathBuf> {
    links_from(path).find(|path| !path.is_symlink()).ok_or_else(|| io::Error::other("its links form a loop"))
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
    let staged = AtomicFile::create(path)?;
    staged.file().write_all(content.as_ref()).with_context(|| cannot_write(path))?;
    staged.commit().map(drop)
}

pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
