//! Files that appear whole or not at all.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

/// A hidden file beside its destination, deleted unless it is committed.
pub struct AtomicFile {
    temporary: NamedTempFile,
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
        let mut builder = tempfile::Builder::new();
        builder.prefix(".").suffix(Self::SUFFIX);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let temporary = builder.tempfile_in(folder_of(&destination));
        // The error would otherwise name the temporary file.
        let temporary =
            temporary.map_err(|error| std::io::Error::from(error.kind())).with_context(|| cannot_write(path))?;
        Ok(Self { temporary, destination })
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub fn commit(self) -> Result<File> {
        let Self { temporary, destination } = self;
        temporary
            .as_file()
            .sync_all()
            .and_then(|()| Ok(temporary.persist(&destination)?))
            .with_context(|| cannot_write(&destination))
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
