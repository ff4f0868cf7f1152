//! Carrying the centers that are least needed to where they gain more, which no small step can do.

use super::cells::{Cells, Estimates};
use super::schedule::Stage;
use crate::engine::requests::Pulls;
use crate::kernel::{self, Matrix, Real, View, squared_distance};
use crate::kmeans::Tally;
use crate::order::least;
use crate::parallel;

/// At most one center in this many moves after a step.
const CENTERS_PER_MOVE: usize = 10;
/// A stray must gain more than a split of any cell but the best one in this many, or its center does
/// better in a split. But the best cells may be just those that hold strays, so it is enough to gain this
/// many times what the median cell would.
const CELLS_PER_RIVAL: usize = 100;
const LEAVERS_AT_ONCE: usize = 64;

enum Destination {
    /// It is one of the spare centers.
    Nowhere,
    /// A far row, and its squared distance.
    Stray(usize, f64),
    /// Half of this cell.
    Split(usize),
}

pub struct Relocation<'a, T> {
    moves: Vec<(usize, Destination)>,
    strays: View<'a, T>,
    stage: Stage,
    /// What a good split would gain.
    rival: f64,
    /// No nearer row is worth a center.
    pub stray_distance: f64,
}

impl<'a, T: Real> Relocation<'a, T> {
    /// Pairs the cheapest centers with the best places, for as long as that pays.
    pub fn plan(cells: &Cells<T>, pulls: &'a Pulls<T>, stray_weights: Option<&[f64]>, stage: Stage) -> Self {
        let estimates = &cells.estimates;
        let spare = cells.len().saturating_sub(stage.centers);
        let most = spare + cells.len().div_ceil(CENTERS_PER_MOVE);
        let ranked = |key: &dyn Fn(usize) -> f64| {
            let trusted = |cell: usize| if estimates[cell].is_trusted() { key(cell) } else { f64::INFINITY };
            least(&(0..cells.len()).map(trusted).collect::<Vec<_>>(), most)
        };
        let cheapest = ranked(&|cell| estimates[cell].utility);
        let widest = ranked(&|cell| -estimates[cell].split_gain());
        let mut gains: Vec<f64> = estimates.iter().map(Estimates::split_gain).collect();
        let median_gain = *gains.select_nth_unstable_by(cells.len() / 2, f64::total_cmp).1;
        let rival =
            estimates[widest[cells.len() / CELLS_PER_RIVAL]].split_gain().min(CELLS_PER_RIVAL as f64 * median_gain);

        let mut moves = Vec::new();
        let mut strays = (0..pulls.strays.len()).take_while(|&stray| pulls.strays[stray].distance > rival);
        let mut placed = Matrix::empty(pulls.stray_rows.dim());
        let mut donors = widest.into_iter().filter(|&cell| stage.splits && estimates[cell].is_trusted());
        for &cell in &cheapest {
            let is_trusted = estimates[cell].is_trusted();
            if moves.len() < spare && (is_trusted || stage.is_deadline) {
                moves.push((cell, Destination::Nowhere));
                continue;
            }
            if !is_trusted {
                break;
            }
            let utility = estimates[cell].utility;
            // Strays of one cluster need only one center.
            let mut gains = strays.by_ref().map(|stray| {
                let weight = stray_weights.map_or(1.0, |weights| weights[stray]);
                let to_placed =
                    placed.view().iter().map(|center| weight * squared_distance(center, pulls.stray_rows.row(stray)));
                (stray, to_placed.fold(pulls.strays[stray].distance, f64::min))
            });
            if let Some((stray, gain)) = gains.find(|&(_, gain)| gain > utility.max(rival)) {
                placed.push(pulls.stray_rows.row(stray));
                moves.push((cell, Destination::Stray(stray, gain)));
            } else if let Some(donor) = donors.next().filter(|&donor| estimates[donor].split_gain() > utility) {
                moves.push((cell, Destination::Split(donor)));
            } else {
                break;
            }
        }
        let cheapest = &estimates[cheapest[0]];
        let stray_distance = if cheapest.is_trusted() { cheapest.utility.max(rival) } else { f64::INFINITY };
        Self { moves, strays: pulls.stray_rows.view(), stage, rival, stray_distance }
    }

    /// Two close centers each look useless because of the other. So one that leaves spares its nearest,
    /// whose estimates start afresh.
    pub fn apply(self, cells: &mut Cells<T>, tally: &Tally) {
        let leavers: Vec<usize> = self.moves.iter().map(|&(cell, _)| cell).collect();
        tally.add(leavers.len() * cells.len());
        let heirs =
            parallel::map(leavers.chunks(LEAVERS_AT_ONCE), |leavers| nearest_others(cells.centers.view(), leavers));
        let mut is_changed = vec![false; cells.len()];
        let mut is_dropped = is_changed.clone();
        for ((cell, destination), (gap, heir)) in self.moves.into_iter().zip(heirs.concat()) {
            let estimates = &mut cells.estimates[cell];
            let is_due = self.stage.is_deadline && matches!(destination, Destination::Nowhere);
            let gain = if let Destination::Stray(_, gain) = destination { gain } else { self.rival };
            // A single row at the center would cost this gap, though no step has met it yet.
            if gap > gain && !estimates.is_complete(self.stage) && !is_due {
                estimates.utility = estimates.utility.max(gap);
                continue;
            }
            match destination {
                Destination::Nowhere if is_due || !is_changed[cell] => is_dropped[cell] = true,
                Destination::Stray(stray, gain) if !is_changed[cell] => cells.place(cell, self.strays.row(stray), gain),
                Destination::Split(donor) if !is_changed[cell] && !is_changed[donor] && donor != cell => {
                    cells.split(donor, cell);
                    is_changed[donor] = true;
                }
                _ => continue,
            }
            is_changed[cell] = true;
            if !std::mem::replace(&mut is_changed[heir], true) {
                cells.estimates[heir].distrust();
            }
        }
        (0..cells.len()).rev().filter(|&cell| is_dropped[cell]).for_each(|cell| cells.swap_remove(cell));
    }
}

/// For each of these centers, the squared distance to the nearest other one, and its number.
fn nearest_others<T: Real>(centers: View<T>, cells: &[usize]) -> Vec<(f64, usize)> {
    let mut table = vec![T::default(); cells.len() * centers.len()];
    kernel::distance_table(centers.into(), centers.gather(cells.iter().copied()).view(), &mut table);
    let nearest = |(gaps, &cell): (&[T], &usize)| {
        let mut nearest = (T::INFINITY, cell);
        for (other, &gap) in gaps.iter().enumerate() {
            if gap < nearest.0 && other != cell {
                nearest = (gap, other);
            }
        }
        (nearest.0.to_f64(), nearest.1)
    };
    table.chunks(centers.len()).zip(cells).map(nearest).collect()
}
