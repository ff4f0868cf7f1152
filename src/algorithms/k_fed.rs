//! k-FED (Dennis, Li and Smith, 2021), for data in which each machine holds few of the clusters.
//!
//! Each machine finds a few centers from a spectral start. The coordinator picks k of them by a farthest-first
//! traversal, and one Lloyd iteration on the machines' centers then groups them.
//!
//! Its authors tell each machine how many clusters it holds, and so can start the traversal with all the centers of one
//! machine. Here a machine may have split a cluster, which would then keep several of the k. So we start with one.

use anyhow::Result;

use super::method::{Method, Solution};
use super::parameters::Chooser;
use crate::engine::Engine;
use crate::engine::requests::{LocalStart, SendLocalCenters};
use crate::kernel::{CellSums, Matrix, Real, View};

pub struct KFed {
    local_k: Option<usize>,
}

impl Method for KFed {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        Self { local_k: choose.local_k_if_given() }
    }

    fn sample_size(&self, _: usize, _: usize, _: usize) -> Option<usize> {
        None
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        // The analysis assumes at most √k clusters on a machine. Few machines need more each to make up k.
        let machines = engine.loads().iter().filter(|load| load.rows > 0).count();
        let usual = ((k as f64).sqrt().ceil() as usize).max(k.div_ceil(machines));
        let request = SendLocalCenters { k: self.local_k.unwrap_or(usual).min(k), start: LocalStart::Spectral };
        let (local, weights) = engine.ask(&request)?;
        let local = local.into_matrix();

        let start = local.view().gather([engine.coordinator().0.below(local.len())]);
        let mut centers = farthest_first(engine, local.view(), start, k);

        // k-FED gives groups of the machines' cells. Weighting by the cells makes each center its group's true mean.
        let (labels, _) = engine.nearest(local.view(), centers.view());
        let mut sums = CellSums::new(centers.len(), centers.dim());
        sums.add_rows(local.view().into(), centers.view(), &labels, Some(&weights));
        sums.recenter_all(&mut centers, engine.metric());
        engine.metric().project(&mut centers);
        Ok(Solution { centers, output_size: local.len(), cost_before_reduction: None })
    }
}

/// Adds the point that is farthest from the centers, until they are k or every point is one of them.
fn farthest_first<T: Real>(engine: &Engine<T>, points: View<T>, mut centers: Matrix<T>, k: usize) -> Matrix<T> {
    let (_, mut distances) = engine.nearest(points, centers.view());
    while centers.len() < k && !engine.monitor().is_cancelled() {
        let farthest = (0..points.len()).fold(0, |best, row| if distances[row] > distances[best] { row } else { best });
        if distances[farthest] == 0.0 {
            break;
        }
        centers.push(points.row(farthest));
        let (_, to_new) = engine.nearest(points, points.slice(farthest..farthest + 1));
        distances.iter_mut().zip(to_new).for_each(|(distance, to_new)| *distance = distance.min(to_new));
    }
    centers
}
