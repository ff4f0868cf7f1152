//! Relocating the least useful centers to where they lower the cost more. Small steps cannot move a center that far.

use super::clusters::{Estimates, MovingClusters};
use super::schedule::StepPlan;
use crate::engine::requests::StepStatistics;
use crate::kernel::{self, ApproximateFinder, Matrix, Real, Shortlist, View, squared_distance};
use crate::kmeans::Tally;
use crate::order::least;
use crate::parallel;

/// After a step, at most one center in this many is relocated, apart from the spare ones that are dropped.
const CENTERS_PER_MOVE: usize = 10;
/// A far row gets a center only if that gains more than a good split would. Splits are ranked by gain, and a
/// good one has the rank k / `CLUSTERS_PER_GOOD_SPLIT`. The best splits may be those of the very clusters that hold far
/// rows, so the gain to beat is capped at `CLUSTERS_PER_GOOD_SPLIT` times the median split's.
const CLUSTERS_PER_GOOD_SPLIT: usize = 100;
/// The number of relocated centers whose nearest neighbours one parallel task finds.
const CENTERS_AT_ONCE: usize = 64;
/// The same for a search in two levels.
const GROUPED_AT_ONCE: usize = 1024;

/// What becomes of a relocated center.
enum NewPosition {
    /// It is dropped, as one of the spare centers beyond k.
    Dropped,
    /// It moves onto the far row with this index, and gains this much.
    FarRow(usize, f64),
    /// It takes half of this cluster.
    Split(usize),
}

pub struct Relocation<'a, T> {
    moves: Vec<(usize, NewPosition)>,
    far_points: View<'a, T>,
    plan: StepPlan,
    /// The gain that a far row must beat; see `CLUSTERS_PER_GOOD_SPLIT`.
    good_split_gain: f64,
    /// A row that costs less than this is not worth a center, so the next step need not return it.
    pub min_far_cost: f64,
}

impl<'a, T: Real> Relocation<'a, T> {
    /// Pairs the least useful centers with the best destinations, for as long as the gain exceeds the center's utility.
    pub fn plan(
        clusters: &MovingClusters<T>,
        statistics: &'a StepStatistics<T>,
        far_weights: Option<&[f64]>,
        plan: StepPlan,
    ) -> Self {
        let estimates = &clusters.estimates;
        let spare = clusters.len().saturating_sub(plan.centers);
        let most = spare + clusters.len().div_ceil(CENTERS_PER_MOVE);
        let ranked = |key: &dyn Fn(usize) -> f64| {
            let trusted = |cluster: usize| if estimates[cluster].is_trusted() { key(cluster) } else { f64::INFINITY };
            least(&(0..clusters.len()).map(trusted).collect::<Vec<_>>(), most)
        };
        let cheapest = ranked(&|cluster| estimates[cluster].utility);
        let widest = ranked(&|cluster| -estimates[cluster].split_gain());
        let mut gains: Vec<f64> = estimates.iter().map(Estimates::split_gain).collect();
        let median_gain = *gains.select_nth_unstable_by(clusters.len() / 2, f64::total_cmp).1;
        let good_split_gain = estimates[widest[clusters.len() / CLUSTERS_PER_GOOD_SPLIT]]
            .split_gain()
            .min(CLUSTERS_PER_GOOD_SPLIT as f64 * median_gain);

        let mut moves = Vec::new();
        let mut far_rows = (0..statistics.far_rows.len())
            .take_while(|&far_row| statistics.far_rows[far_row].distance > good_split_gain);
        let mut placed = Matrix::empty(statistics.far_points.dim());
        let mut donors = widest.into_iter().filter(|&cluster| plan.splits && estimates[cluster].is_trusted());
        for &cluster in &cheapest {
            let is_trusted = estimates[cluster].is_trusted();
            if moves.len() < spare && (is_trusted || plan.is_deadline) {
                moves.push((cluster, NewPosition::Dropped));
                continue;
            }
            if !is_trusted {
                break;
            }
            let utility = estimates[cluster].utility;
            // Far rows that are close together need only one center, so a row's gain is capped by its distance to those
            // already chosen.
            let mut gains = far_rows.by_ref().map(|far_row| {
                let weight = far_weights.map_or(1.0, |weights| weights[far_row]);
                let to_placed = placed
                    .view()
                    .iter()
                    .map(|center| weight * squared_distance(center, statistics.far_points.row(far_row)));
                (far_row, to_placed.fold(statistics.far_rows[far_row].distance, f64::min))
            });
            if let Some((far_row, gain)) = gains.find(|&(_, gain)| gain > utility.max(good_split_gain)) {
                placed.push(statistics.far_points.row(far_row));
                moves.push((cluster, NewPosition::FarRow(far_row, gain)));
            } else if let Some(donor) = donors.next().filter(|&donor| estimates[donor].split_gain() > utility) {
                moves.push((cluster, NewPosition::Split(donor)));
            } else {
                break;
            }
        }
        let cheapest = &estimates[cheapest[0]];
        let min_far_cost = if cheapest.is_trusted() { cheapest.utility.max(good_split_gain) } else { f64::INFINITY };
        Self { moves, far_points: statistics.far_points.view(), plan, good_split_gain, min_far_cost }
    }

