//! From prepared rows to a model.

use anyhow::{Result, ensure};

use super::centers::{Found, Search};
use super::columns::Columns;
use super::comparison::{Candidate, Comparison, Tried};
use super::constraints::Constraint;
use super::error::{Error, StartConflict};
use super::job::Job;
use super::labelled::{Labelled, ScoredMachines};
use super::model::Model;
use super::note::Note;
use super::options::Ks;
use super::portrait::dominant_column;
use super::prepare::Prepared;
use super::score::{Labelling, Scored};
use super::shard::Scale;
use crate::algorithms::Passes;
use crate::engine::{Engine, Traffic};
use crate::humanize::counted;
use crate::kernel::{PointSet, Real, with_real};
use crate::limits;
use crate::message::{message, option};

/// All that a fit ends with, but for the labels. With several k, it is that of the best.
pub struct Fit {
    pub model: Model,
    pub cost: f64,
    pub sizes: Vec<usize>,
    /// How many rows are in no cluster. `None` unless outliers were asked for.
    pub outliers: Option<usize>,
    /// `None` unless approximate labels were allowed.
    pub exact_label_share: Option<f64>,
    /// `None` unless a start or a number of passes was given.
    pub passes: Option<Passes>,
    pub rounds: usize,
    pub seconds: f64,
    pub traffic: Traffic,
    /// The name of the method that found the centers.
    pub method: String,
    /// Each k that was compared, with its centers in the data's own units. It is empty if there was one k.
    pub compared: Vec<Tried<f64>>,
}

impl Fit {
    pub fn candidates(&self) -> Vec<Candidate> {
        self.compared.iter().map(|tried| tried.candidate.clone()).collect()
    }

    /// False if several k were compared and none is suggested.
    pub fn is_conclusive(&self) -> bool {
        self.compared.is_empty() || self.compared.iter().any(|tried| tried.candidate.is_suggested)
    }
}

