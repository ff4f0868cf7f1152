//! Finding each row's rivals, by integer products in two levels, or where those do not serve by a plain scan.

use super::partition::{MOST_RIVALS, NONE, Partition, Rivals};
use crate::algorithms::soccer_plus::stepwise::sample::Sample;
use crate::algorithms::soccer_plus::stepwise::stepper::TRIAL_ROWS;
use crate::engine::PIECE_ROWS;
use crate::kernel::{
    ApproximateFinder, Groups, Isa, QuantizedSample, Real, Shortlist, View, distance_table, squared_distance, sum,
};
use crate::kmeans::{self, Assignment, Tally};
use crate::parallel;
use crate::random::Stream;

/// A row keeps this many of its best rivals through a search. Each search has other groups, and so other misses.
const KEPT_RIVALS: usize = 2;
/// A scan measures this many rows at a time against every center, and passes over runs of `RUN` centers at once.
const SCANNED_ROWS: usize = 16;
const RUN: usize = 32;
/// The integer products serve if the best of each shortlist costs at most this factor more than the nearest center.
const TOLERATED_COST: f64 = 1.02;

/// Whether the integer products tell these centers apart well enough. They do not where most of the rows lie close
/// together, and far from the mean.
fn are_resolved<T: Real>(sample: &Sample<T>, centers: View<T>, tally: &Tally) -> bool {
    let (trial, quantized) = (sample.spaced(TRIAL_ROWS / 2), sample.quantize(centers));
    let rows = sample.decoded(&trial);
    let finder = ApproximateFinder::new(Isa::current(), centers, None, Some(quantized));
    let best = |(shortlist, row): (Shortlist, &[T])| {
        shortlist
            .into_iter()
            .map(|cell| squared_distance(row, centers.row(cell as usize)))
            .fold(f64::INFINITY, f64::min)
    };
    let shortlisted: f64 = shortlists(&finder, quantized, &trial).into_iter().zip(rows.view().iter()).map(best).sum();
    shortlisted <= TOLERATED_COST * sum(&Assignment::new(rows.view(), centers, tally).first)
}

/// Renews the rivals, and gives a row without a label its nearest center. About the share `missed` of the rows do not
/// find their best rival.
pub fn search<T: Real>(partition: &mut Partition<T>, missed: f64, tally: &Tally, stream: &mut Stream) {
    if are_resolved(partition.sample, partition.cells.centers.view(), tally) {
        shortlist(partition, missed, tally, stream);
    } else {
        scan(partition, tally);
    }
}

fn shortlist<T: Real>(partition: &mut Partition<T>, missed: f64, tally: &Tally, stream: &mut Stream) {
    let Partition { sample, cells, labels, rivals } = partition;
    let (centers, unit) = (cells.centers.view(), sample.ordinary_weight());
    let quantized = sample.quantize(centers);
    let finder = |groups: Option<&Groups<T>>| {
        ApproximateFinder::new(Isa::current(), centers, groups, Some(quantized))
            .discounted(|cell| cells.discount(cell, unit))
    };

    let trial = sample.spaced(TRIAL_ROWS);
    let best_rival =
        |(shortlist, &row): (Shortlist, &usize)| shortlist.into_iter().find(|&cell| cell != labels[row]).unwrap_or(0);
    let wanted: Vec<u32> =
        shortlists(&finder(None), quantized, &trial).into_iter().zip(&trial).map(best_rival).collect();
    let groups =
        kmeans::group(centers, stream.below(centers.len()), sample.decoded(&trial).view(), &wanted, missed, tally);

    let size = groups.as_ref().map_or(PIECE_ROWS, |groups| groups.piece_size(sample.len()));
    let (finder, work) = (finder(groups.as_ref()), groups.as_ref().map_or(1.0, Groups::work));
    parallel::for_each(
        labels.chunks_mut(size).zip(rivals.chunks_mut(size)).enumerate(),
        |(number, (labels, rivals))| {
            if tally.is_cancelled() {
                return;
            }
            let rows: Vec<usize> = (number * size..).take(labels.len()).collect();
            for ((shortlist, label), rivals) in
                finder.shortlists(&quantized.gather(&rows)).into_iter().zip(labels).zip(rivals)
            {
                renew(label, rivals, shortlist);
            }
            tally.add(((rows.len() * centers.len()) as f64 * work) as usize);
        },
    );
}

/// Measures every row against every center in floats.
fn scan<T: Real>(Partition { sample, cells, labels, rivals }: &mut Partition<T>, tally: &Tally) {
    let (centers, unit) = (cells.centers.view(), sample.ordinary_weight());
    let discounts: Vec<T> = (0..centers.len()).map(|cell| T::from_f64(cells.discount(cell, unit))).collect();
    let pieces = (0..).step_by(SCANNED_ROWS).zip(labels.chunks_mut(SCANNED_ROWS).zip(rivals.chunks_mut(SCANNED_ROWS)));
    parallel::for_each(pieces, |(first, (labels, rivals))| {
        if tally.is_cancelled() {
            return;
        }
        let mut table = vec![T::default(); labels.len() * centers.len()];
        distance_table(centers.into(), sample.decoded(&Vec::from_iter(first..first + labels.len())).view(), &mut table);
        tally.add(table.len());
        for ((costs, label), rivals) in table.chunks_mut(centers.len()).zip(labels).zip(rivals) {
            costs.iter_mut().zip(&discounts).for_each(|(cost, &discount)| *cost = *cost * discount);
            renew(label, rivals, cheapest(costs));
        }
    });
}

/// The numbers of the few least costs, from the least on.
fn cheapest<T: Real>(costs: &[T]) -> impl Iterator<Item = u32> {
    let mut least = [(T::INFINITY, NONE); MOST_RIVALS + 1];
    for (first, run) in (0..).step_by(RUN).zip(costs.chunks(RUN)) {
        let bar = least[MOST_RIVALS].0;
        if run.iter().fold(false, |is_under, &cost| is_under | (cost < bar)) {
            for (cell, &cost) in (first..).zip(run).filter(|&(_, &cost)| cost < bar) {
                let place = least.partition_point(|&(other, _)| other <= cost);
                if place <= MOST_RIVALS {
                    least.copy_within(place..MOST_RIVALS, place + 1);
                    least[place] = (cost, cell);
                }
            }
        }
    }
    least.into_iter().map(|(_, cell)| cell).take_while(|&cell| cell != NONE)
}

/// `nearest` has a row's nearest centers, from the nearest on.
fn renew(label: &mut u32, rivals: &mut Rivals, nearest: impl IntoIterator<Item = u32>) {
    let mut nearest = nearest.into_iter();
    if *label == NONE {
        *label = nearest.next().unwrap_or(0);
    }
    *rivals = Rivals::among(rivals.iter().take(KEPT_RIVALS).chain(nearest), *label);
}

fn shortlists<T: Real>(
    finder: &ApproximateFinder<T>,
    quantized: &QuantizedSample<T>,
    rows: &[usize],
) -> Vec<Shortlist> {
    parallel::map(rows.chunks(PIECE_ROWS), |rows| finder.shortlists(&quantized.gather(rows))).concat()
}
