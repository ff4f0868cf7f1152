//! All that a run ends with, but for the labels.

use crate::cluster::job::Fitted;
use crate::cluster::model::{Columns, Model};
use crate::cluster::refine::Passes;
use crate::cluster::space::Space;
use crate::engine::{Accounts, Engine};
use crate::kernel::Real;

pub struct Outcome {
    pub model: Model,
    pub cost: f64,
    pub sizes: Vec<usize>,
    pub passes: Option<Passes>,
    pub accounts: Accounts,
}

impl Outcome {
    pub(super) fn new<T: Real>(engine: &Engine<T>, fitted: Fitted<T>, space: &Space, means: Option<Vec<f64>>) -> Self {
        let Fitted { scored, passes, rounds, .. } = fitted;
        Self {
            model: Model::new(scored.centers.view(), Columns::unnamed(engine.dim()), space, means),
            cost: space.cost(scored.cost),
            sizes: scored.sizes,
            passes,
            accounts: Accounts { rounds, ..engine.accounts() },
        }
    }
}
