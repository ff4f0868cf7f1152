//! The processes of one job: what they have loaded, and how the others obey rank 0.

use anyhow::Result;

use super::link::{self, Command, Link, Ranks};
use super::recipe::{Dataset, Recipe};
use super::team::together;
use crate::cluster::Scaling;
use crate::engine::{Engine, Exchange, Host, Partition};
use crate::kernel::{Real, batches, with_real};
use crate::monitor::Unmonitored;
use crate::progress::Progress;
use crate::storage::points::{Points, Spill};

pub struct Hosts<'a> {
    link: &'a dyn Link,
    /// Rescaled points have no recipe.
    loaded: Option<(Option<Recipe>, Dataset)>,
}

impl<'a> Hosts<'a> {
    fn new(link: &'a dyn Link) -> Self {
        Self { link, loaded: None }
    }

    pub fn ranks(&self) -> usize {
        self.link.size()
    }

    /// Has every process load its share, unless it already has it.
    pub fn load(&mut self, recipe: &Recipe, progress: &Progress) -> Result<&Dataset> {
        Command::Load(Box::new(recipe.clone())).send(self.link)?;
        self.load_own(recipe, progress)?;
        Ok(self.dataset())
    }

    fn load_own(&mut self, recipe: &Recipe, progress: &Progress) -> Result<()> {
        let is_shuffled = |recipe: &Recipe| recipe.partition == Partition::Shuffled;
        // A lone process has all the rows, however they are shared out.
        let has_the_rows = |old: &Recipe| {
            old == recipe
                || (self.link.size() == 1
                    && (&old.origin, old.seed, is_shuffled(old)) == (&recipe.origin, recipe.seed, is_shuffled(recipe)))
        };
        let dataset = match self.loaded.take().filter(|(old, _)| old.as_ref().is_some_and(has_the_rows)) {
            Some((_, dataset)) => Dataset { shares: recipe.shares(dataset.shares.total_rows()), ..dataset },
            None => recipe.load(self.link, progress)?,
        };
        self.loaded = Some((Some(recipe.clone()), dataset));
        Ok(())
    }

    fn dataset(&self) -> &Dataset {
        &self.loaded.as_ref().expect("the data is loaded first").1
    }

    pub fn rescale(&mut self, scaling: &Scaling) -> Result<()> {
        Command::Rescale(scaling.clone()).send(self.link)?;
        self.rescale_own(scaling)
    }

    fn rescale_own(&mut self, scaling: &Scaling) -> Result<()> {
        let (recipe, Dataset { points, .. }) = self.loaded.as_mut().expect("the data is loaded first");
        *points = together(self.link, rescaled(points, scaling))?;
        *recipe = None;
        Ok(())
    }

    /// Starts a run on the loaded data, whose precision `T` must be.
    pub fn begin<T: Real>(&self, seed: u64, repetition: usize) -> Result<Engine<'_, T>> {
        let Dataset { points, shares, .. } = self.dataset();
        let key = [seed, repetition as u64];
        if self.ranks() == 1 {
            return Ok(Engine::local(points.view(), shares, key));
        }
        Command::Begin.send(self.link)?;
        Ok(Engine::new(Box::new(Ranks { link: self.link, own: self.own_host::<T>() }), shares, points.dim, key))
    }

    fn own_host<T: Real>(&self) -> Host<'_, T> {
        let Dataset { points, shares, .. } = self.dataset();
        Host::new(points.view(), shares, shares.hosted_by(self.link.rank(), self.link.size()))
    }

    /// Runs `lead` on rank 0, while the other ranks do as it says until it ends.
    pub fn run(link: &'a dyn Link, lead: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let mut hosts = Self::new(link);
        if link.rank() > 0 {
            hosts.obey();
            return Ok(());
        }
        let outcome = lead(&mut hosts);
        Command::Stop.send(link)?;
        outcome
    }

    fn obey(&mut self) {
        let mut command = Command::receive(self.link);
        loop {
            // Rank 0 hears of any failure, and reports it.
            match command {
                Command::Load(recipe) => drop(self.load_own(&recipe, &Progress::silent())),
                Command::Rescale(scaling) => drop(self.rescale_own(&scaling)),
                Command::Begin => {
                    command = with_real!(self.dataset().points.precision, |T| self.answer_requests::<T>());
                    continue;
                }
                Command::Ask(_) => unreachable!("requests come within a run"),
                Command::Stop => return,
            }
            command = Command::receive(self.link);
        }
    }

    /// Returns the first command that is not a request.
    fn answer_requests<T: Real>(&self) -> Command {
        let mut host = self.own_host::<T>();
        loop {
            match Command::receive(self.link) {
                Command::Ask(request) => {
                    let exchange = Exchange { request: &request, history: &[], monitor: &Unmonitored };
                    link::send_answer(self.link, host.answer(exchange));
                }
                other => return other,
            }
        }
    }
}

fn rescaled(points: &Points, scaling: &Scaling) -> Result<Points> {
    let mut spill = Spill::new(points.precision, points.dim);
    for rows in batches(0..points.len(), points.dim) {
        spill.push(with_real!(points.precision, |T| scaling.apply(points.view::<T>().slice(rows)))?.values())?;
    }
    spill.finish()
}
