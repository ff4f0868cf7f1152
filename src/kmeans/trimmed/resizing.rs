//! Adding centers and taking them away, when outliers are left out.
//!
//! Keeping an outlier would let another point go that costs the threshold. So at the margin every point costs the
//! lesser of its distance and the threshold. One far point then attracts no center, while a tight group of them may.

use super::fit::{TrimmedFit, Trimming};
use crate::kernel::{BLOCK_ROWS, PointSet, Real};
use crate::order::ascending;
use crate::parallel;
use crate::random::Stream;

/// The candidates for each new center, and how many more are drawn in any case.
const CANDIDATES_PER_CENTER: usize = 3;
const EXTRA_CANDIDATES: usize = 8;
/// The most candidates that are compared at once. Their distances to all the points are held in memory.
const MOST_CANDIDATES: usize = 64;

impl<T: Real> Trimming<'_, T> {
    /// The centers with up to `count` more. They are fewer if every point that is kept lies on a center.
    pub fn grown(&self, fit: &TrimmedFit<T>, count: usize, stream: &mut Stream) -> PointSet<T> {
        let mut capped: Vec<f64> = fit.squares.iter().map(|square| square.min(fit.threshold)).collect();
        let (mut centers, wanted) = (fit.centers.clone(), fit.centers.len() + count);
        while centers.len() < wanted && !self.data.tally.is_cancelled() {
            let count = (wanted - centers.len()).min((MOST_CANDIDATES - EXTRA_CANDIDATES) / CANDIDATES_PER_CENTER);
            let candidates = self.draw(&capped, CANDIDATES_PER_CENTER * count + EXTRA_CANDIDATES, stream);
            let chosen = self.best_of(&candidates, count, &mut capped);
            if chosen.is_empty() {
                break;
            }
            centers.extend(&candidates.gather(chosen));
        }
        centers
    }

    /// Draws points by their capped cost, one from each equal stretch of its running sum.
    fn draw(&self, capped: &[f64], count: usize, stream: &mut Stream) -> PointSet<T> {
        let costs = || capped.iter().zip(self.data.weights).map(|(square, weight)| square * weight);
        let stretch = costs().sum::<f64>() / count as f64;
        let (mut rows, mut drawn, mut passed, mut place) = (Vec::new(), 0, 0.0, stream.uniform() * stretch);
        for (row, cost) in costs().enumerate() {
            passed += cost;
            rows.extend((place < passed && drawn < count).then_some(row));
            while place < passed && drawn < count {
                drawn += 1;
                place = (drawn as f64 + stream.uniform()) * stretch;
            }
        }
        self.data.points.gather(rows)
    }

    /// Chooses up to `count` candidates, each time the one that lowers the capped cost most.
    fn best_of(&self, candidates: &PointSet<T>, count: usize, capped: &mut [f64]) -> Vec<usize> {
        if candidates.is_empty() {
            return Vec::new();
        }
        let (ruler, rows) = (candidates.ruler(), capped.len());
        self.data.tally.add(rows * candidates.len());
        // For each block of points and each candidate, the points that it would bring nearer.
        let nearer = parallel::map((0..rows).step_by(BLOCK_ROWS), |first| {
            let mut lists = vec![Vec::new(); candidates.len()];
            let table = ruler.table(self.data.points, first..rows.min(first + BLOCK_ROWS));
            for (row, squares) in (first..).zip(table.chunks(candidates.len())) {
                for (list, &square) in lists.iter_mut().zip(squares).filter(|(_, square)| square.to_f64() < capped[row])
                {
                    list.push((row as u32, square));
                }
            }
            lists
        });
        let of = |candidate: usize| {
            nearer.iter().flat_map(move |lists| &lists[candidate]).map(|&(row, square)| (row as usize, square.to_f64()))
        };
        let gain = |candidate: usize, capped: &[f64]| -> f64 {
            of(candidate).map(|(row, square)| self.data.weights[row] * (capped[row] - square).max(0.0)).sum()
        };
        let mut gains: Vec<f64> = (0..candidates.len()).map(|candidate| gain(candidate, capped)).collect();
        let mut chosen = Vec::new();
        while chosen.len() < count {
            let best = (0..gains.len()).fold(0, |best, other| if gains[other] > gains[best] { other } else { best });
            if gains[best] <= 0.0 {
                break;
            }
            // Gains only fall, so one that is still what it was is the largest.
            let (before, now) = (gains[best], gain(best, capped));
            gains[best] = if now < before { now } else { 0.0 };
            if now >= before {
                of(best).for_each(|(row, square)| capped[row] = capped[row].min(square));
                chosen.push(best);
            }
        }
        chosen
    }

    /// The centers with up to `count` fewer. A cluster merges with another by Ward's rule or turns into outliers,
    /// whichever costs less, and takes part in at most one such change.
    pub fn shrunk(&self, fit: &TrimmedFit<T>, count: usize, stream: &mut Stream) -> PointSet<T> {
        let (k, (weights, costs), ruler) = (fit.centers.len(), fit.totals(), fit.centers.ruler());
        let readmitted = self.cost_of_readmitting(fit);
        self.data.tally.add(k * k);
        let changes = parallel::map(0..k, |cluster| {
            let gaps = ruler.measure_all(&fit.centers, cluster);
            let rise = |other: usize| gaps[other] / (1.0 / weights[cluster] + 1.0 / weights[other]);
            let merges = (0..k).filter(|&other| other != cluster).map(|other| (rise(other), Some(other)));
            let dropping = (readmitted(weights[cluster]) - costs[cluster], None);
            merges.fold(dropping, |best, merge| if merge.0 < best.0 { merge } else { best })
        });
        let (mut heirs, mut is_touched): (Vec<_>, _) = ((0..k).map(Some).collect(), vec![false; k]);
        let mut removed = 0;
        // The costs are only estimates, so noise keeps a breath from failing in the same way twice.
        for cluster in ascending(&changes.iter().map(|change| change.0 * (1.0 + stream.uniform())).collect::<Vec<_>>())
        {
            let heir = changes[cluster].1;
            if removed == count || (!is_touched[cluster] && heir.is_some_and(|heir| is_touched[heir])) {
                break;
            }
            if !is_touched[cluster] {
                (heirs[cluster], removed) = (heir, removed + 1);
                [cluster].into_iter().chain(heir).for_each(|changed| is_touched[changed] = true);
            }
        }
        let relabel =
            |(&label, &kept): (&u32, &f64)| heirs[label as usize].map_or((0, 0.0), |heir| (heir as u32, kept));
        let (labels, kept): (Vec<u32>, Vec<f64>) = fit.labels.iter().zip(&fit.kept).map(relabel).unzip();
        self.means(fit.centers.clone(), &labels, &kept)
            .gather((0..k).filter(|&cluster| heirs[cluster] == Some(cluster)))
    }

    /// What it costs to keep so much more weight, from the nearest outliers on.
    fn cost_of_readmitting(&self, fit: &TrimmedFit<T>) -> impl Fn(f64) -> f64 + Sync + use<T> {
        let left_out = |row: usize| self.data.weights[row] - fit.kept[row];
        let rows: Vec<usize> = (0..fit.kept.len()).filter(|&row| left_out(row) > 0.0).collect();
        let (mut weight, mut cost) = (0.0, 0.0);
        let mut running = vec![(0.0, 0.0, 0.0)];
        for row in
            ascending(&rows.iter().map(|&row| fit.squares[row]).collect::<Vec<_>>()).into_iter().map(|at| rows[at])
        {
            (weight, cost) = (weight + left_out(row), cost + left_out(row) * fit.squares[row]);
            running.push((weight, cost, fit.squares[row]));
        }
        move |wanted| {
            let reached = running.get(running.partition_point(|&(weight, ..)| weight < wanted));
            reached.map_or(f64::INFINITY, |(weight, cost, square)| cost - (weight - wanted) * square)
        }
    }
}
