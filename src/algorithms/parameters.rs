//! Every algorithm's parameters, each declared once.
//!
//! Configs, records, tables and CSV files are all driven by this declaration. A parameter applies to an algorithm if,
//! and only if, the algorithm's constructor asks its [`Chooser`] for it.

use std::ops::RangeInclusive;

use ordered_float::OrderedFloat;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::effort::Effort;
use crate::kmeans::BlackBox;
use crate::limits;

/// A number above 0 and below 1. It is ordered and hashable, so that parameters can be the key of a map.
pub type Fraction = OrderedFloat<f64>;

/// Whether to follow the SOCCER paper's experiments or its Algorithm 1, where the two differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rules {
    Tables,
    Theorem,
}

/// The values that a parameter may take.
pub enum Domain {
    /// One of the names of an enum's variants.
    Choice,
    Flag,
    Fraction,
    Count(RangeInclusive<usize>),
    /// A number of bytes.
    Size,
}

/// One parameter, for code that treats them all alike.
pub struct Parameter {
    /// Its name in configs and records.
    pub key: &'static str,
    /// Its name in tables.
    pub heading: &'static str,
    pub domain: Domain,
    /// Its value, or null if it has none.
    pub get: fn(&Parameters) -> Value,
    pub set: fn(&mut Parameters, Value) -> serde_json::Result<()>,
}

/// Gives an algorithm each parameter that it asks for, as the user's value or else the default, and records which ones
/// it asked for.
pub struct Chooser {
    given: Parameters,
    chosen: Parameters,
    /// The keys that were asked for.
    pub asked: Vec<&'static str>,
}

macro_rules! parameters {
    ($($(#[$doc:meta])* $key:ident: $type:ty, $heading:literal, $domain:expr;)*) => {
        /// A value for some of the parameters.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct Parameters {
            $($(#[$doc])* #[serde(skip_serializing_if = "Option::is_none")] pub $key: Option<$type>,)*
        }

        pub const PARAMETERS: &[Parameter] = &[$(Parameter {
            key: stringify!($key),
            heading: $heading,
            domain: $domain,
            get: |parameters| serde_json::json!(parameters.$key),
            set: |parameters, value| serde_json::from_value(value).map(|value| parameters.$key = value),
        }),*];

        impl Chooser {
            $(pub fn $key(&mut self, default: impl Into<$type>) -> $type {
                self.asked.push(stringify!($key));
                *self.chosen.$key.insert(self.given.$key.unwrap_or(default.into()))
            })*
        }
    };
}

parameters! {
    /// The centralized k-means that the coordinator calls.
    black_box: BlackBox, "Black box", Domain::Choice;
    /// The black box that reduces the weighted output to k centers.
    reduction: BlackBox, "Reduction", Domain::Choice;
    rules: Rules, "Rules", Domain::Choice;
    effort: Effort, "Effort", Domain::Choice;
    /// The chance that SOCCER's guarantee fails.
    delta: Fraction, "δ", Domain::Fraction;
    /// A sample grows as the number of rows to this power.
    epsilon: Fraction, "ε", Domain::Fraction;
    /// How many times k-means|| draws.
    rounds: usize, "Draws", Domain::Count(1..=limits::ROUNDS);
    /// Lloyd passes over all the data after the algorithm, each a round.
    polish: usize, "Polish", Domain::Count(0..=limits::ROUNDS);
    /// Whether soccer-plus keeps to a dozen exchanges even where it would rather take more.
    few_rounds: bool, "Few rounds", Domain::Flag;
    /// The most exchanges that soccer-plus may take, polishing included.
    max_exchanges: usize, "Max exchanges", Domain::Count(1..=limits::ROUNDS);
    /// The most bytes that soccer-plus's sample may take at the coordinator.
    coordinator_memory: usize, "Memory", Domain::Size;
    /// The centers that each machine finds among its own rows.
    local_k: usize, "Local k", Domain::Count(1..=limits::K);
}

impl Chooser {
    pub fn new(given: Parameters) -> Self {
        Self { given, chosen: Parameters::default(), asked: Vec::new() }
    }

    /// Asks for `max_exchanges` and `coordinator_memory`, which have a value only if the user gives one.
    pub fn limits(&mut self) -> (Option<usize>, Option<usize>) {
        let Parameters { max_exchanges, coordinator_memory, .. } = self.given;
        let limits = (self.max_exchanges(0usize), self.coordinator_memory(0usize));
        self.chosen = Parameters { max_exchanges, coordinator_memory, ..self.chosen };
        (max_exchanges.and(Some(limits.0)), coordinator_memory.and(Some(limits.1)))
    }

    /// Asks for `local_k`, whose default depends on k and so is not recorded.
    pub fn local_k_if_given(&mut self) -> Option<usize> {
        self.local_k(0usize);
        self.chosen.local_k = self.given.local_k;
        self.given.local_k
    }

    pub fn chosen(&self) -> Parameters {
        self.chosen
    }
}

impl Parameter {
    /// Its value as a config would spell it.
    pub fn text(&self, parameters: &Parameters) -> Option<String> {
        match (self.get)(parameters) {
            Value::Null => None,
            Value::String(name) => Some(name),
            number => Some(number.to_string()),
        }
    }
}

impl Parameters {
    /// Whether every parameter that is set in `wanted` has the same value here.
    pub fn includes(&self, wanted: &Self) -> bool {
        PARAMETERS.iter().all(|parameter| {
            let value = (parameter.get)(wanted);
            value.is_null() || value == (parameter.get)(self)
        })
    }

    pub fn without(mut self, parameter: &Parameter) -> Self {
        (parameter.set)(&mut self, Value::Null).expect("any parameter can be left out");
        self
    }
}
