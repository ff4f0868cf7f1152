//! An experiment's data: finding it, and describing it for the record.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::config::{Config, Source};
use super::partitioning::clusters;
use super::record::{Cell, DatasetInfo};
use crate::cluster::{Prepared, Preprocessing, Scale, Space};
use crate::datasets::catalog::CatalogEntry;
use crate::datasets::fetch;
use crate::datasets::generate::{Generator, Shape};
use crate::engine::Partition;
use crate::engine::requests::Fingerprint;
use crate::formats;
use crate::hosts::{Files, Hosts, Origin, Recipe};
use crate::humanize::grouped;
use crate::kernel::with_real;
use crate::progress::Progress;

/// The rows of each of the paper's mixtures.
const PAPER_GAUSSIAN_ROWS: usize = 10_000_000;

pub struct Input<'a> {
    config: &'a Config,
    /// The file or folder, unless the data is generated.
    path: Option<PathBuf>,
    files: Vec<PathBuf>,
    /// Whether the file is the catalog's, as far as a checksum can tell.
    is_verified: Option<bool>,
}

impl<'a> Input<'a> {
    /// Downloads the file if need be.
    pub fn obtain(config: &'a Config, offline: bool, progress: &Progress) -> Result<Self> {
        let (path, is_verified) = match &config.data.source {
            Source::Generator(_) => (None, None),
            Source::File(path) => (Some(path.clone()), None),
            Source::Catalog(entry, Some(own_copy)) => (Some(own_copy.clone()), entry.verify(own_copy)?),
            Source::Catalog(entry, None) => {
                (Some(fetch::obtain(entry, offline, progress)?), entry.verify_local_copy()?)
            }
        };
        let files = formats::list_files(path.as_slice(), progress)?;
        Ok(Self { config, path, files, is_verified })
    }

    /// Loads the data for a cell, unless it is loaded already, prepares it, and describes it.
    pub fn load<'h>(
        &self,
        hosts: &'h mut Hosts,
        cell: &Cell,
        progress: &Progress,
    ) -> Result<(Prepared<'h>, DatasetInfo)> {
        let Config { data, seed, .. } = self.config;
        let generator = self.config.generator(cell.k);
        let files = || {
            let (paths, weights) = (self.files.clone(), data.weights.clone());
            Origin::Files(Box::new(Files { paths, reading: self.read_options(), weights }))
        };
        let mut recipe = Recipe {
            origin: generator.map_or_else(files, Origin::Generated),
            partition: cell.partition,
            clusters: Vec::new(),
            seed: *seed,
            machines: Some(cell.machines),
        };
        let preprocessing = Preprocessing {
            missing: data.reading.missing,
            // A machine's recorded time should be that of the algorithm, and not of converting the rows again.
            makes_copy: true,
            // Without a scale, tiny values are not magnified either, so that the fingerprint stays that of the file.
            measures_scaling: data.scale != Scale::None,
            ..Preprocessing::into_space(Space { scale: data.scale, scaling: None, metric: data.metric })
        };
        if cell.partition == Partition::ByCluster {
            // The clusters are those of the rows as the algorithms see them, so the rows are first prepared in order.
            let in_order = Recipe { partition: Partition::Contiguous, machines: None, ..recipe.clone() };
            let skipped = hosts.load(&in_order, progress)?.skipped_rows().to_vec();
            let prepared = preprocessing.prepare(hosts, Arc::new(progress.clone()))?;
            self.config.check_k(prepared.rows())?;
            recipe.clusters =
                with_real!(prepared.preparation.precision, |T| clusters::<T>(&prepared, &skipped, cell.k, *seed))?;
        }
        hosts.load(&recipe, progress)?;
        let prepared = preprocessing.prepare(hosts, Arc::new(progress.clone()))?;
        let (rows, dimensions, precision) = (prepared.rows(), prepared.columns.len(), prepared.preparation.precision);
        self.config.check_k(rows)?;

        let file = self.path.as_deref().map(file_name);
        let (name, official) = match &data.source {
            Source::Generator(Shape::Hard) => ("hard-instance".to_owned(), false),
            Source::Generator(shape) => {
                let is_papers = shape.means().map(Shape::as_in_the_paper) == Some(*shape);
                ("gaussian".to_owned(), is_papers && rows == PAPER_GAUSSIAN_ROWS)
            }
            Source::File(path) => (file_name(path), false),
            Source::Catalog(entry, _) => (entry.name.clone(), self.is_official(entry, rows, dimensions)),
        };
        // Weights that differ only in their unit give other costs.
        let unit = prepared.preparation.weight_unit.map_or(0, |unit| unit.0.to_bits());
        let fingerprint = unit ^ with_real!(precision, |T| prepared.begin::<T>(0, 0)?.ask(&Fingerprint)?.0);
        let generator = generator.map(|Generator { shape, .. }| shape);
        let info = DatasetInfo {
            name,
            generator,
            file,
            official: official && !prepared.space().changes_rows(),
            rows,
            dimensions,
            precision,
            weighted: data.is_weighted(),
            metric: data.metric,
            scale: data.scale,
            fingerprint: format!("{fingerprint:016x}"),
        };
        Ok((prepared, info))
    }

    fn read_options(&self) -> formats::Options {
        let mut options = self.config.data.reading.clone();
        if let Source::Catalog(entry, _) = &self.config.data.source {
            options.rows = options.rows.or(Some(entry.rows));
            if options.columns.is_none() {
                options.exclude_if_present = entry.exclude.clone();
            }
        }
        options
    }

    fn is_official(&self, entry: &CatalogEntry, rows: usize, dimensions: usize) -> bool {
        let reading = &self.config.data.reading;
        let follows_recipe = reading.columns.is_none()
            && reading.exclude.is_none()
            && !self.config.data.is_weighted()
            && (rows, dimensions) == (entry.rows, entry.dimensions);
        follows_recipe && self.is_verified != Some(false)
    }

    /// What the user should know before comparing the results with the paper's.
    pub fn caveat(&self, info: &DatasetInfo) -> Option<String> {
        let Source::Catalog(entry, _) = &self.config.data.source else { return None };
        let shapes = format!(
            "{} × {} here, {} × {} in the paper",
            grouped(info.rows),
            info.dimensions,
            grouped(entry.rows),
            entry.dimensions
        );
        match (info.official, self.is_verified) {
            (true, Some(_)) => None,
            (true, None) => {
                Some(format!("{} has no known checksum; the file is taken for it by its shape alone", entry.name))
            }
            (false, Some(true)) => Some(format!(
                "{} is not read as the paper read it ({shapes}), so no published figures are shown",
                entry.name
            )),
            (false, _) => Some(format!(
                "this is not the official {} file ({shapes}), so no published figures are shown",
                entry.name
            )),
        }
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}
