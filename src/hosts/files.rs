//! From files to rows and their weights.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::group::{ProcessGroup, fail_together};
use super::loaded::Loaded;
use super::{reading, weights};
use crate::cluster::Model;
use crate::formats;
use crate::humanize::listed;
use crate::message::{message, option};
use crate::progress::Progress;
use crate::stored::name_of;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Files {
    /// Files, and no folders.
    pub paths: Vec<PathBuf>,
    pub reading: formats::Options,
    /// A file with a weight for each row.
    pub weights: Option<PathBuf>,
}

impl Files {
    /// Reads the columns that a model was fitted on, in its precision.
    pub fn for_model(self, model: &Model) -> Result<Self> {
        anyhow::ensure!(
            self.reading
                .precision
                .is_none_or(|precision| precision == model.precision || precision == model.shown_precision),
            message!("the model computes in ", name_of(model.precision), "; leave out ", option("precision"))
        );
        let (precision, expected) = (Some(model.precision), Some(model.columns.clone()));
        Ok(Self { reading: formats::Options { precision, expected, ..self.reading }, ..self })
    }

    /// Loads the rows that `own` picks, given how many there are.
    ///
    /// Every rank of the group must call this, and all succeed or all fail.
    pub fn load(
        &self,
        own: &dyn Fn(usize) -> Range<usize>,
        group: &dyn ProcessGroup,
        progress: &Progress,
    ) -> Result<Loaded> {
        let (mut points, mut info) = reading::open(&self.paths, &self.reading, group, own, progress)?;
        let mut weights = None;
        if let Some(path) = &self.weights {
            let is_cut_short = self.reading.rows == Some(info.rows);
            weights = Some(weights::of_file(path, &info, own(info.rows), is_cut_short, group)?);
        } else if self.reading.weight_column.is_some() {
            let (others, last) = fail_together(group, weights::split_off_last_column(&points, progress))?;
            info.columns = info.columns.only(&(0..info.columns.positions.len() - 1).collect::<Vec<_>>());
            (points, weights) = (others, Some(last));
        }
        Ok(Loaded {
            points: Arc::new(points),
            weights: weights.map(Arc::new),
            precision: self.reading.precision,
            total_rows: info.rows,
            info: Some(Arc::new(info)),
            are_columns_guessed: self.reading.leaves_columns_open(),
            order: None,
        })
    }
}

/// How a report names its data. A report may be passed on, so this names no folders.
pub fn title(paths: &[PathBuf]) -> String {
    listed(paths.iter().map(|path| match path.file_name() {
        _ if path.as_os_str() == formats::STDIN => "standard input".to_owned(),
        name => name.unwrap_or(path.as_os_str()).to_string_lossy().into_owned(),
    }))
}
