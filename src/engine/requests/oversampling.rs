//! Drawing points by their distance to the centers so far, as k-means|| does.

use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::{Batch, Machine, Matrix, Real, Reply, Request, Role, Stream, Weights};

/// Adds centers to those that each row's distance is kept for, and returns the cost under all.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Track<T> {
    pub centers: Matrix<T>,
    /// How many came before these; with 0, the machines start afresh.
    pub earlier: usize,
}

impl<T: Real> Request<T> for Track<T> {
    const NAME: &str = "measuring distances";
    const ROLE: Role = Role::Measures;
    type Reply = f64;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> f64 {
        if self.earlier == 0 {
            (machine.labels, machine.distances) =
                (vec![0; machine.points.len()], vec![T::INFINITY; machine.points.len()]);
        }
        machine.evaluations += Machine::pass(machine.points, None, self.centers.view(), |block| {
            let kept = machine.labels[block.offset..].iter_mut().zip(&mut machine.distances[block.offset..]);
            for ((label, distance), (&new_label, &new_distance)) in kept.zip(block.labels.iter().zip(block.distances)) {
                let is_nearer = new_distance < *distance;
                *label = if is_nearer { self.earlier as u32 + new_label } else { *label };
                *distance = if is_nearer { new_distance } else { *distance };
            }
        });
        crate::kernel::sum(&machine.distances)
    }

    fn points(&self) -> usize {
        self.centers.len()
    }
}

/// How many rows are nearest to each of this many tracked centers.
#[derive(Serialize, Deserialize)]
pub struct TrackedWeights(pub usize);

impl<T: Real> Request<T> for TrackedWeights {
    const NAME: &str = "counting each center's points";
    const ROLE: Role = Role::Weighs;
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let mut weights = Weights::new(self.0);
        weights.add(&machine.labels, &machine.distances);
        weights
    }
}

/// Each row with probability `factor` × its squared distance.
#[derive(Serialize, Deserialize)]
pub struct DrawEach {
    pub factor: f64,
}

impl<T: Real> Request<T> for DrawEach {
    const NAME: &str = "drawing points";
    const ROLE: Role = Role::ContinuesRound;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Batch<T> {
        let is_drawn = |row: &usize| stream.uniform() < self.factor * machine.distances[*row].to_f64();
        Batch::of(machine.points.gather((0..machine.points.len()).filter(is_drawn)))
    }
}

/// This many different rows, weighted by squared distance (Efraimidis and Spirakis, 2006).
///
/// Each row has the key Exp(1) / weight, and the smallest keys win. Only keys travel, and the tree
/// keeps the best at each level, so the coordinator's share does not grow with the machines.
#[derive(Serialize, Deserialize)]
pub struct DrawKeys(pub usize);

#[derive(Serialize, Deserialize)]
pub struct Keys {
    wanted: usize,
    /// Keys as bits, which order as the positive numbers do; and rows.
    best: Vec<(u64, usize)>,
}

impl Keys {
    pub fn rows(&self) -> Vec<usize> {
        self.best.iter().map(|&(_, row)| row).collect()
    }
}

impl Reply for Keys {
    fn merge(&mut self, later: Self) {
        self.best.extend(later.best);
        self.best.sort();
        self.best.truncate(self.wanted);
    }
}

impl<T: Real> Request<T> for DrawKeys {
    const NAME: &str = "drawing rows";
    const ROLE: Role = Role::ContinuesRound;
    type Reply = Keys;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Keys {
        const STRIDE: usize = 32;
        let mut best = BinaryHeap::new();
        // The key to beat, and the weight that passes before a row next beats it. Jumping so takes
        // random numbers only for the rows that enter.
        let (mut bar, mut jump) = (f64::INFINITY, 0.0);
        for (stride, distances) in machine.distances.chunks(STRIDE).enumerate() {
            let total = crate::kernel::sum(distances);
            if total <= jump {
                jump -= total;
                continue;
            }
            for (row, weight) in
                (machine.first_row + stride * STRIDE..).zip(distances.iter().map(|distance| distance.to_f64()))
            {
                if weight <= jump {
                    jump -= weight;
                    continue;
                }
                // An exponential, given that it is below the bar.
                let key = -(stream.uniform() * (-weight * bar).exp_m1()).ln_1p() / weight;
                best.push((key.abs().to_bits(), row));
                if best.len() > self.0 {
                    best.pop();
                }
                if let Some(&(worst, _)) = best.peek().filter(|_| best.len() == self.0) {
                    bar = f64::from_bits(worst);
                    jump = stream.exponential() / bar;
                }
            }
        }
        Keys { wanted: self.0, best: best.into_sorted_vec() }
    }
}
