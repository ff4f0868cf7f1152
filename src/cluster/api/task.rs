//! Clustering an array that is all in this process.

use std::sync::Arc;

use super::error::{Error, failed};
use super::float::Array;
use super::options::Options;
use super::outcome::Outcome;
use super::prepared::{Filling, Prepared};
use crate::cluster::comparison::{Candidate, Comparison};
use crate::cluster::fit::{LabelSink, labels};
use crate::cluster::job::{Fitted, Job};
use crate::cluster::scaling::Scale;
use crate::cluster::space::Space;
use crate::engine::Engine;
use crate::kernel::{Real, with_real};
use crate::limits;
use crate::monitor::Monitor;

pub fn run(points: &Array, options: &Options, monitor: Arc<dyn Monitor>, sink: LabelSink) -> Result<Outcome, Error> {
    check_k(options.k, points.dim(), limits::K)?;
    with_real!(points.precision(), |T| Task::<T>::new(points, options, monitor)?.cluster(sink).map_err(failed))
}

pub fn check_k(k: usize, (rows, dim): (usize, usize), limit: usize) -> Result<(), Error> {
    let most = rows.min(limit);
    match k {
        _ if rows == 0 || dim == 0 => Err(Error::Empty),
        _ if (1..=most).contains(&k) => Ok(()),
        _ => Err(Error::BadK { k, most }),
    }
}

/// Points and options that have passed every check.
pub struct Task<'a, T: Real> {
    prepared: Prepared<'a, T>,
    options: &'a Options,
    space: Space,
    job: Job<T>,
}

impl<'a, T: Real> Task<'a, T> {
    pub fn new(points: &'a Array, options: &'a Options, monitor: Arc<dyn Monitor>) -> Result<Self, Error> {
        options.check_start(points.dim().1)?;
        let filling = if options.fills_missing { Filling::OwnMeans } else { Filling::Nothing };
        let mut prepared = Prepared::new(points, options.weights.as_deref(), filling)?;
        prepared.monitor = monitor;
        if let Some(shares) = &options.extras.shares {
            prepared.shares = shares.clone();
        }
        let mut space = options.space.clone();
        if space.scale == Scale::None {
            let choose = |mut engine: Engine<T>| Space::choose(&mut engine, Scale::None, space.metric);
            space = prepared.begin(options.seed).and_then(choose).map_err(failed)?;
        }
        prepared.enter(&space)?;
        Ok(Self { job: options.job(&space)?, prepared, options, space })
    }

    fn begin(&self) -> anyhow::Result<Engine<'_, T>> {
        Ok(self.prepared.begin(self.options.seed)?.with_dear_rounds(self.options.extras.has_dear_rounds))
    }

    fn cluster(&self, sink: LabelSink) -> anyhow::Result<Outcome> {
        let mut engine = self.begin()?;
        let fitted = self.job.run(&mut engine, self.options.k, true)?;
        self.collect(&mut engine, fitted, sink)
    }

    /// The sink takes the labels of the suggested k, if there is one.
    pub fn choose(&self, ks: &[usize], sink: LabelSink) -> anyhow::Result<(Vec<Candidate>, Option<Outcome>)> {
        let mut comparison = Comparison::new(&|| self.begin(), &self.job, &self.space, ks, true)?;
        let mut engine = self.begin()?;
        let fitted = comparison.finish(&mut engine, &self.job, true)?;
        let suggested = comparison.has_a_suggestion().then(|| self.collect(&mut engine, fitted, sink)).transpose()?;
        Ok((comparison.candidates(), suggested))
    }

    fn collect(&self, engine: &mut Engine<T>, fitted: Fitted<T>, sink: LabelSink) -> anyhow::Result<Outcome> {
        labels(engine).try_for_each(|batch| batch.map(&mut *sink))?;
        Ok(Outcome::new(engine, fitted, &self.space, self.prepared.means.clone()))
    }
}
