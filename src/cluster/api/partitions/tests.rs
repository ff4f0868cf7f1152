use ndarray::{Array2, s};

use super::*;
use crate::algorithms::{Effort, Name};
use crate::cluster::api::{Array, task};
use crate::monitor::Unmonitored;
use crate::random::Stream;

const SIZES: [usize; 7] = [9000, 1, 500, 2, 3000, 40, 1457];

/// Keeps each machine's memory, but loses that of another machine in each exchange.
struct Scheduler<'a> {
    plan: &'a Plan,
    partitions: &'a [Rows<'a>],
    memories: Vec<Option<Vec<u8>>>,
    exchanges: usize,
}

impl Transport for Scheduler<'_> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        self.exchanges += 1;
        self.memories[self.exchanges % SIZES.len()] = None;
        let mut answers = Vec::new();
        for (machine, (&rows, memory)) in self.partitions.iter().zip(&mut self.memories).enumerate() {
            let history = if memory.is_some() { &[] } else { exchange.history };
            let answered = self.plan.answer(machine, rows, memory.as_deref(), Exchange { history, ..exchange })?;
            *memory = answered.memory.or(memory.take());
            answers.push(answered.answer);
        }
        let merge = |branch: Range<usize>| self.plan.merge(exchange.request, &answers[branch.clone()], branch);
        self.plan.branches().into_iter().map(merge).collect()
    }

    fn is_remote(&self) -> bool {
        true
    }
}

fn points(scale: f64) -> Array2<f64> {
    let mut stream = Stream::new([1, 0, 0, 0]);
    Array2::from_shape_fn((SIZES.iter().sum(), 3), |(row, _)| scale * ((row % 5) as f64 + stream.exponential()))
}

/// Fits on partitions that were surveyed with `surveyed` and come back with `points`.
fn fit(surveyed: &Array2<f64>, points: &Array2<f64>, options: &Options) -> Result<Outcome> {
    let shares = Shares::of_sizes(SIZES);
    let ranges = || (0..SIZES.len()).map(|machine| shares.rows(machine..machine + 1));
    let weights = |rows: Range<usize>| options.weights.as_ref().map(|weights| &weights[rows]);
    let survey = |rows: Range<usize>| {
        let points = Array::F64(surveyed.slice(s![rows.clone(), ..]));
        Survey::new(Rows { points: &points, weights: weights(rows) }, options.space.metric)
    };
    let plan = Plan::new(&ranges().map(survey).collect::<Result<Vec<_>, _>>()?, options.space.metric)?;
    let arrays: Vec<_> = ranges().map(|rows| Array::F64(points.slice(s![rows, ..]))).collect();
    let partitions: Vec<_> =
        arrays.iter().zip(ranges()).map(|(points, rows)| Rows { points, weights: weights(rows) }).collect();
    let scheduler = Scheduler { plan: &plan, partitions: &partitions, memories: vec![None; SIZES.len()], exchanges: 0 };
    plan.fit(Box::new(scheduler), options, Arc::new(Unmonitored))
}

#[test]
fn hosts_that_live_for_one_request_give_the_local_bits() {
    let plain = Options::new(4).effort(Effort::Fast).seed(3);
    // The one row of the second partition weighs nothing.
    let weighted = plain.clone().weights((0..SIZES.iter().sum()).map(|row: usize| (row % 4) as f64 * 1e3));
    let cases = [(1.0, &plain), (1e-200, &plain), (1.0, &weighted), (1.0, &plain.clone().metric(Metric::Cosine))];
    for name in [Name::SoccerPlus, Name::Soccer, Name::KmeansParallel, Name::Coreset] {
        for (scale, options) in cases {
            let (points, mut options) = (points(scale), options.clone());
            options.extras.algorithm = Some(name);
            options.extras.shares = Some(Shares::of_sizes(SIZES));
            let local = task::run(&Array::F64(points.view()), &options, Arc::new(Unmonitored), &mut drop).unwrap();
            let remote = fit(&points, &points, &options).unwrap();
            assert_eq!((remote.model, remote.cost, remote.sizes), (local.model, local.cost, local.sizes), "{name:?}");
            assert_eq!(remote.accounts.traffic, local.accounts.traffic);
        }
    }
}

#[test]
fn a_partition_that_comes_back_with_other_rows_is_an_error() {
    let mut other = points(1.0);
    other[[9002, 1]] += 1e-9;
    assert_eq!(fit(&points(1.0), &other, &Options::new(4)).err().unwrap().to_string(), OTHER_ROWS);
}
