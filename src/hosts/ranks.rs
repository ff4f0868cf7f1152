//! The processes of one job as a [`Dataset`]. Rank 0 calls its methods, and tells the other ranks to do the same.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::group::{ProcessGroup, SingleProcess, all_gather, fail_together};
use super::loaded::{Loaded, spilling};
use super::protocol::{Command, Ranks};
use super::recipe::Recipe;
use crate::cluster::dataset::{Dataset, Survey};
use crate::cluster::shard::{Checks, Findings, Preparation, PreparedShard};
use crate::cluster::{Columns, Error};
use crate::engine::{Exchange, Shares, Transport};
use crate::monitor::{Monitor, Unmonitored};
use crate::progress::Progress;

pub struct Hosts<'a> {
    group: &'a dyn ProcessGroup,
    /// It settles which machine holds each row. Rows that came from [`Hosts::holding`] have none.
    recipe: Option<Recipe>,
    loaded: Option<Loaded>,
    prepared: Option<PreparedShard>,
}

impl<'a> Hosts<'a> {
    /// This process alone, with all the rows.
    pub fn holding(loaded: Loaded) -> Self {
        Self { group: &SingleProcess, recipe: None, loaded: Some(loaded), prepared: None }
    }

    /// Runs `lead` on rank 0, while the other ranks do as it says until it ends.
    pub fn run(group: &'a dyn ProcessGroup, lead: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let mut hosts = Self { group, recipe: None, loaded: None, prepared: None };
        if group.rank() > 0 {
            hosts.serve();
            return Ok(());
        }
        let outcome = lead(&mut hosts);
        Command::Stop.send(group)?;
        outcome
    }

    pub fn ranks(&self) -> usize {
        self.group.size()
    }

    /// Has every process load its share, unless it already has it.
    pub fn load(&mut self, recipe: &Recipe, progress: &Progress) -> Result<&Loaded> {
        Command::Load(Box::new(recipe.clone())).send(self.group)?;
        self.load_own(recipe, progress)?;
        Ok(self.loaded())
    }

    fn loaded(&self) -> &Loaded {
        self.loaded.as_ref().expect("the data is loaded first")
    }

    fn load_own(&mut self, recipe: &Recipe, progress: &Progress) -> Result<()> {
        // A lone process has all the rows, however they are shared out.
        let has_the_rows = |old: Recipe| old == *recipe || (self.group.size() == 1 && old.gives_same_rows(recipe));
        self.prepared = None;
        if !self.recipe.take().is_some_and(has_the_rows) {
            // The old rows go first, so that there are never two data sets in memory.
            self.loaded = None;
            self.loaded = Some(recipe.load(self.group, progress)?);
        }
        self.recipe = Some(recipe.clone());
        Ok(())
    }

    /// Returns the findings of all the ranks.
    fn survey_own(&self, checks: Checks, monitor: &dyn Monitor) -> Result<Findings> {
        // The readers have checked every value, and a generator makes no bad one.
        let checks = Checks { precision: checks.precision.or(self.loaded().precision), ..checks };
        let own = Findings::of(self.loaded().shard(), checks, true, monitor).map_err(Into::into);
        Ok(all_gather(self.group, own)?.into_iter().fold(Findings::default(), Findings::followed_by))
    }

    fn prepare_own(&mut self, preparation: &Preparation, monitor: &dyn Monitor) -> Result<()> {
        self.prepared = None;
        self.prepared =
            Some(fail_together(self.group, PreparedShard::new(self.loaded().shard(), preparation, spilling, monitor))?);
        Ok(())
    }

    fn own_end(&self, shares: &Shares) -> Result<Ranks<'_>> {
        let prepared = self.prepared.as_ref().context("the rows are not prepared")?;
        let own = prepared.host(self.loaded().shard(), shares, shares.hosted_by(self.group.rank(), self.group.size()));
        Ok(Ranks { group: self.group, own, machines: shares.machines(), precision: prepared.preparation.precision })
    }

    /// What every rank but 0 does. Rank 0 hears of any failure here, and reports it.
    fn serve(&mut self) {
        let mut command = Command::receive(self.group);
        loop {
            match command {
                Command::Load(recipe) => drop(self.load_own(&recipe, &Progress::silent())),
                Command::Survey(checks) => drop(self.survey_own(checks, &Unmonitored)),
                Command::Prepare(preparation) => drop(self.prepare_own(&preparation, &Unmonitored)),
                Command::Begin(shares) => {
                    command = self.answer_requests(&shares);
                    continue;
                }
                Command::Ask(_) => unreachable!("requests come within a run"),
                Command::Stop => return,
            }
            command = Command::receive(self.group);
        }
    }

    /// Returns the first command that is not a request.
    fn answer_requests(&self, shares: &Shares) -> Command {
        let mut ranks = self.own_end(shares).expect("rank 0 begins a run only once all have prepared their rows");
        let monitor: Arc<dyn Monitor> = Arc::new(Unmonitored);
        loop {
            match Command::receive(self.group) {
                Command::Ask(request) => ranks.serve(Exchange { request: &request, history: &[], monitor: &monitor }),
                other => return other,
            }
        }
    }
}

impl Dataset for Hosts<'_> {
    fn survey(&mut self, checks: Checks, monitor: &dyn Monitor) -> Result<Survey> {
        Command::Survey(checks).send(self.group)?;
        let loaded = self.loaded();
        Ok(Survey {
            findings: self.survey_own(checks, monitor)?,
            element: loaded.shard().points.element(),
            precision: loaded.precision,
            columns: loaded
                .info
                .as_ref()
                .map_or_else(|| Columns::unnamed(loaded.points.dim), |info| info.columns.clone()),
            are_columns_guessed: loaded.are_columns_guessed,
            skipped_rows: loaded.skipped_rows().to_vec(),
            shares: self.recipe.as_ref().map(|recipe| recipe.shares(loaded.total_rows)),
        })
    }

    fn prepare(&mut self, preparation: &Preparation, monitor: &dyn Monitor) -> Result<()> {
        Command::Prepare(Box::new(preparation.clone())).send(self.group)?;
        self.prepare_own(preparation, monitor)
    }

    fn connect(&self, shares: &Shares) -> Result<Box<dyn Transport + '_>> {
        let ranks = self.own_end(shares)?;
        if self.ranks() == 1 {
            return Ok(ranks.own);
        }
        Command::Begin(shares.clone()).send(self.group)?;
        Ok(Box::new(ranks))
    }

    fn locate(&self, fault: Error) -> anyhow::Error {
        self.loaded().locate(fault)
    }
}
