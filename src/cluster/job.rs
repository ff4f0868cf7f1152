//! Options that have been checked, with their defaults filled in.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::constraints::{Bounds, Outliers, impossible};
use super::dataset::Dataset;
use super::error::{Error, StartConflict};
use super::model::Model;
use super::note::Note;
use super::options::{Ks, Options, Start};
use super::prepare::{LayoutChoice, Machines, Prepared, Preprocessing};
use super::shard::{Scale, Space};
use crate::algorithms::{Algorithm, FEWEST_EXCHANGES, Name, PARAMETERS, Parameters};
use crate::humanize::grouped;
use crate::limits;
use crate::message::{message, option};
use crate::monitor::Monitor;

pub struct Job {
    pub k: Ks,
    pub(super) algorithm: Algorithm,
    pub(super) start: Option<Arc<dyn Start>>,
    pub init_model: Option<Arc<Model>>,
    pub(super) max_passes: Option<usize>,
    pub(super) tolerance: Option<f64>,
    pub(super) approximate_labels: bool,
    pub(super) outliers: Option<Outliers>,
    pub(super) bounds: Bounds,
    pub(super) seed: u64,
    pub preprocessing: Preprocessing,
}

impl Options {
    /// Makes every check that needs no data, so that a slip shows before a long file is read.
    pub(crate) fn check(&self) -> Result<Job> {
        self.check_ranges()?;
        let start = self.init.clone().or_else(|| Some(self.init_model.clone()?));
        let algorithm = self.checked_algorithm()?;
        self.check_constraints(algorithm)?;
        if start.is_some() {
            let conflict = |reason| StartConflict(message!(option("init"), reason));
            ensure!(matches!(self.k, Ks::OfStart | Ks::One(_)), conflict(message!(" suits only one k")));
            ensure!(
                algorithm.name == Name::SoccerPlus,
                conflict(message!(" takes the place of ", option("algorithm"), "; leave out one of the two"))
            );
        } else {
            ensure!(!self.k.values().is_empty(), message!(option("k"), " has no value"));
        }
        Ok(Job {
            k: self.k.clone(),
            algorithm,
            start,
            init_model: self.init_model.clone(),
            max_passes: self.max_passes,
            tolerance: self.tolerance,
            approximate_labels: self.approximate_labels,
            outliers: self.outliers,
            bounds: self.bounds,
            seed: self.seed,
            preprocessing: self.preprocessing(algorithm),
        })
    }

