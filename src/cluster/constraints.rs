//! Outliers and bounds on the clusters' sizes, as the user gives them, and whether the data allows them.

use super::error::{Error, Reason};
use crate::engine::{Engine, Load};
use crate::humanize::{counted, grouped, parse_count, significant};
use crate::kernel::Real;
use crate::kmeans::bounded::SizeRange;
use crate::message::{Message, message, option};

/// A share or a sum of weights may be off by this much, as 29% of 100 is.
const ROUNDING: f64 = 1e-13;

/// How many rows to leave out. Under weights, both measure weight.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outliers {
    /// This many.
    Count(u64),
    /// This share of all, from 0 to below 1. It is rounded down.
    Share(f64),
}

impl Outliers {
    /// Reads `500`, `10k` or `0.5%`.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let outliers = match text.strip_suffix('%') {
            Some(percent) => percent.trim_end().parse().ok().map(|percent: f64| Self::Share(percent / 100.0)),
            None => parse_count(text).ok().map(|count| Self::Count(count as u64)),
        };
        outliers.ok_or_else(|| "expected a number of rows such as 500, or a share such as 1%".to_owned())
    }

    /// The weight to leave out, in the engine's unit. It is `None` if that is nothing.
    fn budget<T: Real>(self, engine: &Engine<T>, k: usize) -> Result<Option<f64>, Error> {
        let total = Load::total(engine.loads()).weight;
        let budget = match self {
            Self::Count(count) => engine.in_own_weights(count as f64),
            Self::Share(share) => share * total,
        } * (1.0 + ROUNDING);
        if engine.is_weighted() {
            let [left_out, all] = [budget, total].map(|weight| significant(engine.in_given_weights(weight), 7));
            let reason =
                message!(option("outliers"), " leaves out a weight of {left_out}, and all the rows weigh {all}");
            return if budget < total { Ok((budget > 0.0).then_some(budget)) } else { Err(impossible(reason)) };
        }
        let (count, rows) = (budget as usize, engine.rows());
        if count > rows - k {
            let (left, rows) = (grouped(rows.saturating_sub(count)), counted(rows, "row"));
            let reason = format!(" leaves out {} of the {rows}, and {left} are too few for k = {k}", grouped(count));
            return Err(impossible(message!(option("outliers"), reason)));
        }
        Ok((count > 0).then_some(count as f64))
    }
}

/// Bounds on the number of rows in each cluster. The default has none.
///
/// ```
/// let bounds = soccer_bench::Bounds::default().min_size(300).max_size(360);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds {
    pub(crate) min_size: Option<usize>,
    pub(crate) max_size: Option<usize>,
    pub(crate) balanced: bool,
}

impl Bounds {
    /// Gives every cluster at least this many rows.
    #[must_use]
    pub fn min_size(self, rows: usize) -> Self {
        Self { min_size: Some(rows), ..self }
    }

    /// Gives every cluster at most this many rows.
    #[must_use]
    pub fn max_size(self, rows: usize) -> Self {
        Self { max_size: Some(rows), ..self }
    }

    /// Makes the sizes differ by at most 1.
    #[must_use]
    pub fn balanced(self, balanced: bool) -> Self {
        Self { balanced, ..self }
    }

    /// The name of an option that is set, if any is.
    pub(crate) fn given(self) -> Option<&'static str> {
        let options =
            [(self.balanced, "balanced"), (self.min_size.is_some(), "min_size"), (self.max_size.is_some(), "max_size")];
        options.into_iter().find(|&(is_set, _)| is_set).map(|(_, name)| name)
    }

    /// The checks that need no data.
    pub(crate) fn check(self) -> Result<(), Error> {
        match (self.min_size, self.max_size) {
            (_, Some(0)) => Err(Error::OutOfRange { option: "max_size", range: "at least 1".to_owned() }),
            (Some(least), Some(most)) if least > most => {
                let (least, most) = (grouped(least), grouped(most));
                Err(impossible(message!(
                    option("min_size"),
                    " is {least}, which is above the ",
                    option("max_size"),
                    " of {most}"
                )))
            }
            _ => Ok(()),
        }
    }

    /// The sizes that `k` clusters of so many rows may have. It is `None` without bounds.
    pub(crate) fn range(self, rows: usize, k: usize) -> Result<Option<SizeRange>, Error> {
        self.check()?;
        let refuse = |name: &'static str, size: usize, verb: &str, advice: String| {
            let (clusters, needed) = (counted(k, "cluster"), grouped(size.saturating_mul(k)));
            let (size, rows) = (grouped(size), grouped(rows));
            Err(impossible(message!(
                option(name),
                " is {size}, so {clusters} {verb} {k} × {size} = {needed} rows, but there are {rows}; {advice}"
            )))
        };
        let (equal, rounded_up) = (rows / k, rows.div_ceil(k));
        let (least, most) = (self.min_size.unwrap_or(0), self.max_size.unwrap_or(rows).min(rows));
        if least > equal {
            return refuse("min_size", least, "would need at least", format!("it can be at most {}", grouped(equal)));
        }
        if most < rounded_up {
            return refuse(
                "max_size",
                most,
                "would hold at most",
                format!("it must be at least {}", grouped(rounded_up)),
            );
        }
        let (least, most) = if self.balanced { (equal, rounded_up) } else { (least, most) };
        Ok(self.given().map(|_| SizeRange { least: least as u64, most: most as u64 }))
    }
}

/// What a run must keep to.
#[derive(Clone, Copy)]
pub enum Constraint {
    /// The weight to leave out, in the engine's unit.
    Outliers(f64),
    Sizes(SizeRange),
}

impl Constraint {
    pub fn new<T: Real>(
        outliers: Option<Outliers>,
        bounds: Bounds,
        engine: &Engine<T>,
        k: usize,
    ) -> Result<Option<Self>, Error> {
        let budget = outliers.map(|outliers| outliers.budget(engine, k)).transpose()?.flatten();
        // A fit leaves no cluster empty.
        let range = bounds.range(engine.rows(), k)?.map(|range| SizeRange { least: range.least.max(1), ..range });
        Ok(budget.map(Self::Outliers).or(range.map(Self::Sizes)))
    }

    pub fn method_name(self) -> &'static str {
        if matches!(self, Self::Outliers(_)) { "trimmed" } else { "bounded" }
    }
}

pub(super) fn impossible(reason: Message) -> Error {
    Error::Impossible { reason: Reason(reason) }
}
