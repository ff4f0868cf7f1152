//! Writing any readable files as one `.npy`.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::files::Files;
use super::group::SingleProcess;
use super::ranks::Hosts;
use crate::cluster::Preprocessing;
use crate::formats::{InputInfo, Missing, Options, Source, check_size, parts, write};
use crate::kernel::{Stored, batches, with_real};
use crate::progress::Progress;
use crate::storage::atomic::cannot_write;
use crate::storage::output::Output;
use crate::storage::spill::{Spill, write_dense};

pub fn convert(files: &[PathBuf], options: &Options, out: &Path, progress: &Progress) -> Result<InputInfo> {
    let staged = Output::create(out)?;
    let mut file = staged.file();
    let info = if let [only] = files
        && options.missing != Missing::Mean
    {
        // One file goes straight through, without a stop in the cache.
        let source = Source::open(only, options, progress)?;
        source.check_dense_size()?;
        let precision = source.info.precision;
        let (layout, dim) = (source.info.layout(), source.info.columns.len());
        // Sparse rows are all collected first, since only their number tells whether they would fill the disk.
        let (mut collected, mut is_first) = (Spill::new(layout, dim), true);
        write_header(file, &source.info, out)?;
        let mut write =
            |rows: Stored| write_dense(rows, precision.into(), &mut file).with_context(|| cannot_write(out));
        let info = source.drain(&mut |rows| {
            if std::mem::take(&mut is_first) || layout.is_sparse {
                collected.push(rows)?;
            }
            if layout.is_sparse { Ok(()) } else { write(rows) }
        })?;
        let (info, collected) = (parts::join(&[info], options, |_| String::new())?, collected.finish()?);
        if layout.is_sparse {
            check_size(info.rows, dim, collected.stored().value_count()).with_context(|| info.name.clone())?;
            write(collected.stored())?;
        }
        info.announce(&collected, options, progress);
        // Only now are the rows counted.
        write_header(file, &info, out)?;
        info
    } else {
        let files = Files { paths: files.to_vec(), reading: options.clone(), weights: None };
        let loaded = files.load(&|rows| 0..rows, &SingleProcess, progress)?;
        let mut info = InputInfo::clone(loaded.info.as_ref().expect("files were read"));
        let preprocessing = Preprocessing { missing: options.missing, ..Preprocessing::default() };
        let mut hosts = Hosts::holding(loaded.clone());
        let preparation;
        (preparation, info.columns) = preprocessing.preparation(&mut hosts, Arc::new(progress.clone()))?;
        write_header(file, &info, out)?;
        for rows in batches(0..info.rows, loaded.points.dim) {
            with_real!(info.precision, |T| {
                let batch = preparation.convert::<T>(loaded.shard().points.slice(rows))?;
                file.write_all(bytemuck::cast_slice(batch.points.values())).with_context(|| cannot_write(out))?;
            });
        }
        info
    };
    staged.commit()?;
    Ok(info)
}

fn write_header(mut file: &File, info: &InputInfo, out: &Path) -> Result<()> {
    let header = write::points_header(info.precision, info.rows, info.columns.len());
    file.rewind().and_then(|()| file.write_all(&header)).with_context(|| cannot_write(out))
}
