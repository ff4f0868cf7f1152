//! EIM11 (Ene, Im and Moseley, 2011), the algorithm that SOCCER descends from.
//!
//! It adds a whole sample to the output each round and broadcasts it, which is what makes it slow.

use anyhow::Result;

use super::method::{DEFAULT_EPSILON, Method, Solution};
use super::parameters::Chooser;
use super::survivors::Survivors;
use crate::engine::Engine;
use crate::engine::requests::{Draw, Remove, Sample, Totals, Weigh};
use crate::kernel::{Matrix, Real};
use crate::kmeans::BlackBox;
use crate::message::{Message, message, setting};

/// The threshold has rank 8 ln n among 4 n^ε ln n points, so about 2 / n^ε of the points survive a round. If n^ε is
/// below this value, more than half survive, and the user is warned.
const LEAST_USEFUL_POWER: f64 = 4.0;

pub struct Eim11 {
    reduction: BlackBox,
    epsilon: f64,
}

struct Eim11Sizes {
    /// The expected size of the sample that joins the output, which the paper calls S.
    sample: f64,
    /// The expected size of the sample that sets the threshold, which the paper calls H.
    probe: f64,
    /// The threshold is the distance of this rank in H, from the largest.
    rank: usize,
    /// The rounds end when no more points than this are left.
    leftovers: f64,
}

impl Eim11 {
    fn sizes(&self, rows: usize, k: usize) -> Eim11Sizes {
        let log = (rows.max(2) as f64).ln();
        let unit = (rows as f64).powf(self.epsilon) * log;
        Eim11Sizes {
            sample: 9.0 * k as f64 * unit,
            probe: 4.0 * unit,
            rank: (8.0 * log).ceil() as usize,
            leftovers: 4.0 / self.epsilon * k as f64 * unit,
        }
    }
}

impl Method for Eim11 {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        let black_box = choose.black_box(BlackBox::Kmeans);
        Self { reduction: choose.reduction(black_box), epsilon: *choose.epsilon(DEFAULT_EPSILON) }
    }

    fn sample_size(&self, rows: usize, _: usize, k: usize) -> Option<usize> {
        Some(self.sizes(rows, k).sample as usize)
    }

    fn caveat(&self, rows: usize, _: usize, k: usize) -> Option<Message> {
        let power = (rows as f64).powf(self.epsilon);
        let halving_epsilon = (100.0 * LEAST_USEFUL_POWER.ln() / (rows as f64).ln()).ceil() / 100.0;
        let takes_rounds = rows as f64 > self.sizes(rows, k).leftovers;
        (takes_rounds && power < LEAST_USEFUL_POWER).then(|| {
            let epsilon = self.epsilon;
            message!(
                "a round of eim11 keeps about 2/n^ε of the points, and n^ε is only {power:.2} at ε = {epsilon}, so it \
                 may take many rounds; ",
                setting("epsilon", halving_epsilon),
                " would halve them each round"
            )
        })
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let sizes = self.sizes(engine.counted_rows(), k);
        let mut output = Matrix::empty(engine.dim());
        let mut survivors = Survivors::all(engine);
        while survivors.total().rows as f64 > sizes.leftovers {
            let left = survivors.total().weight;
            let (sample, probe) =
                engine.ask(&Sample(Draw::Each(sizes.sample / left), Draw::Each(sizes.probe / left)))?;
            let centers = sample.into_matrix();
            if centers.is_empty() {
                continue;
            }
            output.push(centers.values());
            let (_, mut distances) = engine.nearest(probe.into_matrix().view(), output.view());
            distances.sort_unstable_by(f64::total_cmp);
            // With n^ε below 2, H has fewer points than the rank; its smallest distance then serves.
            let threshold = distances.get(distances.len().saturating_sub(sizes.rank)).copied().unwrap_or(0.0);
            let with_survivors = survivors.will_fit(&distances, threshold, sizes.leftovers);
            let request = Remove { centers, threshold, is_cumulative: true, totals: Totals::None, with_survivors };
            survivors.remove(engine, &request)?;
        }
        let has_every_point = output.is_empty();
        let leftovers = survivors.collect(engine)?;
        output.push(leftovers.points.values());

        let weights = if has_every_point {
            engine.weigh(leftovers.data(), output.view())
        } else {
            engine.ask(&Weigh(output.clone()))?
        };
        Solution::reduced(engine, output.view(), &weights, k, self.reduction)
    }
}
