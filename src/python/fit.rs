//! A fit, on any data, and its result.

use pyo3::prelude::*;

use super::buffer::Output;
use super::job::Job;
use super::model::Model;
use super::report::Measures;
use super::source::Source;
use super::supervisor::Supervisor;
use crate::cluster::{Fit, Ks};

/// It arrives in Python as a dict.
#[derive(IntoPyObject)]
pub struct FitResult {
    model: Model,
    cost: f64,
    sizes: Vec<usize>,
    exact_label_share: f64,
    passes: Option<usize>,
    rounds: usize,
    exchanges: u64,
    method: String,
    bytes_up: u64,
    bytes_down: u64,
    /// One for each k, if there were several.
    candidates: Vec<Measures>,
}

impl FitResult {
    fn new(fit: Fit, ks: &Ks) -> Self {
        let candidates = fit.candidates().into_iter().map(Measures::from).collect();
        let Fit { mut model, cost, mut sizes, exact_label_share, passes, rounds, traffic, method, .. } = fit;
        // scikit-learn and MLlib users count on k centers, even if the data has fewer distinct points.
        if let Ks::One(k) = *ks {
            model.pad_to(k);
            sizes.resize(k, 0);
        }
        let (exchanges, bytes_up, bytes_down) = (traffic.exchanges, traffic.bytes_up, traffic.bytes_down);
        let (passes, exact_label_share) = (passes.map(|passes| passes.count), exact_label_share.unwrap_or(1.0));
        Self {
            model: model.into(),
            cost,
            sizes,
            exact_label_share,
            passes,
            rounds,
            exchanges,
            method,
            bytes_up,
            bytes_down,
            candidates,
        }
    }
}

/// `labels`, if given, gets a label for each row of the input, dropped or not.
#[pyfunction]
pub fn fit(
    data: Bound<PyAny>,
    job: &Job,
    labels: Option<&Bound<PyAny>>,
    supervisor: Supervisor,
) -> PyResult<FitResult> {
    let (source, Job(job)) = (Source::new(data), job);
    let mut labels = labels.map(|labels| Output::<i32>::new(labels, &[labels.len()?])).transpose()?;
    supervisor.run(|caller| {
        source.with_dataset(caller, |dataset| {
            let data = job.prepare(dataset, caller.progress.monitor())?;
            let (fit, mut machines) = job.fit(&data, labels.is_some())?;
            if let Some(labels) = &mut labels {
                let mut places = labels.values().iter_mut();
                for batch in machines.labels() {
                    batch?.into_iter().zip(&mut places).for_each(|(label, place)| *place = label);
                }
            }
            Ok(FitResult::new(fit, &job.k))
        })
    })
}
