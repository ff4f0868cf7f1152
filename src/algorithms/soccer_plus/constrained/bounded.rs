//! A run with bounds on the clusters' sizes. It starts from the centers of a run without them.

use anyhow::Result;

use super::assignment::{Assigner, SAMPLED_ROW_OVERHEAD};
use super::gathered::Gathered;
use super::run::{Constrained, PASS_EXCHANGES, ROUNDING, Refining, working_length};
use crate::algorithms::lloyd::Passes;
use crate::algorithms::method::Method;
use crate::algorithms::soccer_plus::plan::{FEW_EXCHANGES, SoccerPlus};
use crate::engine::Engine;
use crate::engine::requests::{DrawDelegates, ProfileKept};
use crate::kernel::{PointSet, Real};
use crate::kmeans::bounded::{BoundedSearch, Market, SizeRange};
use crate::monitor::Phase;

/// The exchanges that a run plans for.
const EXCHANGES: usize = 40;
/// The sample is sized as for at least this many centers.
const FEWEST_SAMPLED_CENTERS: usize = 32;
/// If one pass is less work than this, the passes go on until the cost no longer falls.
const CHEAP_PASS: usize = 1 << 22;

impl SoccerPlus {
    /// The range must be possible, and leave no cluster empty.
    pub fn run_bounded<T: Real>(
        &self,
        engine: &mut Engine<T>,
        k: usize,
        range: SizeRange,
        Refining { start, max_passes, tolerance }: Refining<T>,
    ) -> Result<Constrained<T>> {
        engine.limit_exchanges(self.max_exchanges.or(max_passes.is_none().then_some(EXCHANGES)));
        let mut assigner = Assigner::new(k, range, self.memory);
        let mut centers = match start {
            Some(start) if max_passes.is_some() => start,
            Some(start) => self.search_bounded(engine, &mut assigner, start, false)?,
            None => {
                let start = self.unbounded(engine, k)?;
                self.search_bounded(engine, &mut assigner, start, true)?
            }
        };

        engine.monitor().begin(Phase::Refining);
        let mut passes = Passes { count: 0, is_converged: false };
        if max_passes == Some(0) {
            return Ok(Constrained { clusters: assigner.settle(engine, &centers)?, centers, threshold: None, passes });
        }
        let is_cheap = engine.rows().saturating_mul(k * engine.row_length()) <= CHEAP_PASS;
        let most = max_passes.unwrap_or(if is_cheap { usize::MAX } else { self.effort.constrained_passes() });
        let tolerance = tolerance.unwrap_or(if is_cheap { ROUNDING } else { self.effort.search_tolerance() });
        // The best labels so far, and their cost at the centers, which are their means.
        let (mut best, mut least, mut is_current) = (None, f64::INFINITY, true);
        while best.is_none() || (passes.count < most && !passes.is_converged && Assigner::can_risk_a_pass(engine)) {
            let mut made = assigner.pass(engine, &centers)?;
            let (cost, mut moved) = (made.clusters.sums.cost(), centers.clone());
            made.clusters.sums.recenter_all(&mut moved, engine.metric());
            let after = made.clusters.sums.cost();
            // A pass that moves rows unseen can end worse than the one before. Its prices still help the next.
            let change = if made.is_exact { cost.min(least) - after } else { (least - after).abs() };
            passes = Passes { count: passes.count + 1, is_converged: change <= tolerance * cost };
            is_current = best.is_none() || after <= least + ROUNDING * cost;
            if is_current {
                (best, least, centers) = (Some(made), after, moved);
            }
        }
        best.iter_mut().filter(|_| !is_current).try_for_each(|best| best.restore(engine))?;
        Ok(Constrained { clusters: engine.ask(&ProfileKept(centers.clone()))?, centers, threshold: None, passes })
    }

    /// Exactly k centers. Some are repeated if the data has fewer distinct points.
    fn unbounded<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<PointSet<T>> {
        let plain =
            Self { max_exchanges: Some(FEW_EXCHANGES.min(engine.exchanges_left() - PASS_EXCHANGES - 1)), ..*self };
        let found =
            if engine.is_sparse() { plain.run_sparse(engine, k)? } else { plain.run(engine, k)?.centers.into() };
        Ok(found.gather((0..k).map(|center| center % found.len())))
    }

    /// Fits the centers and the prices to a sample.
    fn search_bounded<T: Real>(
        &self,
        engine: &mut Engine<T>,
        assigner: &mut Assigner,
        centers: PointSet<T>,
        may_relocate: bool,
    ) -> Result<PointSet<T>> {
        let k = centers.len();
        let quotas = assigner.quotas(
            engine,
            self.effort.sampled_rows_per_center() * k.max(FEWEST_SAMPLED_CENTERS),
            SAMPLED_ROW_OVERHEAD,
        );
        let gathered = Gathered::new(engine.ask(&DrawDelegates { quotas, is_sparse: engine.is_sparse() })?);
        let (sampled, total) =
            (gathered.delegates.len(), gathered.delegates.iter().map(|own| u64::from(own.rows)).sum::<u64>());
        let scaled = |size: u64| u128::from(size) * u128::from(total);
        let (rows, SizeRange { least, most }) = (engine.rows() as u128, assigner.range);
        let range = SizeRange { least: (scaled(least) / rows) as u64, most: scaled(most).div_ceil(rows) as u64 };
        let search = self.effort.bounded_search(total as f64 / sampled as f64, working_length(engine));
        let search = BoundedSearch { budget: if may_relocate { search.budget } else { 0.0 }, ..search };
        let metric = engine.metric();
        let (stream, tally) = engine.coordinator();
        let data = gathered.data(metric, tally);
        let market = Market::new(gathered.lots(&data.nearest(&centers).0), vec![0; k], range, vec![0.0; k]);
        if may_relocate && market.rows_outside_range() == 0 {
            return Ok(centers);
        }
        let (centers, prices) = search.run(&data, centers, market, stream);
        assigner.prices = prices;
        Ok(centers)
    }
}
