//! `runs.jsonl`: a line for each finished run, on disk before the next run starts.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::record::{FORMAT, Record};
use crate::message::{Explain, message, option};
use crate::progress::Progress;
use crate::storage::atomic::cannot_write;
use crate::stored;

pub const FILE_NAME: &str = "runs.jsonl";
const LOCK_NAME: &str = ".lock";
const BOM: &[u8] = b"\xef\xbb\xbf";

/// A results folder, held by this process alone.
pub struct Store {
    pub folder: PathBuf,
    pub records: Vec<Record>,
    file: File,
    /// Whether the old records are still to be renamed, under `--force`. That waits for the first new run, so that an
    /// earlier failure changes nothing.
    is_to_be_set_aside: bool,
    /// The system releases it when the process ends, however that happens.
    _lock: File,
}

impl Store {
    pub fn open(folder: &Path, force: bool, progress: &Progress) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let shown = folder.display();
        let unwritable = || message!("cannot write to {shown}; choose another folder with ", option("out"));
        fs::create_dir_all(folder).explain(unwritable())?;
        // Windows locks no file that is open only for appending.
        let lock = File::options().create(true).truncate(false).write(true).open(folder.join(LOCK_NAME));
        let lock = lock.explain(unwritable())?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!(message!(
                    "another soccer-bench is writing to {shown}; wait for it, or choose another ",
                    option("out")
                ))
            }
            Err(TryLockError::Error(error)) => progress
                .warn(format!("{} cannot be locked ({error}), so run one job at a time there", folder.display())),
            Ok(()) => {}
        }
        tempfile::tempfile_in(folder).explain(unwritable())?;
        let mut file = append_to(&path).explain(unwritable())?;
        let mut records = Vec::new();
        if !force {
            let whole;
            (records, whole) = read(&path, progress)?;
            let mut mend = || {
                truncate(&path, whole.len() as u64)?;
                if whole.last().is_some_and(|&last| last != b'\n') { file.write_all(b"\n") } else { Ok(()) }
            };
            mend().with_context(|| cannot_write(&path))?;
        }
        sync_folder(folder);
        Ok(Self {
            folder: folder.to_owned(),
            records,
            is_to_be_set_aside: force && file.metadata()?.len() > 0,
            file,
            _lock: lock,
        })
    }

    pub fn append(&mut self, record: Record, progress: &Progress) -> Result<()> {
        let path = self.folder.join(FILE_NAME);
        if std::mem::take(&mut self.is_to_be_set_aside) {
            let aside = (1..)
                .map(|number| self.folder.join(format!("runs.old-{number}.jsonl")))
                .find(|aside| !aside.exists())
                .expect("some number is free");
            self.file =
                fs::rename(&path, &aside).and_then(|()| append_to(&path)).with_context(|| cannot_write(&aside))?;
            sync_folder(&self.folder);
            progress.note(format!("set the earlier runs aside as {}", aside.display()));
        }
        let line = serde_json::to_string(&record)? + "\n";
        let length = self.file.metadata()?.len();
        if let Err(error) = self.file.write_all(line.as_bytes()).and_then(|()| self.file.sync_data()) {
            // If this fails too, the next start drops the torn line.
            let _ = truncate(&path, length);
            return Err(error).with_context(|| {
                format!("{} (the finished runs are safe, and the same command resumes)", cannot_write(&path))
            });
        }
        self.records.push(record);
        Ok(())
    }
}

fn append_to(path: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).open(path)
}

/// It takes a handle of its own, since on Windows one for appending may do nothing else.
fn truncate(path: &Path, length: u64) -> std::io::Result<()> {
    File::options().write(true).open(path)?.set_len(length)
}

/// Makes a new or renamed file's name durable, on systems that can.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// A file's records, and its bytes without a torn last line.
pub fn read(path: &Path, progress: &Progress) -> Result<(Vec<Record>, Vec<u8>)> {
    let mut bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    if matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        bail!("{} was saved as UTF-16; save it as UTF-8", path.display());
    }
    let mut records = Vec::new();
    let mut torn = 0;
    for (number, line) in bytes.strip_prefix(BOM).unwrap_or(&bytes).split_inclusive(|&byte| byte == b'\n').enumerate() {
        match parse(line) {
            _ if line.trim_ascii().is_empty() => {}
            Ok(record) => records.push(record),
            // A write that was cut short leaves the start of a line, or zeros. A last line that is valid JSON is not
            // that, and so is reported below.
            Err(_)
                if !line.ends_with(b"\n")
                    && !line.contains(&b'\r')
                    && serde_json::from_slice::<serde::de::IgnoredAny>(line).is_err() =>
            {
                progress.note(format!("dropped the torn last line of {}", path.display()));
                torn = line.len();
            }
            Err(error) => {
                let place = format!("{}, line {}", path.display(), number + 1);
                let remedy = message!("mend it, or set the file aside by a run with ", option("force"));
                return Err(error).explain(message!("{place} is not a usable record (", remedy, ")"));
            }
        }
    }
    bytes.truncate(bytes.len() - torn);
    Ok((records, bytes))
}

pub fn parse(line: &[u8]) -> Result<Record> {
    stored::format_of(line, FORMAT)?;
    serde_json::from_slice::<Record>(line)?.complete()
}
