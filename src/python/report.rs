//! The page that `cluster --report` writes.

use std::path::{Path, PathBuf};

use anyhow::Result;
use pyo3::prelude::*;

use super::source::Source;
use super::supervisor::Caller;
use crate::cluster::{Candidate, Missing, Model};
use crate::formats::write::Named;
use crate::hosts;
use crate::report::clusters;

/// A [`Candidate`] as a dict.
#[derive(IntoPyObject, FromPyObject)]
#[pyo3(from_item_all)]
pub struct Measures {
    k: usize,
    cost: f64,
    estimated: bool,
    calinski_harabasz: Option<f64>,
    davies_bouldin: Option<f64>,
    silhouette: Option<f64>,
    border_share: Option<f64>,
    suggested: bool,
}

impl From<Candidate> for Measures {
    fn from(candidate: Candidate) -> Self {
        let Candidate { k, cost, calinski_harabasz, davies_bouldin, silhouette, border_share, .. } = candidate;
        let (estimated, suggested) = (candidate.is_estimated, candidate.is_suggested);
        Self { k, cost, estimated, calinski_harabasz, davies_bouldin, silhouette, border_share, suggested }
    }
}

impl From<&Measures> for Candidate {
    fn from(measures: &Measures) -> Self {
        let Measures { k, cost, calinski_harabasz, davies_bouldin, silhouette, border_share, .. } = *measures;
        let (is_estimated, is_suggested) = (measures.estimated, measures.suggested);
        Self { k, cost, is_estimated, calinski_harabasz, davies_bouldin, silhouette, border_share, is_suggested }
    }
}

/// What a page shows beside the model and the data, as a dict.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Page {
    /// The files that the data is from, or else what to call it.
    paths: Vec<PathBuf>,
    candidates: Vec<Measures>,
    /// The columns' names, in the place of the model's.
    names: Option<Vec<String>>,
}

impl Page {
    pub fn write(
        &self,
        path: &Path,
        model: &Model,
        missing: Option<Missing>,
        source: &Source,
        caller: &Caller,
    ) -> Result<()> {
        let named = Named::new(path);
        named.check_html()?;
        clusters::check_names(model, self.names.as_deref())?;
        let portrait = source.with_dataset(caller, |dataset| {
            model.preprocessing(missing)?.prepare(dataset, caller.progress.monitor())?.portrait(model, 0, None)
        })?;
        let candidates: Vec<_> = self.candidates.iter().map(Candidate::from).collect();
        let page = clusters::page(&hosts::title(&self.paths), model, &portrait, &candidates, self.names.as_deref());
        named.stage(|file| Ok(file.write_all(page.as_bytes())?))?.commit()
    }
}
