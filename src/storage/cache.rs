//! The binary cache, which saves parsing a file twice.
//!
//! A cache file is named by the hash of its source's path and by a slot, which lets one source have several. It has a
//! 64-byte header (magic, format version, offset of the description), the rows, and a description in JSON. In format 1
//! the rows are dense f32 or f64. Format 2 is for the others: dense in a narrow type, or sparse as the starts, values
//! and columns of CSR. One that does not match its source and options is rebuilt, so any may be deleted.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::atomic::AtomicFile;
use super::points::{Layout, Points, Region, map};
use super::scratch::{cannot_write, folder};
use super::spill::{Spill, write_dense};
use crate::kernel::{Element, Stored};

const MAGIC: &[u8; 8] = b"SOCCACHE";
const NEWEST_FORMAT: u64 = 2;
/// Raise it when a reader's values change, so that old entries are built anew. It began as the program's version.
const READERS_REVISION: &str = "0.1.0";
const HEADER_BYTES: usize = 64;
const EXTENSION: &str = "points";
/// Smaller files parse so fast that they are not cached.
const MIN_SOURCE_BYTES: u64 = 256 << 10;
/// A partly written cache file that is untouched for this long was left by a killed process.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// The reader's description of the cached values.
pub trait Contents: Serialize + DeserializeOwned {
    /// The rows, the dimensions and the layout.
    fn shape(&self) -> (usize, usize, Layout);
}

#[derive(Serialize, Deserialize)]
struct Description<C> {
    source: PathBuf,
    /// All that the values depend on, as a JSON list: the source's identity, and then how it was read.
    stamp: String,
    #[serde(rename = "summary")]
    contents: C,
}

/// The readers' revision, and the source's size, modification time and change time. If any differs, the cache file is
/// stale.
type Identity = [Value; 4];

/// The cache file for one source and slot. It need not exist yet.
pub struct CacheFile {
    path: PathBuf,
    source: PathBuf,
    identity: Identity,
}

impl CacheFile {
    /// `None` if the source is too small to cache, or is not a regular file.
    pub fn of(source: &Path, slot: &str) -> Option<Self> {
        let found = source.metadata().ok().filter(|found| found.is_file() && found.len() >= MIN_SOURCE_BYTES)?;
        let source = source.canonicalize().ok()?;
        // Unlike the modification time, the change time cannot be set back.
        #[cfg(unix)]
        let changed =
            (std::os::unix::fs::MetadataExt::ctime(&found), std::os::unix::fs::MetadataExt::ctime_nsec(&found));
        // Windows shows no such time, but a file that was replaced usually has another time of creation.
        #[cfg(not(unix))]
        let changed = found.created().ok();
        let identity = [json!(READERS_REVISION), json!(found.len()), json!(found.modified().ok()), json!(changed)];
        let name = format!("{:032x}{slot}.{EXTENSION}", xxhash_rust::xxh3::xxh3_128(source.to_str()?.as_bytes()));
        Some(Self { path: folder().join(name), source, identity })
    }

    /// The values, their description and how they were read, unless the source has changed since.
    pub fn load<C: Contents, R: DeserializeOwned>(&self) -> Option<(Points, C, R)> {
        let file = File::open(&self.path).ok()?;
        let (end, Description { stamp, contents, .. }) = describe::<C>(&file)?;
        let stamp: Vec<Value> = serde_json::from_str(&stamp).ok()?;
        let (reading, identity) = stamp.split_last()?;
        if identity != self.identity {
            return None;
        }
        Some((points_of(&file, end, &contents)?, contents, R::deserialize(reading).ok()?))
    }

    /// Starts to write the cache file; `None` if the cache folder is not writable.
    pub fn begin(self, layout: Layout, dim: usize) -> Option<CacheWriter> {
        fs::create_dir_all(folder()).ok()?;
        let staged = AtomicFile::create(&self.path).ok()?;
        make_private(staged.file()).ok()?;
        staged.file().write_all(&[0; HEADER_BYTES]).ok()?;
        Some(CacheWriter {
            cache_file: self,
            staged,
            element: layout.element,
            sparse: layout.is_sparse.then(|| Spill::new(layout, dim)),
        })
    }
}

/// Lets only the owner read a cache file, since others may have no right to read its source.
#[cfg_attr(not(unix), expect(unused_variables, reason = "the user's cache folder is private there"))]
fn make_private(file: &File) -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        if file.metadata()?.permissions().mode() & 0o077 != 0 {
            file.set_permissions(fs::Permissions::from_mode(0o600))?;
        }
    }
    Ok(())
}

pub struct CacheWriter {
    cache_file: CacheFile,
    staged: AtomicFile,
    element: Element,
    /// Sparse rows wait here, since each of their arrays must be whole before the next begins.
    sparse: Option<Spill>,
}

