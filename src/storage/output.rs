//! The files that a user names for results. Each is written whole before anyone can see any of it.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use same_file::Handle;

use super::atomic::{AtomicFile, cannot_write, folder_of, links_from};
use super::scratch;

/// The reader of standard output has closed it, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub struct ClosedPipe;

/// What an output is copied to, when it must not be replaced.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    Stdout,
    Stderr,
    /// A pipe, a device, or a file that the shell has opened, as `/dev/fd/3` is.
    Open,
    /// A file that belongs to another user, or lies in a folder where we can make none.
    Foreign,
}

enum Way {
    Rename(AtomicFile),
    Copy(File, Target),
}

pub struct Output {
    path: PathBuf,
    way: Way,
}

/// Whether a path names the file behind a standard stream.
fn is_stream(path: &Path, stream: fn() -> io::Result<Handle>) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        // Opening a pipe to compare it would wait for its other end.
        let found = path.metadata().ok().zip(stream().ok());
        found.is_some_and(|(found, stream)| (found.dev(), found.ino()) == (stream.dev(), stream.ino()))
    }
    #[cfg(not(unix))]
    Handle::from_path(path).is_ok_and(|file| stream().is_ok_and(|stream| stream == file))
}

pub fn is_stdout(path: &Path) -> bool {
    // On macOS, these names may not have the identity of the file behind them.
    let names: &[&str] = if cfg!(unix) { &["-", "/dev/stdout", "/dev/fd/1"] } else { &["-"] };
    names.iter().any(|name| path == Path::new(name)) || is_stream(path, Handle::stdout)
}

fn stream_target(path: &Path) -> Option<Target> {
    let is_descriptor = |link: PathBuf| {
        let folder = folder_of(&link).canonicalize().unwrap_or_default();
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    };
    match path.metadata() {
        _ if is_stdout(path) => Some(Target::Stdout),
        _ if is_stream(path, Handle::stderr) => Some(Target::Stderr),
        Ok(found) if found.is_dir() => None,
        Ok(found) if !found.is_file() || links_from(path).any(is_descriptor) => Some(Target::Open),
        _ => None,
    }
}

/// Whether a path leads to a stream, whose name then says nothing of a format.
pub fn is_a_stream(path: &Path) -> bool {
    stream_target(path).is_some()
}

/// Whether replacing the old file would take it from its owner.
fn changes_owner(path: &Path, new: &AtomicFile) -> bool {
    #[cfg(unix)]
    let owner = |found: io::Result<std::fs::Metadata>| Some(std::os::unix::fs::MetadataExt::uid(&found.ok()?));
    #[cfg(not(unix))]
    let owner = |_: io::Result<std::fs::Metadata>| None::<u32>;
    owner(path.metadata()).is_some_and(|old| Some(old) != owner(new.file().metadata()))
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        let way = match stream_target(path) {
            Some(target) => Way::Copy(scratch::file()?, target),
            None => match AtomicFile::create(path) {
                Ok(new) if !changes_owner(path, &new) => Way::Rename(new),
                Err(error) if !path.is_file() => return Err(error),
                _ => {
                    File::options().write(true).open(path).with_context(|| cannot_write(path))?;
                    Way::Copy(scratch::file()?, Target::Foreign)
                }
            },
        };
        Ok(Self { path: path.to_owned(), way })
    }

    pub fn file(&self) -> &File {
        match &self.way {
            Way::Rename(staged) => staged.file(),
            Way::Copy(file, _) => file,
        }
    }

    /// Writes the content and leaves the commit to the caller, who may have more files to write.
    pub fn staged(path: &Path, content: impl FnOnce(&mut BufWriter<&File>) -> Result<()>) -> Result<Self> {
        let staged = Self::create(path)?;
        let mut writer = BufWriter::with_capacity(1 << 20, staged.file());
        content(&mut writer).and_then(|()| Ok(writer.flush()?)).with_context(|| cannot_write(path))?;
        drop(writer);
        Ok(staged)
    }

    pub fn commit(self) -> Result<()> {
        let (mut staged, target) = match self.way {
            Way::Rename(staged) => return staged.commit().map(drop),
            Way::Copy(staged, target) => (staged, target),
        };
        let mut copy = || {
            let mut out: Box<dyn Write> = match target {
                Target::Stdout => Box::new(io::stdout().lock()),
                Target::Stderr => Box::new(io::stderr().lock()),
                Target::Open => Box::new(File::options().append(true).open(&self.path)?),
                Target::Foreign => Box::new(File::create(&self.path)?),
            };
            staged.rewind()?;
            io::copy(&mut staged, &mut out)?;
            out.flush()
        };
        match copy() {
            Err(error) if target == Target::Stdout && error.kind() == ErrorKind::BrokenPipe => Err(ClosedPipe.into()),
            copied => copied.with_context(|| cannot_write(&self.path)),
        }
    }
}

/// Standard output comes last, since its reader may leave at any time.
pub fn commit_all(outputs: Vec<Output>) -> Result<()> {
    let (last, first): (Vec<_>, Vec<_>) =
        outputs.into_iter().partition(|output| matches!(output.way, Way::Copy(_, Target::Stdout)));
    first.into_iter().chain(last).try_for_each(Output::commit)
}

/// Fails now, before the long work, if an output is unwritable, an input, or given twice.
pub fn check(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    let mut seen = Vec::new();
    for &output in outputs {
        let is_input = |input: &PathBuf| match input.to_str() {
            Some("-") => output.is_file() && is_stream(output, Handle::stdin),
            _ if output == Path::new("-") => input.is_file() && is_stdout(input),
            _ => output.is_file() && input.is_file() && same_file::is_same_file(input, output).unwrap_or(false),
        };
        if inputs.iter().any(is_input) {
            bail!("{} is an input, so it will not be overwritten; name another output", output.display());
        }
        let place = match Output::create(output)?.way {
            Way::Rename(staged) => {
                let destination = staged.destination();
                folder_of(destination).canonicalize()?.join(destination.file_name().unwrap_or_default())
            }
            Way::Copy(_, Target::Foreign) => output.canonicalize()?,
            Way::Copy(..) => continue,
        };
        // The usual file systems of macOS and Windows take names that differ only in letter case for one.
        let ignores_case = cfg!(any(target_os = "macos", windows));
        let place = if ignores_case { place.to_string_lossy().to_lowercase().into() } else { place };
        ensure!(!seen.contains(&place), "{} is named for two outputs; give each its own file", output.display());
        seen.push(place);
    }
    Ok(())
}
