//! The `cluster` command, up to where its data is loaded.

mod args;
mod centers;
mod ks;
mod start;
mod summary;
mod work;

use anyhow::{Result, ensure};

use super::{input, model};
use crate::cluster::{Model, Scale, Space};
use crate::formats::{self, Missing};
use crate::hosts::Hosts;
use crate::humanize::counted;
use crate::kernel::{Real, with_real};
use crate::progress::Progress;
use crate::stored::name_of;
pub use args::Args;
use ks::Ks;
use work::Work;

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let mut ks = Ks::new(&self.k)?;
        self.check_flags(&ks)?;
        let earlier = self.init.as_deref().map(start::model).transpose()?.flatten();
        let reading = self.reading.options(earlier.as_ref().is_some_and(|model| model.means.is_some()));
        let reading = formats::Options { expected: earlier.as_ref().map(|model| model.columns.clone()), ..reading };
        let files = input::files(&self.files, reading, &self.weighting, &self.per_row, progress)?;
        input::check_outputs(&self.outputs(), &files, self.init.as_deref())?;
        self.check_names()?;
        input::load(&files, self.machines, hosts, progress)?;

        let input = input::info(hosts);
        let start = match (&earlier, &self.init) {
            (Some(model), _) => {
                model::note_matching(model, input, progress);
                Some(model.own_centers())
            }
            (None, path) => path.as_deref().map(|path| start::centers(path, &input.columns)).transpose()?,
        };
        if let Some(start) = &start {
            let centers = counted(start.len(), "center");
            ensure!(ks.all.iter().all(|&k| k == start.len()), "--k is {}, but --init has {centers}", ks.all[0]);
            ks.all = vec![start.len()];
        }
        with_real!(input.precision, |T| {
            let space = self.space::<T>(earlier.as_ref(), hosts, progress)?;
            hosts.enter(&space, files.reading.missing == Missing::Drop, progress)?;
            let work = Work { args: self, hosts, files: &files, input: input::info(hosts), space: &space, progress };
            work.cluster::<T>(&ks, start)
        })
    }

    /// An earlier model's metric and scaling stay, unless the flags say otherwise.
    fn space<T: Real>(&self, earlier: Option<&Model>, hosts: &Hosts, progress: &Progress) -> Result<Space> {
        let old = earlier.map(Model::space).unwrap_or_default();
        let metric = self.metric.unwrap_or(old.metric);
        if earlier.is_some() && metric != old.metric {
            progress.note(format!(
                "the model's metric is {}, and this run's is {}",
                name_of(old.metric),
                name_of(metric)
            ));
        }
        if self.scale.is_none() && old.scale != Scale::None {
            return Ok(Space { metric, ..old });
        }
        Space::choose(&mut hosts.begin::<T>(self.seed, 0)?, self.scale.unwrap_or_default(), metric)
    }
}
