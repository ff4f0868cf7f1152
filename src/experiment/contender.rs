//! What a cell of the grid runs: one of our algorithms, or one that the user has written.

use std::collections::BTreeMap;
use std::fmt;

use ordered_float::OrderedFloat;
use serde::{Deserialize, Serialize};

use crate::algorithms::{Algorithm, Name, Parameters, Revisions};
use crate::kmeans::BlackBox;
use crate::stored::{choice_named, name_of};

/// The revision of what the machines do for an external algorithm. It is raised whenever a seed's results change.
const MACHINES_REVISION: u32 = 1;

/// The value of one of an external algorithm's own parameters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Argument {
    Nothing,
    Flag(bool),
    Whole(i64),
    Number(OrderedFloat<f64>),
    Text(String),
}

impl fmt::Display for Argument {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Nothing => formatter.write_str("none"),
            Self::Flag(flag) => flag.fmt(formatter),
            Self::Whole(whole) => whole.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

pub type Arguments = BTreeMap<String, Argument>;

/// An algorithm that is written outside this crate.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct External {
    pub name: String,
    /// A hash of its code, so that runs from before and after an edit are never pooled.
    pub source: String,
    pub arguments: Arguments,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    BuiltIn(Name),
    External(External),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Contender {
    pub kind: Kind,
    /// An external algorithm has only those in [`Contender::EXTERNAL_PARAMETERS`].
    pub parameters: Parameters,
}

impl From<Algorithm> for Contender {
    fn from(Algorithm { name, parameters }: Algorithm) -> Self {
        Self { kind: Kind::BuiltIn(name), parameters }
    }
}

impl Contender {
    /// The keys of the steps that the harness takes after an external algorithm has returned.
    pub const EXTERNAL_PARAMETERS: [&str; 2] = ["reduction", "polish"];

    /// Parameters that are not given take their defaults; those that do not apply are ignored.
    pub fn new(kind: Kind, given: Parameters) -> Self {
        let Kind::BuiltIn(name) = kind else {
            let (reduction, polish) = (given.reduction.or(Some(BlackBox::Kmeans)), given.polish.or(Some(0)));
            return Self { kind, parameters: Parameters { reduction, polish, ..Parameters::default() } };
        };
        Algorithm::new(name, given).into()
    }

    pub fn built_in(&self) -> Option<Algorithm> {
        let Kind::BuiltIn(name) = self.kind else { return None };
        Some(Algorithm { name, parameters: self.parameters })
    }

    pub fn external(&self) -> Option<&External> {
        let Kind::External(external) = &self.kind else { return None };
        Some(external)
    }

    pub fn arguments(&self) -> impl Iterator<Item = (&String, &Argument)> {
        self.external().into_iter().flat_map(|external| &external.arguments)
    }

    pub fn is(&self, name: Name) -> bool {
        self.kind == Kind::BuiltIn(name)
    }

    /// As a config spells it.
    pub fn name(&self) -> String {
        match &self.kind {
            Kind::BuiltIn(name) => name_of(name),
            Kind::External(external) => external.name.clone(),
        }
    }

    pub fn polishing_passes(&self) -> usize {
        self.parameters.polish.unwrap_or(0)
    }

    pub fn sample_size(&self, rows: usize, dim: usize, k: usize) -> Option<usize> {
        self.built_in()?.sample_size(rows, dim, k)
    }

    pub fn revisions(&self) -> Revisions {
        let external = || {
            let reduction = self.parameters.reduction.map(BlackBox::named_revision);
            reduction.into_iter().chain([("machines".to_owned(), MACHINES_REVISION)]).collect()
        };
        self.built_in().map_or_else(external, Algorithm::revisions)
    }
}

/// A contender's fields in a record. Only an external algorithm has a `source`, so its name may be any.
#[derive(Serialize, Deserialize)]
struct Stored {
    algorithm: String,
    #[serde(flatten)]
    parameters: Parameters,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
    #[serde(default, skip_serializing_if = "Arguments::is_empty")]
    arguments: Arguments,
}

impl From<Contender> for Stored {
    fn from(contender: Contender) -> Self {
        let own = contender.external().map(|external| (external.source.clone(), external.arguments.clone()));
        let (source, arguments) = own.unzip();
        Self {
            algorithm: contender.name(),
            parameters: contender.parameters,
            source,
            arguments: arguments.unwrap_or_default(),
        }
    }
}

impl TryFrom<Stored> for Contender {
    type Error = String;

    fn try_from(Stored { algorithm: name, parameters, source, arguments }: Stored) -> Result<Self, String> {
        let kind = match source {
            Some(source) => Kind::External(External { name, source, arguments }),
            None => Kind::BuiltIn(choice_named(&name).map_err(|_| format!("no algorithm is named {name:?}"))?),
        };
        Ok(Self { kind, parameters })
    }
}
