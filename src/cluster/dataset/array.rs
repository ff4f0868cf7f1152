//! An array in this process's memory.

use anyhow::{Context, Result};

use super::interface::{Dataset, Survey};
use crate::cluster::shard::{Checks, Findings, Preparation, PreparedShard, Shard, on_the_heap};
use crate::engine::{Shares, Transport};
use crate::monitor::Monitor;

pub struct ArrayDataset<'a> {
    stored: Shard<'a>,
    prepared: Option<PreparedShard>,
}

impl<'a> ArrayDataset<'a> {
    pub fn new(stored: Shard<'a>) -> Self {
        Self { stored, prepared: None }
    }
}

impl Dataset for ArrayDataset<'_> {
    fn survey(&mut self, checks: Checks, monitor: &dyn Monitor) -> Result<Survey> {
        let points = self.stored.points;
        Ok(Survey::of_table(Findings::of(self.stored, checks, false, monitor)?, points.element(), points.dim(), None))
    }

    fn prepare(&mut self, preparation: &Preparation, monitor: &dyn Monitor) -> Result<()> {
        self.prepared = Some(PreparedShard::new(self.stored, preparation, on_the_heap, monitor)?);
        Ok(())
    }

    fn connect(&self, shares: &Shares) -> Result<Box<dyn Transport + '_>> {
        let prepared = self.prepared.as_ref().context("the rows are not prepared")?;
        Ok(prepared.host(self.stored, shares, 0..shares.machines()))
    }
}
