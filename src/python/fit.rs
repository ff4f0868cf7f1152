//! A fit or an assignment within bounds, on any data, and its result.

use pyo3::prelude::*;

use super::buffer::Output;
use super::choice::choice;
use super::job::Job;
use super::model::Model;
use super::report::Measures;
use super::source::Source;
use super::supervisor::Supervisor;
use crate::cluster::{Bounds, Fit, Ks, Labelled, Labelling};

/// It arrives in Python as a dict.
#[derive(IntoPyObject)]
pub struct FitResult {
    model: Model,
    cost: f64,
    sizes: Vec<usize>,
    outliers: usize,
    /// The requests that give a partition its labels, unless those are simply the nearest centers.
    labelling: Option<Vec<Vec<u8>>>,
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
    fn new(fit: Fit, ks: &Ks, labelling: Option<Vec<Vec<u8>>>) -> Self {
        let candidates = fit.candidates().into_iter().map(Measures::from).collect();
        let Fit { mut model, cost, mut sizes, outliers, exact_label_share, passes, rounds, traffic, method, .. } = fit;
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
            outliers: outliers.unwrap_or(0),
            labelling,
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
            labels.iter_mut().try_for_each(|labels| fetch_labels(&mut *machines, labels))?;
            Ok(FitResult::new(fit, &job.k, machines.labelling_requests()))
        })
    })
}

/// Labels the rows with a model, within the least and the most size, or with equal sizes. One of the three must be
/// given. `labels` is as for [`fit`]. Returns the requests that give a partition its labels.
#[pyfunction]
pub fn assign(
    data: Bound<PyAny>,
    model: &Model,
    missing: Option<&str>,
    bounds: (Option<usize>, Option<usize>, bool),
    labels: Option<&Bound<PyAny>>,
    supervisor: Supervisor,
) -> PyResult<Option<Vec<Vec<u8>>>> {
    let (source, model, (min_size, max_size, balanced)) = (Source::new(data), model.stored(), bounds);
    let mut labels = labels.map(|labels| Output::<i32>::new(labels, &[labels.len()?])).transpose()?;
    supervisor.run(|caller| {
        source.with_dataset(caller, |dataset| {
            let bounds = Bounds { min_size, max_size, balanced };
            model.check_bounds(bounds)?;
            let data = model.preprocessing(choice("missing", missing)?)?.prepare(dataset, caller.progress.monitor())?;
            let (_, mut machines) = data.score(model, Labelling::default(), bounds)?;
            labels.iter_mut().try_for_each(|labels| fetch_labels(&mut *machines, labels))?;
            Ok(machines.labelling_requests())
        })
    })
}

fn fetch_labels(machines: &mut dyn Labelled, labels: &mut Output<i32>) -> anyhow::Result<()> {
    let mut places = labels.values().iter_mut();
    for batch in machines.labels() {
        batch?.into_iter().zip(&mut places).for_each(|(label, place)| *place = label);
    }
    Ok(())
}
