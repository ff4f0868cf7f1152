//! An estimator's arguments, checked, as the library's options.

use anyhow::{Context, Result, ensure};
use ndarray::ArrayView2;
use pyo3::prelude::*;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::buffer::Input;
use super::error::raised;
use crate::algorithms::{Algorithm, Fraction, Name, Parameters};
use crate::cluster::api::{Extras, Options};
use crate::kernel::Metric;
use crate::limits;

/// The package has checked the numbers' types and signs.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Given {
    k: usize,
    seed: u64,
    effort: String,
    metric: String,
    algorithm: String,
    epsilon: Option<Fraction>,
    rounds: Option<usize>,
    few_rounds: bool,
    max_passes: Option<usize>,
    tolerance: Option<f64>,
}

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Settings {
    pub options: Options,
    pub k: usize,
    pub metric: Metric,
}

pub fn choice<V: DeserializeOwned>(argument: &str, name: &str) -> Result<V> {
    let complaint = |error: serde_json::Error| error.to_string().replace("unknown variant", "it cannot be");
    serde_json::from_value(name.into()).map_err(|error| anyhow::anyhow!("{argument}: {}", complaint(error)))
}

#[pymethods]
impl Settings {
    #[new]
    fn new(json: &str, start: Option<&Bound<PyAny>>) -> PyResult<Self> {
        Self::checked(json, start.map(|start| Input::new(start, 2)).transpose()?).map_err(raised)
    }
}

impl Settings {
    fn checked(json: &str, start: Option<Input<f64>>) -> Result<Self> {
        let given: Given = serde_json::from_str(json).context("an argument is out of range")?;
        let (metric, name): (_, Name) = (choice("metric", &given.metric)?, choice("algorithm", &given.algorithm)?);
        ensure!(
            given.epsilon.is_none_or(|epsilon| *epsilon > 0.0 && *epsilon < 1.0),
            "epsilon must be above 0 and below 1"
        );
        ensure!(
            given.rounds.is_none_or(|rounds| rounds <= limits::ROUNDS),
            "rounds must be at most {}",
            limits::ROUNDS
        );
        let parameters = Parameters { epsilon: given.epsilon, rounds: given.rounds, ..Parameters::default() };
        let used = Algorithm::new(name, parameters).parameters;
        ensure!(given.epsilon.is_none() || used.epsilon.is_some(), "{} has no epsilon", given.algorithm);
        ensure!(given.rounds.is_none() || used.rounds.is_some(), "only kmeans-parallel is told its rounds");
        ensure!(given.effort == "default" || used.effort.is_some(), "effort applies only to soccer-plus");

        let mut options =
            Options::new(given.k).seed(given.seed).metric(metric).effort(choice("effort", &given.effort)?);
        if let Some(start) = start {
            ensure!(
                name == Name::SoccerPlus,
                "starting centers take the place of an algorithm; leave out one of the two"
            );
            options = options.init(ArrayView2::from_shape((start.shape()[0], start.shape()[1]), start.values())?);
            if let Some(passes) = given.max_passes {
                options = options.max_passes(passes);
            }
        }
        let Given { tolerance, few_rounds, .. } = given;
        options.extras =
            Extras { algorithm: Some(name), parameters, shares: None, tolerance, has_dear_rounds: few_rounds };
        Ok(Self { options, k: given.k, metric })
    }
}
