//! All that a machine can be asked.

mod coreset;
mod observing;
mod oversampling;
mod removal;
mod sampling;
mod weighing;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::ledger::{Role, Round};
use super::machine::Machine;
use crate::kernel::{CellSums, Matrix, Real};
use crate::random::Stream;
pub use coreset::{SendCoreset, SolveLocally};
pub use observing::{ColumnMoments, Fingerprint, Labels, Largest, Score};
pub use oversampling::{NewCenters, Oversample, Quota, WeighTracked};
pub use removal::{Removal, Remove, Totals};
pub use sampling::{Draw, FetchRow, Leftovers, Sample};
pub use weighing::{LloydStep, Weigh, Weights};

pub trait Request<T>: Serialize + DeserializeOwned + Sync {
    /// Unique; it names the request between processes, and to the user while it runs.
    const NAME: &str;
    const ROLE: Role;
    type Reply: Reply;

    /// Runs on one thread, and must not use rayon: the thread's clock is the machine's time.
    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply;

    /// The points that the request carries.
    fn points(&self) -> usize {
        0
    }

    /// Adds to the round's record what only this request knows.
    fn annotate(&self, _reply: &Self::Reply, _round: &mut Round) {}
}

pub trait Reply: Serialize + DeserializeOwned + Send {
    /// Takes in the reply of the machines that follow.
    fn merge(&mut self, later: Self);

    /// The points that the reply carries.
    fn points(&self) -> usize {
        0
    }
}

pub trait Visitor<T> {
    fn visit<R: Request<T>>(&mut self);
}

/// The list by which another process finds a request's type.
pub fn visit_all<T: Real>(visitor: &mut impl Visitor<T>) {
    visitor.visit::<Sample>();
    visitor.visit::<Leftovers>();
    visitor.visit::<FetchRow>();
    visitor.visit::<Remove<T>>();
    visitor.visit::<Oversample<T>>();
    visitor.visit::<WeighTracked<T>>();
    visitor.visit::<SolveLocally>();
    visitor.visit::<SendCoreset>();
    visitor.visit::<Weigh<T>>();
    visitor.visit::<LloydStep<T>>();
    visitor.visit::<Score<T>>();
    visitor.visit::<Labels>();
    visitor.visit::<Fingerprint>();
    visitor.visit::<Largest>();
    visitor.visit::<ColumnMoments>();
}

/// Points from many machines. They are copied together once, not at each level of the tree.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Batch<T>(Vec<Matrix<T>>);

impl<T: Real> Batch<T> {
    fn of(points: Matrix<T>) -> Self {
        Self(vec![points])
    }

    pub fn into_matrix(self) -> Matrix<T> {
        let dim = self.0[0].dim();
        let mut values = Vec::with_capacity(self.points() * dim);
        self.0.into_iter().for_each(|part| values.extend_from_slice(part.values()));
        Matrix::new(values, dim)
    }
}

impl<T: Real> Reply for Batch<T> {
    fn merge(&mut self, later: Self) {
        self.0.extend(later.0.into_iter().filter(|part| !part.is_empty()));
    }

    fn points(&self) -> usize {
        self.0.iter().map(Matrix::len).sum()
    }
}

/// Lists join end to end.
impl<V: Serialize + DeserializeOwned + Send> Reply for Vec<V> {
    fn merge(&mut self, later: Self) {
        self.extend(later);
    }
}

/// A part of a reply that was asked of all the machines or of none.
impl<R: Reply> Reply for Option<R> {
    fn merge(&mut self, later: Self) {
        if let (Some(reply), Some(later)) = (self, later) {
            reply.merge(later);
        }
    }

    fn points(&self) -> usize {
        self.as_ref().map_or(0, R::points)
    }
}

impl Reply for CellSums {
    fn merge(&mut self, later: Self) {
        CellSums::merge(self, &later);
    }
}

impl<A: Reply, B: Reply> Reply for (A, B) {
    fn merge(&mut self, later: Self) {
        self.0.merge(later.0);
        self.1.merge(later.1);
    }

    fn points(&self) -> usize {
        self.0.points() + self.1.points()
    }
}
