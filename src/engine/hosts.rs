//! The processes that host the machines: what they have loaded, and how the others obey rank 0.

use anyhow::{Context, Result};

use super::Engine;
use super::link::{Command, Link, decode, encode};
use super::machine::Machine;
use super::requests::{self, Request, Visitor};
use crate::data::partition::Partition;
use crate::data::points::with_real;
use crate::data::scale::Scaling;
use crate::data::team::together;
use crate::data::{Dataset, Recipe};
use crate::kernel::Real;
use crate::progress::Progress;

pub struct Hosts<'a> {
    link: &'a dyn Link,
    /// Rescaled points have no recipe.
    loaded: Option<(Option<Recipe>, Dataset)>,
}

impl<'a> Hosts<'a> {
    pub fn new(link: &'a dyn Link) -> Self {
        Self { link, loaded: None }
    }

    pub fn ranks(&self) -> usize {
        self.link.size()
    }

    /// Has every process load its share, unless it already has it.
    pub fn load(&mut self, recipe: &Recipe, progress: &Progress) -> Result<&Dataset> {
        if self.ranks() > 1 {
            postcard::to_stdvec(recipe).ok().context("with several ranks, paths must be valid UTF-8")?;
        }
        Command::Load(Box::new(recipe.clone())).send(self.link, &());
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

    pub fn rescale(&mut self, scaling: &Scaling) -> Result<()> {
        Command::Rescale(scaling.clone()).send(self.link, &());
        self.rescale_own(scaling)
    }

    fn rescale_own(&mut self, scaling: &Scaling) -> Result<()> {
        let (recipe, Dataset { points, .. }) = self.loaded.as_mut().expect("the data is loaded first");
        *points = together(self.link, with_real!(points.precision, |T| scaling.apply(points.view::<T>())))?;
        *recipe = None;
        Ok(())
    }

    /// Starts a run on the loaded data, whose precision `T` must be.
    pub fn begin<T: Real>(&self, seed: u64, repetition: usize) -> Engine<'_, T> {
        Command::Begin.send(self.link, &());
        Engine::new(self.dataset().points.view(), &self.dataset().shares, self.link, [seed, repetition as u64])
    }

    /// Runs `lead` on rank 0, while the other ranks do as it says until it ends.
    pub fn run(link: &'a dyn Link, lead: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let mut hosts = Self::new(link);
        if link.rank() > 0 {
            hosts.obey();
            return Ok(());
        }
        let outcome = lead(&mut hosts);
        Command::Stop.send(link, &());
        outcome
    }

    fn obey(&mut self) {
        let mut command = Command::receive(self.link).0;
        loop {
            // Rank 0 hears of any failure, and reports it.
            match command {
                Command::Load(recipe) => drop(self.load_own(&recipe, &Progress::silent())),
                Command::Rescale(scaling) => drop(self.rescale_own(&scaling)),
                Command::Begin => {
                    command = with_real!(self.dataset().points.precision, |T| self.answer_requests::<T>());
                    continue;
                }
                Command::Ask { .. } => unreachable!("requests come within a run"),
                Command::Stop => return,
            }
            command = Command::receive(self.link).0;
        }
    }

    /// Returns the first command that is not a request.
    fn answer_requests<T: Real>(&self) -> Command {
        let Dataset { points, shares, .. } = self.dataset();
        let mut machines = Machine::hosted(points.view::<T>(), shares, self.link);
        loop {
            let (command, request) = Command::receive(self.link);
            let Command::Ask { name, key } = command else { return command };
            let mut answering =
                Answering { name, key, request, machines: &mut machines, count: shares.machines(), reply: None };
            requests::visit_all(&mut answering);
            self.link.gather(answering.reply.expect("every request is in visit_all"));
        }
    }
}

/// Finds a request's type by its name, and answers it.
struct Answering<'m, 'a, T> {
    name: String,
    key: [u64; 3],
    request: Vec<u8>,
    machines: &'m mut [Machine<'a, T>],
    count: usize,
    reply: Option<Vec<u8>>,
}

impl<T: Real> Visitor<T> for Answering<'_, '_, T> {
    fn visit<R: Request<T>>(&mut self) {
        if R::NAME == self.name {
            self.reply =
                Some(encode(&super::tree::answer(self.machines, self.count, &decode::<R>(&self.request), self.key)));
        }
    }
}
