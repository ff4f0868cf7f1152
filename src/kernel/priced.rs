//! A row's cheapest centers, when joining a center costs the row's weighted squared distance plus the center's price.

use std::ops::Range;

use super::integer::{ApproximateFinder, NO_CENTER, Shortlist};
use super::isa::Isa;
use super::point_set::PointSet;
use super::real::Real;
use super::ruler::Ruler;
use crate::order::least;

/// A table has about this many distances, so that it stays in the cache, but at least `FEWEST_ROWS` rows.
const TABLE_DISTANCES: usize = 1 << 17;
const FEWEST_ROWS: usize = 16;
const LANES: usize = 32;
/// With fewer centers a scan is quick, and the integer products would fill only half of a shortlist.
const MANY_CENTERS: usize = 300;
const TRIAL_ROWS: usize = 256;

/// Centers with their prices.
pub struct Pricer<'a, T> {
    centers: &'a Ruler<'a, T>,
    prices: &'a [f64],
    approximate: Option<ApproximateFinder<T>>,
}

impl<'a, T: Real> Pricer<'a, T> {
    /// It uses the integer products if the rows have no weights, and those are precise enough for the `trial` rows.
    pub fn new(centers: &'a Ruler<T>, prices: &'a [f64], trial: Option<&dyn Fn(usize) -> PointSet<T>>) -> Self {
        let approximate = || {
            let Ruler::Dense(centers) = centers else { return None };
            let trial =
                trial.filter(|_| centers.len() >= MANY_CENTERS && ApproximateFinder::suits(centers.view(), None))?;
            let (finder, rows) =
                (ApproximateFinder::new(Isa::current(), centers.view(), None, None), trial(TRIAL_ROWS).into_dense());
            let [first, second] = &mut [(); 2].map(|()| vec![T::default(); rows.len()]);
            let is_precise =
                finder.two_nearest(&finder.quantize(rows.view().into()), &mut vec![0; rows.len()], first, second);
            let least = prices.iter().copied().fold(f64::INFINITY, f64::min);
            is_precise.then(|| finder.priced(|center| prices[center] - least))
        };
        Self { centers, prices, approximate: approximate() }
    }

    /// For each of these rows, its `N` cheapest centers or nearly so, from the cheapest on. They are the same on every
    /// CPU. If there are too few, [`NO_CENTER`] fills the list.
    pub fn lists<const N: usize>(
        &self,
        points: &PointSet<T>,
        rows: Range<usize>,
        weight: &dyn Fn(usize) -> f64,
    ) -> Vec<[u32; N]> {
        if let (Some(finder), PointSet::Dense(points)) = (&self.approximate, points) {
            let quantized = finder.quantize(points.view().slice(rows.clone()).into());
            let padded = |list: Shortlist| {
                let mut list = list.into_iter();
                std::array::from_fn(|_| list.next().unwrap_or(NO_CENTER))
            };
            if quantized.is_complete() {
                return finder.shortlists(&quantized).into_iter().map(padded).collect();
            }
        }
        self.scan(
            points,
            rows,
            weight,
            #[inline(always)]
            |costs| least_of(costs, self.prices.len()).map(|(center, _)| center),
        )
    }

    /// The same for one row and any length, and always exact. The list is shorter if there are too few centers.
    pub fn long_list(
        &self,
        points: &PointSet<T>,
        row: usize,
        weight: &dyn Fn(usize) -> f64,
        length: usize,
    ) -> Vec<u32> {
        let cheapest = self.scan(points, row..row + 1, weight, |costs| least(&costs[..self.prices.len()], length));
        cheapest.into_iter().flatten().map(|center| center as u32).collect()
    }

    /// Calls `choose` with each row's priced cost at every center.
    fn scan<V>(
        &self,
        points: &PointSet<T>,
        rows: Range<usize>,
        weight: &dyn Fn(usize) -> f64,
        choose: impl Fn(&[f64]) -> V,
    ) -> Vec<V> {
        let k = self.prices.len();
        let block_rows = (TABLE_DISTANCES / k).max(FEWEST_ROWS);
        let mut costs = vec![f64::INFINITY; k.next_multiple_of(LANES)];
        let mut found = Vec::with_capacity(rows.len());
        for first in rows.clone().step_by(block_rows) {
            let table = self.centers.table(points, first..rows.end.min(first + block_rows));
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (row, squares) in (first..).zip(table.chunks_exact(k)) {
                        let weight = weight(row);
                        for ((cost, square), price) in costs.iter_mut().zip(squares).zip(self.prices) {
                            *cost = weight * square.to_f64() + price;
                        }
                        found.push(choose(&costs));
                    }
                },
            );
        }
        found
    }
}

/// Of two centers that cost the same, the first wins.
///
/// `costs` is padded with infinities to whole lanes. The minima of the lanes show which few of them need a closer look.
#[inline(always)]
fn least_of<const N: usize>(costs: &[f64], k: usize) -> [(u32, f64); N] {
    let mut least = [(NO_CENTER, f64::INFINITY); N];
    if k <= LANES {
        (0..).zip(&costs[..k]).for_each(|(center, &cost)| offer(&mut least, center, cost));
        return least;
    }
    let mut minima = [f64::INFINITY; LANES];
    for chunk in costs.as_chunks::<LANES>().0 {
        for lane in 0..LANES {
            minima[lane] = minima[lane].lesser(chunk[lane]);
        }
    }
    let minima = std::hint::black_box(minima);
    let mut lowest = [f64::INFINITY; N];
    for mut minimum in minima {
        for kept in &mut lowest {
            (*kept, minimum) = (kept.lesser(minimum), kept.greater(minimum));
        }
    }
    let bar = lowest[N - 1];
    for (number, chunk) in costs.as_chunks::<LANES>().0.iter().enumerate() {
        let mut passing = (0..LANES).fold(0u32, |mask, lane| mask | u32::from(chunk[lane] <= bar) << lane);
        while passing != 0 {
            let lane = passing.trailing_zeros() as usize;
            offer(&mut least, (number * LANES + lane) as u32, chunk[lane]);
            passing &= passing - 1;
        }
    }
    least
}

#[inline(always)]
fn offer<const N: usize>(least: &mut [(u32, f64); N], center: u32, cost: f64) {
    let mut place = N;
    while place > 0 && cost < least[place - 1].1 {
        place -= 1;
        if place + 1 < N {
            least[place + 1] = least[place];
        }
    }
    if place < N {
        least[place] = (center, cost);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Matrix;
    use crate::random::Stream;

    #[test]
    fn the_lists_are_those_of_a_sort() {
        let mut stream = Stream::new([1; 4]);
        for k in [1, 2, 5, 32, 33, 200] {
            // Small whole numbers make many ties.
            let mut numbers = |count: usize| (0..count).map(|_| stream.below(6) as f64).collect::<Vec<_>>();
            let [points, centers] = [50, k].map(|rows| PointSet::from(Matrix::new(numbers(2 * rows), 2)));
            let (prices, weights, ruler) = (numbers(k), numbers(50), centers.ruler());
            let found = Pricer::new(&ruler, &prices, None).lists::<3>(&points, 0..50, &|row| weights[row]);
            for (row, list) in found.into_iter().enumerate() {
                let cost = |center: usize| weights[row] * ruler.measure(&points, row, center) + prices[center];
                let right = least(&(0..k).map(cost).collect::<Vec<_>>(), 3);
                let mut right: Vec<_> = right.into_iter().map(|center| center as u32).collect();
                right.resize(3, NO_CENTER);
                assert_eq!(list[..], right);
            }
        }
    }
}
