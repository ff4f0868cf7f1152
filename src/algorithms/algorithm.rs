//! The algorithms by name.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::method::{Method, Solution};
use super::parameters::{Chooser, Parameter, Parameters};
use super::{
    coreset, divide_and_conquer, eim11, k_fed, kmeans_parallel, lightweight_coreset, soccer, soccer_plus, uniform,
};
use crate::engine::Engine;
use crate::kernel::{PointSet, Real};
use crate::kmeans::BlackBox;
use crate::message::Message;
use crate::stored::{choice_named, name_of, names_of};

/// A distributed k-means algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Name {
    /// The paper's algorithm
    Soccer,
    /// k-means||
    KmeansParallel,
    /// This project's extension of SOCCER
    SoccerPlus,
    /// Ene, Im and Moseley's algorithm; very slow
    Eim11,
    /// The one-round distributed coreset
    Coreset,
    /// One uniform sample
    Uniform,
    /// Clustering the machines' own centers, after Guha et al.
    DivideAndConquer,
    /// Bachem, Lucic and Krause's sample by the distance to the mean
    LightweightCoreset,
    /// Dennis, Li and Smith's k-FED, for machines that each hold few clusters
    KFed,
}

impl Name {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        names_of::<Self>().iter().filter_map(|name| choice_named(name).ok())
    }

    /// Whether the parameter applies to this algorithm.
    pub(crate) fn takes(self, parameter: &Parameter) -> bool {
        Algorithm::choose(self, Parameters::default()).asked.contains(&parameter.key)
    }
}

/// Evaluates `$body` with `$M` as the [`Method`] that has this name.
macro_rules! with_method {
    ($name:expr, |$M:ident| $body:expr) => {
        with_method!($name, $M, $body;
            Soccer => soccer::Soccer,
            KmeansParallel => kmeans_parallel::KmeansParallel,
            SoccerPlus => soccer_plus::SoccerPlus,
            Eim11 => eim11::Eim11,
            Coreset => coreset::Coreset,
            Uniform => uniform::Uniform,
            DivideAndConquer => divide_and_conquer::DivideAndConquer,
            LightweightCoreset => lightweight_coreset::LightweightCoreset,
            KFed => k_fed::KFed
        )
    };
    ($name:expr, $M:ident, $body:expr; $($variant:ident => $method:ty),*) => {
        match $name {
            $(Name::$variant => {
                type $M = $method;
                $body
            })*
        }
    };
}

/// The revision of each algorithm and black box that a result depends on, by name.
pub type Revisions = BTreeMap<String, u32>;

/// An algorithm's name, with a value for each parameter that applies to it and for no other. Records of runs store
/// this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Algorithm {
    #[serde(rename = "algorithm")]
    pub name: Name,
    #[serde(flatten)]
    pub parameters: Parameters,
}

impl Algorithm {
    /// Parameters that are not given take their defaults; those that do not apply are ignored.
    pub fn new(name: Name, given: Parameters) -> Self {
        Self { name, parameters: Self::choose(name, given).chosen() }
    }

    fn choose(name: Name, given: Parameters) -> Chooser {
        let mut chooser = Chooser::new(given);
        with_method!(name, |M| _ = M::new(&mut chooser));
        chooser.polish(0usize);
        chooser
    }

    pub fn method<M: Method>(self) -> M {
        M::new(&mut Chooser::new(self.parameters))
    }

    pub fn revisions(self) -> Revisions {
        let own = (name_of(self.name), with_method!(self.name, |M| M::REVISION));
        let black_boxes = [self.parameters.black_box, self.parameters.reduction].into_iter().flatten();
        black_boxes.map(BlackBox::named_revision).chain([own]).collect()
    }

    /// The size of the sample that a round clusters, if it has one.
    pub fn sample_size(self, rows: usize, dim: usize, k: usize) -> Option<usize> {
        with_method!(self.name, |M| self.method::<M>().sample_size(rows, dim, k))
    }

    /// A warning for the user, if the algorithm is a poor choice for data of this shape.
    pub fn caveat(self, rows: usize, dim: usize, k: usize) -> Option<Message> {
        with_method!(self.name, |M| self.method::<M>().caveat(rows, dim, k))
    }

    /// Fits each of the ascending `ks`. The algorithm must be soccer-plus with `few_rounds`.
    pub fn fit_range<T: Real>(self, engine: &mut Engine<T>, ks: &[usize]) -> Result<soccer_plus::RangeFit<T>> {
        engine.limit_exchanges(self.parameters.max_exchanges);
        soccer_plus::fit_range(engine, self.method(), ks)
    }

    /// The same on sparse rows, with each k's centers and seconds.
    pub fn fit_sparse_range<T: Real>(self, engine: &mut Engine<T>, ks: &[usize]) -> Result<Vec<(PointSet<T>, f64)>> {
        engine.limit_exchanges(self.parameters.max_exchanges);
        self.method::<soccer_plus::SoccerPlus>().run_sparse_range(engine, ks)
    }

    /// Whether it can cluster sparse rows as they are. The other algorithms and black boxes need them dense.
    pub fn takes_sparse_rows(self) -> bool {
        self.name == Name::SoccerPlus && self.parameters.black_box == Some(BlackBox::Breathing)
    }

    /// The name of the method that soccer-plus chooses for these rows. Any other algorithm has only its own name.
    pub fn method_name<T: Real>(self, engine: &Engine<T>, k: usize) -> String {
        match engine.is_sparse() {
            true => soccer_plus::SPARSE_METHOD.to_owned(),
            false => self.dense_method_name(engine.counted_rows(), engine.dim(), k),
        }
    }

    pub(super) fn dense_method_name(self, rows: usize, dim: usize, k: usize) -> String {
        match self.name {
            Name::SoccerPlus => name_of(self.method::<soccer_plus::SoccerPlus>().strategy(rows, dim, k)),
            name => name_of(name),
        }
    }

    /// An estimate of the distance evaluations before any polishing, if one can be made in advance.
    pub fn distances<T: Real>(self, engine: &Engine<T>, k: usize) -> Option<f64> {
        match engine.is_sparse() {
            true => Some(self.method::<soccer_plus::SoccerPlus>().sparse_distances(engine, k)),
            false => self.dense_distances(engine.counted_rows(), engine.dim(), k),
        }
    }

    pub(super) fn dense_distances(self, rows: usize, dim: usize, k: usize) -> Option<f64> {
        with_method!(self.name, |M| self.method::<M>().distances(rows, dim, k))
    }

    /// At most k centers, in the layout of the rows. If that is sparse, the algorithm must take sparse rows.
    pub fn centers<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<PointSet<T>> {
        if !engine.is_sparse() {
            return Ok(self.run(engine, k)?.centers.into());
        }
        engine.limit_exchanges(self.parameters.max_exchanges);
        self.method::<soccer_plus::SoccerPlus>().run_sparse(engine, k)
    }

    pub fn polishing_passes(self) -> usize {
        self.parameters.polish.unwrap_or(0)
    }

    pub fn unpolished(self) -> Self {
        Self { parameters: Parameters { polish: Some(0), ..self.parameters }, ..self }
    }

    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        engine.limit_exchanges(self.parameters.max_exchanges);
        let mut solution = with_method!(self.name, |M| self.method::<M>().run(engine, k))?;
        for _ in 0..self.polishing_passes() {
            solution.polish(engine)?;
        }
        Ok(solution)
    }
}
