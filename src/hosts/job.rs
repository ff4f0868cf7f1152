//! The processes of one job: what they have loaded, and how the others obey rank 0.

use anyhow::Result;

use super::dataset::Dataset;
use super::link::{self, Command, Link, Ranks};
use super::recipe::Recipe;
use crate::cluster::Space;
use crate::engine::{Engine, Exchange, Host, Partition};
use crate::humanize::counted;
use crate::kernel::{Real, with_real};
use crate::monitor::Unmonitored;
use crate::progress::Progress;

pub struct Hosts<'a> {
    link: &'a dyn Link,
    /// Points that were moved into a space have no recipe.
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

    pub fn dataset(&self) -> &Dataset {
        &self.loaded.as_ref().expect("the data is loaded first").1
    }

    /// Has every process move its rows into a space. One with no direction there is an error, unless it may be dropped.
    pub fn enter(&mut self, space: &Space, may_drop: bool, progress: &Progress) -> Result<()> {
        if space.changes_rows() {
            Command::Enter(space.clone(), may_drop).send(self.link)?;
            let dropped = self.enter_own(space, may_drop)?;
            if dropped > 0 {
                progress.note(format!("dropped {} of zeros, which have no direction", counted(dropped, "row")));
            }
        }
        Ok(())
    }

    fn enter_own(&mut self, space: &Space, may_drop: bool) -> Result<usize> {
        let (recipe, dataset) = self.loaded.as_mut().expect("the data is loaded first");
        *recipe = None;
        dataset.enter(space, may_drop, self.link)
    }

    /// Starts a run on the loaded data, whose precision `T` must be.
    pub fn begin<T: Real>(&self, seed: u64, repetition: usize) -> Result<Engine<'_, T>> {
        let Dataset { rows, shares, metric, .. } = self.dataset();
        let key = [seed, repetition as u64];
        let engine = if self.ranks() == 1 {
            Engine::local(rows.data(), shares, key)
        } else {
            Command::Begin.send(self.link)?;
            Engine::new(Box::new(Ranks { link: self.link, own: self.own_host::<T>() }), shares, rows.points.dim, key)
        };
        engine.measuring_by(*metric).weighted(rows.weight_unit())
    }

    fn own_host<T: Real>(&self) -> Host<'_, T> {
        let Dataset { rows, shares, .. } = self.dataset();
        Host::new(rows.data(), shares, shares.hosted_by(self.link.rank(), self.link.size()))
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
                Command::Enter(space, may_drop) => drop(self.enter_own(&space, may_drop)),
                Command::Begin => {
                    command = with_real!(self.dataset().rows.points.precision, |T| self.answer_requests::<T>());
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