impl Job {
    /// `data` must be from [`Job::prepare`]. With `keep_labels`, the machines can then be asked for the labels.
    pub fn fit<'a>(&self, data: &'a Prepared, keep_labels: bool) -> Result<(Fit, Box<dyn Labelled + 'a>)> {
        with_real!(data.preparation.precision, |T| self.fit_as::<T>(data, keep_labels))
    }

    fn fit_as<'a, T: Real>(&self, data: &'a Prepared, keep_labels: bool) -> Result<(Fit, Box<dyn Labelled + 'a>)> {
        let space = data.space();
        let start = self.start::<T>(data)?;
        let ks = start.as_ref().map_or_else(|| self.k.values().to_vec(), |start| vec![start.len()]);
        ks.iter().rev().try_for_each(|&k| Error::check_k(k, data.rows(), limits::K))?;
        let caveat = ks.iter().find_map(|&k| self.algorithm.caveat(data.rows(), data.columns.len(), k));
        if let Some(reason) =
            caveat.filter(|_| start.is_none() && !data.preparation.is_sparse && !self.is_constrained())
        {
            data.monitor.remark(Note::Unsuited(reason).into());
        }

        let search =
            Search { algorithm: self.algorithm, start, max_passes: self.max_passes, tolerance: self.tolerance };
        let labelling = Labelling { keeps_labels: keep_labels, is_approximate: self.approximate_labels };
        let begin = || data.begin::<T>(self.seed, 0);
        let mut constraint = None;
        let (mut engine, found, tried) = match self.k {
            Ks::OfStart | Ks::One(_) => {
                let mut engine = begin()?;
                constraint = Constraint::new(self.outliers, self.bounds, &engine, ks[0])?;
                let found = match constraint {
                    Some(constraint) => search.run_constrained(&mut engine, ks[0], constraint)?,
                    None => search.run(&mut engine, ks[0], labelling)?,
                };
                (engine, found, Vec::new())
            }
            Ks::List(_) | Ks::Range(_) => {
                let mut comparison = Comparison::new(&begin, &search, space, &ks, matches!(self.k, Ks::Range(_)))?;
                let mut engine = begin()?;
                let found = comparison.finish(&mut engine, &search, labelling)?;
                (engine, found, comparison.tried)
            }
        };
        let Found { scored, rounds, traffic, seconds, passes, threshold } = found;
        let best = tried.iter().find(|tried| tried.centers == scored.centers);
        let method = best.map_or_else(|| search.method_name(&engine, ks[0]), |best| best.method.clone());
        let method = constraint.map_or(method, |constraint| constraint.method_name().to_owned());
        if data.monitor.wants_advice() {
            self.advise(data, &mut engine, &scored, &ks, &tried)?;
        }

        let in_data_units = |Tried { candidate, centers, sizes, rounds, traffic, method, seconds }: Tried<T>| Tried {
            centers: space.to_data_units(centers.converted()),
            candidate,
            sizes,
            rounds,
            traffic,
            method,
            seconds,
        };
        let mut model = Model::new(&scored.centers, self.columns(data), space, data.means.clone());
        model.shown_precision = data.shown_precision;
        model.outlier_threshold = threshold;
        let fit = Fit {
            model,
            cost: space.cost(scored.cost),
            outliers: self.outliers.map(|_| data.rows() - scored.sizes.iter().sum::<usize>()),
            sizes: scored.sizes,
            exact_label_share: self.approximate_labels.then_some(scored.exact_share),
            passes,
            rounds,
            seconds,
            traffic,
            method,
            compared: tried.into_iter().map(in_data_units).collect(),
        };
        Ok((fit, Box::new(ScoredMachines { data, engine, centers: scored.centers, constrained: scored.constrained })))
    }

    fn is_constrained(&self) -> bool {
        self.outliers.is_some() || self.bounds.given().is_some()
    }

    /// The starting centers in the space of the prepared rows.
    fn start<T: Real>(&self, data: &Prepared) -> Result<Option<PointSet<T>>> {
        let Some(start) = &self.start else { return Ok(None) };
        let centers = start.centers(&data.columns)?.into_layout(data.preparation.is_sparse);
        if let Ks::One(k) = self.k {
            let given = counted(centers.len(), "center");
            ensure!(
                k == centers.len(),
                StartConflict(message!(option("k"), " is {k}, but ", option("init"), " has {given}"))
            );
        }
        let transformed = data.space().transform_centers(&centers);
        Ok(Some(transformed.map_err(|error| Error::BadStart(error.to_string()))?))
    }

    /// Data without column names takes those of the model that it refines.
    fn columns(&self, data: &Prepared) -> Columns {
        let inherited = || {
            self.init_model.as_ref()?.columns.names.clone().filter(|names| names.len() == data.columns.positions.len())
        };
        Columns { names: data.columns.names.clone().or_else(inherited), ..data.columns.clone() }
    }

    /// Tells the user what is odd about a result.
    fn advise<T: Real>(
        &self,
        data: &Prepared,
        engine: &mut Engine<T>,
        scored: &Scored<T>,
        ks: &[usize],
        tried: &[Tried<T>],
    ) -> Result<()> {
        let k = ks.iter().copied().max().unwrap_or(0);
        let found = match tried.iter().map(|tried| tried.candidate.k).max() {
            Some(most) => most,
            None if self.max_passes == Some(0) || self.bounds.given().is_some() => scored.sizes.len(),
            None => scored.weights.iter().filter(|&&weight| weight > 0.0).count(),
        };
        if found < k && scored.cost > 0.0 && self.algorithm.parameters.max_exchanges.is_some() {
            data.monitor.remark(Note::OutOfExchanges { found, k }.into());
        } else if found < k {
            let (metric, is_weighted) = (engine.metric(), engine.is_weighted());
            data.monitor.remark(Note::FewerPoints { found, k, metric, is_weighted }.into());
        }
        if !self.is_constrained() && tried.is_empty() {
            let is_scaled = data.space().scale != Scale::None;
            Note::of_lopsided(&scored.sizes, is_scaled).into_iter().for_each(|note| data.monitor.remark(note.into()));
        }
        if data.space().scale == Scale::None
            && let Some((place, share_of_variance)) = dominant_column(engine, scored)?
        {
            data.monitor.remark(Note::DominantColumn { column: data.columns.label(place), share_of_variance }.into());
        }
        Ok(())
    }
}
