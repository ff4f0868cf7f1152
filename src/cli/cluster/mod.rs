//! The `cluster` command.

mod args;
mod centers;
mod ks;
mod start;
mod summary;

use anyhow::{Result, ensure};

use super::input;
use super::stdout::{print_beside, print_json};
use crate::cluster::JsonRows;
use crate::formats::{self, write::Named};
use crate::hosts::{self, Hosts};
use crate::model_file;
use crate::progress::Progress;
use crate::report::clusters;
use crate::storage::output;
pub use args::Args;

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let init_model = self.init.as_deref().map(start::model).transpose()?.flatten();
        let job = self.options(init_model.clone())?.check()?;
        let expected = init_model.as_ref().map(|model| model.columns.clone());
        let reading = formats::Options { expected, ..self.reading.options(job.preprocessing.missing) };
        let files = input::files(&self.files, reading, &self.weighting, &self.per_row, progress)?;
        input::check_outputs(&self.outputs(), &files, self.init.as_deref())?;
        self.check_names()?;

        let input = input::load(&files, self.machines, init_model.as_deref(), hosts, progress)?;
        let most = job.k.values().iter().copied().max().unwrap_or(1);
        self.centers.iter().try_for_each(|path| centers::check_size(path, most, input.columns.len()))?;
        let data = job.prepare(hosts, progress.monitor())?;
        let (fit, mut machines) = job.fit(&data, self.per_row.needs_labels())?;

        // All are written before any takes its place, so a full disk leaves the old set whole.
        let mut staged = Vec::new();
        if fit.is_conclusive() {
            staged.extend(self.centers.as_deref().map(|path| centers::stage(path, &fit.model)).transpose()?);
            staged.extend(self.per_row.stage(&mut *machines, &files, &input, progress)?);
            staged.extend(self.model.as_deref().map(|path| model_file::stage(path, &fit.model)).transpose()?);
        }
        let known = self.report.as_ref().and(machines.constrained()).cloned();
        drop(machines);
        if let Some(path) = &self.report {
            let portrait = data.portrait(&fit.model, self.seed, known)?;
            let page = clusters::page(&hosts::title(&self.files), &fit.model, &portrait, &fit.candidates(), None);
            staged.push(Named::new(path).stage(|file| Ok(file.write_all(page.as_bytes())?))?);
        }
        let (object, text) = (self.json.then(|| summary::as_json(&fit, &data)), summary::as_text(&fit, &data));
        // This clears the progress bar, which would otherwise run through the output.
        drop(data);
        output::commit_all(staged)?;

        match object {
            Some(object) if fit.compared.is_empty() => print_json(&object, &JsonRows::shown(&fit.model.centers))?,
            Some(object) => {
                print_json(
                    &object,
                    &fit.compared.iter().map(|tried| JsonRows::shown(&tried.centers)).collect::<Vec<_>>(),
                )?;
            }
            None => print_beside(&self.outputs(), &text, progress)?,
        }
        ensure!(
            fit.is_conclusive() || self.results().is_empty(),
            "no k is suggested, so no result was written; give a single --k"
        );
        Ok(())
    }
}
