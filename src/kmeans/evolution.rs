//! A genetic algorithm over whole clusterings, for problems so small that many can be tried.
//!
//! In each generation every member has one child, by one of two crossovers, and the child is refined to a local
//! optimum. It competes only with that parent, which keeps the population diverse.
//!
//! - Merging (Fränti, 2000): the centers of both parents divide the points into up to 2k clusters, which Ward's rule
//!   merges down to k. So the child can take each region from whichever parent has it right.
//! - Transplanting: the parent's centers in one region are replaced by the mate's. This also tries the arrangements
//!   that Ward's rule, being greedy, would never choose.

use super::lloyd::{Lloyd, Stop};
use super::problem::Problem;
use super::refinement::{Refinement, merged, merged_cells};
use super::seeding;
use crate::kernel::{Matrix, Real, squared_distance};
use crate::order::least;
use crate::parallel;
use crate::random::Stream;

/// Clusterings whose costs differ by less than this share are taken to be the same.
const SAME_COST: f64 = 1e-7;
/// This share of the mates are new clusterings and not members, so that a population that has converged still changes.
const NEW_MATES: f64 = 0.3;
/// This share of the children come from transplanting.
const TRANSPLANTS: f64 = 0.75;
/// A new mate, or a child that still has too many centers, gets this many Lloyd iterations.
const ROUGH_ITERATIONS: usize = 4;
/// A child may get up to this many more centers than k before it is merged down.
const MOST_EXTRA_CENTERS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Evolution {
    pub population: usize,
    /// A run ends after this many generations in a row have not improved on its best.
    pub patience: usize,
    /// Independent runs are made until this many have ended at the lowest cost.
    pub runs: usize,
    /// The most generations in all the runs together.
    pub generations: usize,
    pub refinement: Refinement,
}

struct Member<T> {
    centers: Matrix<T>,
    cost: f64,
}

impl Evolution {
    pub fn cluster<T: Real>(mut self, problem: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
        let mut winners = vec![self.run(problem, k, stream)];
        while self.generations > self.patience && !problem.tally.is_cancelled() {
            let record = winners[best(&winners)].cost;
            if winners.iter().filter(|winner| winner.cost <= record * (1.0 + SAME_COST)).count() >= self.runs {
                break;
            }
            winners.push(self.run(problem, k, stream));
        }
        winners.swap_remove(best(&winners)).centers
    }

    /// Evolves one population, and takes its generations off `self.generations`.
    fn run<T: Real>(&mut self, problem: Problem<T>, k: usize, stream: &mut Stream) -> Member<T> {
        let population = self.population;
        let mut members = self.generation(problem, stream, |place, stream| {
            // Merging more seeds gives a better start, but for a small k nearly always the same one.
            let count = k + 2 * k * place / population;
            merged_cells(problem, &seeding::with_trials(problem, count, 1, 1, stream).remove(0), k)
        });
        let mut failures = 0;
        while failures < self.patience && self.generations > 0 && !problem.tally.is_cancelled() {
            let record = members[best(&members)].cost;
            if record <= 0.0 || k == 1 {
                break;
            }
            let children =
                self.generation(problem, stream, |parent, stream| child(problem, &members, parent, k, stream));
            for (parent, child) in children.into_iter().enumerate() {
                let is_new = members.iter().all(|member| (member.cost - child.cost).abs() > SAME_COST * child.cost);
                if is_new && child.cost < members[parent].cost {
                    members[parent] = child;
                }
            }
            let has_improved = members[best(&members)].cost < record * (1.0 - self.refinement.tolerance);
            failures = if has_improved { 0 } else { failures + 1 };
        }
        members.swap_remove(best(&members))
    }

    /// One clustering for each place in the population, refined from the centers that `start` gives for that place.
    fn generation<T: Real>(
        &mut self,
        problem: Problem<T>,
        stream: &mut Stream,
        start: impl Fn(usize, &mut Stream) -> Matrix<T> + Sync,
    ) -> Vec<Member<T>> {
        self.generations = self.generations.saturating_sub(1);
        parallel::map((0..self.population).map(|place| (place, stream.fork())), |(place, mut stream)| {
            let (centers, cost) = self.refinement.run(problem, start(place, &mut stream));
            Member { centers, cost }
        })
    }
}

fn best<T>(members: &[Member<T>]) -> usize {
    (0..members.len()).min_by(|&a, &b| members[a].cost.total_cmp(&members[b].cost)).expect("there are members")
}

fn child<T: Real>(
    problem: Problem<T>,
    members: &[Member<T>],
    parent: usize,
    k: usize,
    stream: &mut Stream,
) -> Matrix<T> {
    let roughly = |centers| Lloyd::new(problem, centers).run(ROUGH_ITERATIONS, Stop::Gain(0.0));
    let own = &members[parent].centers;
    let mate = if stream.uniform() < NEW_MATES {
        roughly(seeding::with_trials(problem, k, 1, 1, stream).remove(0)).centers
    } else {
        members[(parent + 1 + stream.below(members.len() - 1)) % members.len()].centers.clone()
    };
    let extra = stream.below(MOST_EXTRA_CENTERS + 1);
    if stream.uniform() >= TRANSPLANTS {
        let mut centers = own.clone();
        centers.push(mate.values());
        (0..extra).for_each(|_| centers.push(problem.points.row(stream.below(problem.len()))));
        return merged_cells(problem, &centers, k);
    }
    let centers = transplanted(own, &mate, extra, stream);
    if centers.len() <= k {
        return centers;
    }
    let fit = roughly(centers);
    merged(problem, fit.centers, &fit.labels, k)
}

/// Replaces the centers around a random one by those of `mate` that are nearest to it, and `extra` more of them.
fn transplanted<T: Real>(own: &Matrix<T>, mate: &Matrix<T>, extra: usize, stream: &mut Stream) -> Matrix<T> {
    let focus = own.row(stream.below(own.len()));
    let nearest = |centers: &Matrix<T>, count: usize| {
        least(&centers.view().iter().map(|center| squared_distance(center, focus)).collect::<Vec<_>>(), count)
    };
    // Small regions are likelier to improve, so the square favours them.
    let count = (2 + (stream.uniform().powi(2) * (own.len() / 2) as f64) as usize).min(own.len());
    let mut centers = own.view().gather(nearest(own, own.len()).into_iter().skip(count));
    centers.push(mate.view().gather(nearest(mate, count + extra)).values());
    centers
}
