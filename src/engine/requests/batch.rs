//! Points on their way to the coordinator.

use serde::{Deserialize, Serialize};

use super::request::Reply;
use crate::kernel::{Matrix, Real};

/// Points from many machines. They are copied together once, not at each level of the tree.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Batch<T>(Vec<Matrix<T>>);

impl<T: Real> Batch<T> {
    pub fn of(points: Matrix<T>) -> Self {
        Self(vec![points])
    }

    pub fn into_matrix(self) -> Matrix<T> {
        // It grows only as each part is freed, so the points are never held twice.
        let append = |mut all: Matrix<T>, part: Matrix<T>| {
            all.reserve(part.len());
            all.push(part.values());
            all
        };
        self.0.into_iter().reduce(append).expect("a batch has a part")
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
