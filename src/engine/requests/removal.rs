//! Removing the points that are near a center.

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::{CellSums, Machine, Matrix, Real, Request, Role, Round, Stream};

/// Removes the survivors whose squared distance to a center is at most the threshold.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Remove<T> {
    pub centers: Matrix<T>,
    pub threshold: f64,
    /// Whether the centers of earlier such requests count too.
    pub is_cumulative: bool,
    /// Whether to return, for each center, the count and the sum of the points removed.
    pub with_sums: bool,
}

impl<T: Real> Request<T> for Remove<T> {
    const NAME: &str = "removing covered points";
    const ROLE: Role = Role::ContinuesRound;
    /// Each machine's survivors, and the sums if they were asked for.
    type Reply = (Vec<usize>, CellSums);

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let (points, centers) = (machine.points, self.centers.view());
        let mut sums = CellSums::new(if self.with_sums { centers.len() } else { 0 }, points.dim());
        let mut survivors = FixedBitSet::with_capacity(points.len());
        let (mut removed, mut cells) = (Vec::new(), Vec::new());
        if self.is_cumulative {
            machine.distances.resize(points.len(), T::INFINITY);
        }
        machine.evaluations += Machine::pass(points, machine.survivors.as_ref(), centers, |block| {
            removed.clear();
            cells.clear();
            for (position, (&distance, &label)) in block.distances.iter().zip(block.labels).enumerate() {
                let (row, mut distance) = (block.row(position), distance.to_f64());
                if self.is_cumulative {
                    distance = distance.min(machine.distances[row].to_f64());
                    machine.distances[row] = T::from_f64(distance);
                }
                if distance > self.threshold {
                    survivors.insert(row);
                } else if self.with_sums {
                    removed.push(row);
                    cells.push(label);
                }
            }
            sums.add(points.pick(&removed), centers, &cells, |_| 1.0);
        });
        machine.survivors = Some(survivors);
        (vec![machine.survivor_count()], sums)
    }

    fn points(&self) -> usize {
        self.centers.len()
    }

    fn annotate(&self, (left, _): &Self::Reply, round: &mut Round) {
        (round.points_left, round.threshold) = (Some(left.iter().sum()), Some(self.threshold));
    }
}