    /// Carries out the moves. Two close centers each look useless because of the other, so when one moves, its nearest
    /// neighbour stays for this step and has its estimates reset. `finder` is the step's, if that searched in two levels.
    pub fn apply(self, clusters: &mut MovingClusters<T>, finder: Option<&ApproximateFinder<T>>, tally: &Tally) {
        let relocated: Vec<usize> = self.moves.iter().map(|&(cluster, _)| cluster).collect();
        let centers = clusters.centers.view();
        let neighbours = if let Some(finder) = finder {
            parallel::map(relocated.chunks(GROUPED_AT_ONCE), |relocated| near_others(finder, centers, relocated))
        } else {
            tally.add(relocated.len() * clusters.len());
            parallel::map(relocated.chunks(CENTERS_AT_ONCE), |relocated| nearest_others(centers, relocated))
        };
        let mut is_changed = vec![false; clusters.len()];
        let mut is_dropped = is_changed.clone();
        for ((cluster, destination), (gap, neighbour)) in self.moves.into_iter().zip(neighbours.concat()) {
            let estimates = &mut clusters.estimates[cluster];
            let is_due = self.plan.is_deadline && matches!(destination, NewPosition::Dropped);
            let gain = if let NewPosition::FarRow(_, gain) = destination { gain } else { self.good_split_gain };
            // The center may serve a rare row that no batch has included yet. Without it, that row would cost about
            // `gap`.
            if gap > gain && !estimates.is_complete(self.plan) && !is_due {
                estimates.utility = estimates.utility.max(gap);
                continue;
            }
            match destination {
                NewPosition::Dropped if is_due || !is_changed[cluster] => is_dropped[cluster] = true,
                NewPosition::FarRow(far_row, gain) if !is_changed[cluster] => {
                    clusters.place(cluster, self.far_points.row(far_row), gain)
                }
                NewPosition::Split(donor) if !is_changed[cluster] && !is_changed[donor] && donor != cluster => {
                    clusters.split(donor, cluster);
                    is_changed[donor] = true;
                }
                _ => continue,
            }
            is_changed[cluster] = true;
            if !std::mem::replace(&mut is_changed[neighbour], true) {
                clusters.estimates[neighbour].reset_confidence();
            }
        }
        (0..clusters.len())
            .rev()
            .filter(|&cluster| is_dropped[cluster])
            .for_each(|cluster| clusters.swap_remove(cluster));
    }
}

/// For each of these centers, the squared distance to the nearest other one, and its number.
fn nearest_others<T: Real>(centers: View<T>, clusters: &[usize]) -> Vec<(f64, usize)> {
    let mut table = vec![T::default(); clusters.len() * centers.len()];
    kernel::distance_table(centers.into(), centers.gather(clusters.iter().copied()).view(), &mut table);
    let nearest = |(gaps, &cluster): (&[T], &usize)| {
        let mut nearest = (T::INFINITY, cluster);
        for (other, &gap) in gaps.iter().enumerate() {
            if gap < nearest.0 && other != cluster {
                nearest = (gap, other);
            }
        }
        (nearest.0.to_f64(), nearest.1)
    };
    table.chunks(centers.len()).zip(clusters).map(nearest).collect()
}

/// As [`nearest_others`], but only among the centers that the finder shortlists.
fn near_others<T: Real>(finder: &ApproximateFinder<T>, centers: View<T>, clusters: &[usize]) -> Vec<(f64, usize)> {
    let nearest = |(shortlist, &cluster): (Shortlist, &usize)| {
        let others = shortlist.into_iter().map(|other| other as usize).filter(|&other| other != cluster);
        let gaps = others.map(|other| (squared_distance(centers.row(cluster), centers.row(other)), other));
        gaps.fold((f64::INFINITY, cluster), |nearest, next| if next.0 < nearest.0 { next } else { nearest })
    };
    finder.shortlists(&finder.quantize(centers.pick(clusters))).into_iter().zip(clusters).map(nearest).collect()
}
