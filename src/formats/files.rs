//! From the paths that the user gave to the files to read.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::humanize::listed;
use crate::progress::Progress;

pub const STDIN: &str = "-";

/// In a folder, files of these kinds describe the data and are not part of it.
const NOT_DATA: [&str; 9] = ["md", "json", "toml", "yaml", "yml", "names", "crc", "log", "pdf"];

/// Replaces each folder by the data files in and below it, in natural order: 2 before 10. The user
/// is told what else the folders hold.
pub fn list_files(paths: &[PathBuf], progress: &Progress) -> Result<Vec<PathBuf>> {
    let (mut files, mut passed_over) = (Vec::new(), Vec::new());
    for path in paths {
        if path != Path::new(STDIN)
            && path.metadata().with_context(|| format!("cannot read {}", path.display()))?.is_dir()
        {
            let before = files.len();
            walk(path, &mut files, &mut passed_over)?;
            ensure!(files.len() > before, "the folder {} has no data files", path.display());
        } else {
            files.push(path.clone());
        }
    }
    ensure!(files.iter().filter(|file| *file == Path::new(STDIN)).count() <= 1, "standard input can be read only once");

    passed_over.retain(|path| {
        path.file_name().is_some_and(|name| name != "_SUCCESS" && !name.to_string_lossy().starts_with('.'))
    });
    if !passed_over.is_empty() {
        progress.note(format!("passed over {}", listed(passed_over.iter().map(|path| path.display().to_string()))));
    }
    let is_partitioned = |file: &PathBuf| {
        file.parent().and_then(Path::file_name).is_some_and(|name| name.to_string_lossy().contains('='))
            && !paths.contains(file)
    };
    if files.iter().any(is_partitioned) {
        progress.note("warning: values in folder names like key=value are not read as columns");
    }
    Ok(files)
}

fn walk(folder: &Path, files: &mut Vec<PathBuf>, passed_over: &mut Vec<PathBuf>) -> Result<()> {
    let cannot_read = |path: &Path| format!("cannot read {}", path.display());
    let listing =
        folder.read_dir().and_then(|items| items.map(|item| Ok(item?.path())).collect::<std::io::Result<Vec<_>>>());
    let mut paths = listing.with_context(|| cannot_read(folder))?;
    paths.sort_by_cached_key(|path| (natural_key(&path.to_string_lossy()), path.clone()));
    passed_over.extend(paths.extract_if(.., |path| !is_data(path)));
    for path in paths {
        // A loop of links ends here, when the system refuses to follow more.
        if path.metadata().with_context(|| cannot_read(&path))?.is_dir() {
            walk(&path, files, passed_over)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

fn is_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let describes = name.rsplit_once('.').is_some_and(|(_, extension)| NOT_DATA.contains(&extension));
    !describes && !name.starts_with(['.', '_']) && !matches!(name.split('.').next(), Some("readme" | "license"))
}

/// Each run of digits gets its length in front, so that longer numbers sort later.
fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}