impl CacheWriter {
    pub fn push(&mut self, rows: Stored) -> Result<()> {
        match &mut self.sparse {
            Some(spill) => spill.push(rows),
            None => write_dense(rows, self.element, &mut self.staged.file()).with_context(cannot_write),
        }
    }

    pub fn finish(self, contents: &impl Contents, reading: &impl Serialize) -> Result<Points> {
        let stamp = Value::from_iter(self.cache_file.identity.into_iter().chain([json!(reading)])).to_string();
        let description = Description { source: self.cache_file.source, stamp, contents };
        let mut file = self.staged.file();
        let sparse = self.sparse.map(Spill::finish).transpose()?;
        let format: u64 = if sparse.is_none() && matches!(self.element, Element::F32 | Element::F64) { 1 } else { 2 };
        let mut close = || {
            for [starts, columns, values] in sparse.iter().filter_map(Points::sparse_arrays) {
                // From the widest type down, so that each is aligned.
                [starts, values, columns].into_iter().try_for_each(|array| file.write_all(array.values()))?;
            }
            let end = file.stream_position()?;
            file.write_all(&serde_json::to_vec(&description)?)?;
            file.rewind()?;
            file.write_all(&[*MAGIC, format.to_le_bytes(), end.to_le_bytes()].concat()).map(|()| end as usize)
        };
        let end = close().with_context(cannot_write)?;
        let file = file.try_clone().with_context(cannot_write)?;
        // Windows cannot replace an entry that another process has mapped. The new rows then serve this run alone.
        if let Err(error) = self.staged.commit()
            && !cfg!(windows)
        {
            return Err(error).with_context(cannot_write);
        }
        points_of(&file, end, contents).context("cannot map the cache file")
    }
}

/// `None` if the rows, which end at the offset `end`, do not fit their description.
fn points_of(file: &File, end: usize, contents: &impl Contents) -> Option<Points> {
    let (rows, dim, Layout { element, is_sparse }) = contents.shape();
    let region = |bytes| Some(Region::mapped(map(file).ok().filter(|mapped| mapped.len() >= end)?, bytes));
    if !is_sparse {
        let is_whole = end == HEADER_BYTES + rows.checked_mul(dim * element.bytes())?;
        return is_whole.then(|| Some(Points::dense(region(HEADER_BYTES..end)?, element, dim)))?;
    }
    let values_start = HEADER_BYTES + rows.checked_add(1)?.checked_mul(size_of::<usize>())?;
    let entries = end.checked_sub(values_start)? / (element.bytes() + size_of::<u32>());
    let columns_start = values_start + entries * element.bytes();
    let columns = region(columns_start..columns_start + entries * size_of::<u32>())?;
    let starts = region(HEADER_BYTES..values_start)?;
    let is_sound = starts.values::<usize>().is_sorted()
        && starts.values::<usize>()[rows] == entries
        && columns.values::<u32>().iter().all(|&column| (column as usize) < dim);
    is_sound.then(|| Some(Points::sparse([starts, columns, region(values_start..columns_start)?], element, dim)))?
}

/// The offset at which a cache file's values end, and its description.
fn describe<C: DeserializeOwned>(mut file: &File) -> Option<(usize, Description<C>)> {
    let mut header = [[0; 8]; 3];
    file.read_exact(header.as_flattened_mut()).ok()?;
    if &header[0] != MAGIC || !(1..=NEWEST_FORMAT).contains(&u64::from_le_bytes(header[1])) {
        return None;
    }
    let end = file.seek(SeekFrom::Start(u64::from_le_bytes(header[2]))).ok()?;
    Some((end as usize, serde_json::from_reader(std::io::BufReader::new(file)).ok()?))
}

/// Deletes cache files whose source is gone, and abandoned partial ones. It also makes private those that an earlier
/// release left readable by others.
pub fn prune() {
    for path in fs::read_dir(folder()).into_iter().flatten().flatten().map(|item| item.path()) {
        let useless = if path.extension().is_some_and(|extension| extension == EXTENSION) {
            let Ok(file) = File::open(&path) else { continue };
            let description = describe::<IgnoredAny>(&file);
            if description.is_some() {
                let _ = make_private(&file);
            }
            description.is_some_and(|(_, description)| matches!(description.source.try_exists(), Ok(false)))
        } else {
            let age = path.metadata().and_then(|found| found.modified()).ok().and_then(|time| time.elapsed().ok());
            path.to_string_lossy().ends_with(AtomicFile::SUFFIX) && age > Some(ABANDONED_AFTER)
        };
        if useless {
            let _ = fs::remove_file(path);
        }
    }
}
