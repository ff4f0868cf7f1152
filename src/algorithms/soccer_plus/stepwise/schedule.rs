//! What each step is to do.

/// A pass has about as many steps as the root of the rows to a center, within these limits.
const STEPS_A_PASS: [usize; 2] = [12, 20];
/// A batch is made of at least this many runs of rows for each center.
const RUNS_PER_CENTER: usize = 32;
/// A cell of m rows averages over its latest `LEAST_WINDOW + w√m`, where w goes from the first of these
/// to the second.
const WINDOWS: [f64; 2] = [0.5, 10.0];
const LEAST_WINDOW: f64 = 7.0;
/// The spare centers are dropped between these shares of the steps before the last pass.
const THINNING: [f64; 2] = [0.2, 0.65];
/// Cells are split after one step in this many.
const SPLIT_EVERY: usize = 2;
/// A cell's estimates reach back this many of its rows, or fewer if they must be renewed more often.
const REMEMBERED_ROWS: f64 = 25.0;
const LEAST_RENEWALS: f64 = 12.0;

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub rows: usize,
    pub k: usize,
    /// The passes over the rows before the last one. It need not be whole.
    pub moving_passes: f64,
    /// If that is less than this, the steps are as many as this would take, and smaller.
    pub nominal_passes: f64,
    /// The start has this share more centers than k. Trying a center tells its use better than any
    /// forecast does.
    pub spare_share: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// The step takes this one of so many parts of the rows, in runs of `run`.
    pub part: usize,
    pub parts: usize,
    pub run: usize,
    /// Whether the parts are others than those of the step before.
    pub deals_anew: bool,
    pub remembered_rows: f64,
    /// From 1 at the first step down to 0.
    heat: f64,
    /// How many centers should be left after it, and whether no more may be.
    pub centers: usize,
    pub is_deadline: bool,
    pub splits: bool,
    /// Whether it belongs to the last pass.
    pub is_closing: bool,
}

impl Schedule {
    pub fn first_centers(self) -> usize {
        self.k + (self.spare_share * self.k as f64) as usize
    }

    /// About how many distances all the steps take.
    pub fn distances(self) -> f64 {
        self.stages().map(|stage| (self.rows / stage.parts) as f64 * stage.centers as f64).sum()
    }

    pub fn stages(self) -> impl Iterator<Item = Stage> {
        let closing_steps = (self.rows / self.k).isqrt().clamp(STEPS_A_PASS[0], STEPS_A_PASS[1]);
        let moving_steps = (self.nominal_passes * closing_steps as f64).ceil() as usize;
        let moving_parts = (self.nominal_passes / self.moving_passes * closing_steps as f64).round() as usize;
        let moving_rows = self.moving_passes * self.rows as f64 / self.k as f64;
        let steps = moving_steps + closing_steps;
        (0..steps).map(move |step| {
            let is_closing = step >= moving_steps;
            let parts = if is_closing { closing_steps } else { moving_parts };
            let moved = (step + 1) as f64 / moving_steps as f64;
            let spare = ((THINNING[1] - moved) / (THINNING[1] - THINNING[0])).clamp(0.0, 1.0);
            // This curve falls as half a cosine does, and rounds alike on every platform.
            let left = 1.0 - step as f64 / steps as f64;
            Stage {
                part: step % parts,
                parts,
                run: (self.rows / parts / (RUNS_PER_CENTER * self.k)).max(1),
                deals_anew: step == moving_steps && moving_parts != closing_steps,
                remembered_rows: (moving_rows / LEAST_RENEWALS).clamp(1.0, REMEMBERED_ROWS),
                heat: left * left * (3.0 - 2.0 * left),
                centers: self.k + (spare * (self.first_centers() - self.k) as f64) as usize,
                is_deadline: step + 1 >= moving_steps,
                splits: !is_closing && (step + 1).is_multiple_of(SPLIT_EVERY),
                is_closing,
            }
        })
    }
}

impl Stage {
    /// How many rows the average of a cell reaches back, if it has `mass` rows in all.
    pub fn window(self, mass: f64) -> f64 {
        LEAST_WINDOW + mass.sqrt() / (self.heat / WINDOWS[0] + (1.0 - self.heat) / WINDOWS[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_pass_takes_every_part_once_with_k_centers() {
        for (rows, moving_passes) in [(1000, 4.5), (341_479, 4.5), (1_000_000_000, 0.01)] {
            let schedule = Schedule { rows, k: 400, moving_passes, nominal_passes: 4.5, spare_share: 0.25 };
            let (closing, moving): (Vec<_>, Vec<_>) = schedule.stages().partition(|stage| stage.is_closing);
            assert_eq!(closing.len(), closing[0].parts);
            assert!((0..closing.len()).all(|part| closing.iter().any(|stage| stage.part == part)));
            assert!(closing.iter().all(|stage| stage.centers == 400 && !stage.splits));
            assert_eq!(moving[0].centers, 500);
            let passes: f64 = moving.iter().map(|stage| 1.0 / stage.parts as f64).sum();
            assert!((passes / moving_passes - 1.0).abs() < 0.02, "{passes}");
        }
    }
}