    fn check_ranges(&self) -> Result<(), Error> {
        let require = |holds: bool, option: &'static str, range: &str| {
            if holds { Ok(()) } else { Err(Error::OutOfRange { option, range: range.to_owned() }) }
        };
        let count = |value: Option<usize>, option: &'static str, most: usize| {
            require(
                value.is_none_or(|value| (1..=most).contains(&value)),
                option,
                &format!("from 1 to {}", grouped(most)),
            )
        };
        let compared = format!("at most {} values", grouped(limits::COMPARED_K));
        require(self.k.values().len() <= limits::COMPARED_K, "k", &compared)?;
        require(self.epsilon.is_none_or(|epsilon| epsilon > 0.0 && epsilon < 1.0), "epsilon", "above 0 and below 1")?;
        let is_a_share = |tolerance: f64| tolerance >= 0.0 && tolerance.is_finite();
        require(self.tolerance.is_none_or(is_a_share), "tolerance", "finite and not negative")?;
        let is_below_all = |outliers| !matches!(outliers, Outliers::Share(share) if !(0.0..1.0).contains(&share));
        require(self.outliers.is_none_or(is_below_all), "outliers", "a whole number, or a share from 0 to below 100%")?;
        count(self.rounds, "rounds", limits::ROUNDS)?;
        count(self.max_exchanges, "max_exchanges", limits::ROUNDS)?;
        require(self.coordinator_memory != Some(0), "coordinator_memory", "at least 1 byte")?;
        let machines = if let Some(Machines::Count(count)) = self.machines { Some(count) } else { None };
        count(machines, "machines", limits::MACHINES)
    }

    fn check_constraints(&self, algorithm: Algorithm) -> Result<(), Error> {
        self.bounds.check()?;
        let name = match (self.outliers, self.bounds.given()) {
            (None, None) => return Ok(()),
            (Some(_), None) => "outliers",
            (None, Some(bound)) => bound,
            (Some(_), Some(bound)) => {
                return Err(impossible(message!(option("outliers"), " cannot be combined with ", option(bound))));
            }
        };
        if algorithm.name != Name::SoccerPlus {
            return Err(Error::NotApplicable { option: name, algorithms: vec![Name::SoccerPlus] });
        }
        if !matches!(self.k, Ks::OfStart | Ks::One(_)) {
            return Err(impossible(message!(option(name), " suits only one k")));
        }
        if self.max_exchanges.is_some_and(|most| most < FEWEST_EXCHANGES) {
            let least = format!(" of at least {FEWEST_EXCHANGES}");
            return Err(impossible(message!(option(name), " needs a ", option("max_exchanges"), least)));
        }
        Ok(())
    }

    fn checked_algorithm(&self) -> Result<Algorithm, Error> {
        let Self { effort, rounds, black_box, epsilon, max_exchanges, coordinator_memory, .. } = *self;
        let given = Parameters {
            effort,
            rounds,
            black_box,
            epsilon: epsilon.map(Into::into),
            max_exchanges,
            coordinator_memory,
            ..Parameters::default()
        };
        let name = self.algorithm.unwrap_or(Name::SoccerPlus);
        for parameter in PARAMETERS.iter().filter(|parameter| parameter.text(&given).is_some()) {
            if !name.takes(parameter) {
                let algorithms = Name::all().filter(|name| name.takes(parameter)).collect();
                return Err(Error::NotApplicable { option: parameter.key, algorithms });
            }
        }
        // The other algorithms take few rounds anyway, so asking that of them is no mistake. A range implies it,
        // since steps on the machines would take their dozens of exchanges again for every k.
        let few_rounds = Some(self.few_rounds || matches!(self.k, Ks::Range(_)));
        Ok(Algorithm::new(name, Parameters { few_rounds, ..given }))
    }

    /// A model that is refined keeps its metric, its scaling and its way with missing values, unless they are given.
    fn preprocessing(&self, algorithm: Algorithm) -> Preprocessing {
        let model = self.init_model.as_deref();
        let old = model.map(Model::space).unwrap_or_default();
        let metric = self.metric.unwrap_or(old.metric);
        let keeps_scaling = self.scale.is_none() && old.scale != Scale::None;
        let space = match keeps_scaling {
            true => Space { metric, ..old },
            false => Space { metric, scale: self.scale.unwrap_or_default(), scaling: None },
        };
        let layout = match model {
            // A scaling is for one layout, since a dense one would fill in the zeros of sparse rows.
            Some(model) if keeps_scaling => model.layout(),
            _ if algorithm.takes_sparse_rows() => LayoutChoice::ByDensity,
            _ => LayoutChoice::DenseWithinLimits,
        };
        Preprocessing {
            layout,
            may_narrow_precision: algorithm.name == Name::SoccerPlus,
            missing: self.missing.or(model.map(Model::default_missing)).unwrap_or_default(),
            dim: model.filter(|_| keeps_scaling).map(|model| model.columns.len()),
            measures_scaling: !keeps_scaling,
            machines: self.machines.clone(),
            ..Preprocessing::into_space(space)
        }
    }
}

impl Job {
    pub fn prepare<'a>(&self, dataset: &'a mut dyn Dataset, monitor: Arc<dyn Monitor>) -> Result<Prepared<'a>> {
        let to = self.preprocessing.space.metric;
        if let Some(from) = self.init_model.as_ref().map(|model| model.space().metric).filter(|&from| from != to) {
            monitor.remark(Note::MetricChanged { from, to }.into());
        }
        self.preprocessing.prepare(dataset, monitor)
    }
}
