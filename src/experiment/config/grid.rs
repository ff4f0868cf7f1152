//! The `[[algorithm]]` tables, multiplied out into cells.

use std::collections::HashSet;

use anyhow::Result;

use super::document::{Node, Table};
use crate::algorithms::{Algorithm, Domain, Fraction, Name, PARAMETERS, Parameter, Parameters};
use crate::engine::Partition;
use crate::experiment::network::Network;
use crate::experiment::record::{Cell, Until};
use crate::formats::Answer;
use crate::humanize::{grouped, parse_size};
use crate::limits;
use crate::stored::name_of;

const DEFAULT_WITHIN: f64 = 0.02;
const DEFAULT_CAP: usize = 30;

/// The axes that all the algorithms share.
pub struct Axes {
    pub ks: Vec<usize>,
    pub machines: Vec<usize>,
    pub partitions: Vec<Partition>,
    pub network: Option<Network>,
}

/// One `[[algorithm]]`.
struct Section<'a> {
    variants: Vec<Algorithm>,
    skips: Vec<Skip>,
    until: Option<UntilKey<'a>>,
}

/// An `until` table, before it is matched to a SOCCER cell.
struct UntilKey<'a> {
    node: &'a Node,
    epsilon: Option<Fraction>,
    within: Fraction,
}

/// Leaves out the cells that have all the values it names.
struct Skip {
    k: Option<usize>,
    machines: Option<usize>,
    parameters: Parameters,
}

pub fn cells(algorithms: &Node, axes: &Axes) -> Result<Vec<Cell>> {
    let sections = algorithms.items().iter().map(section).collect::<Result<Vec<_>>>()?;
    let variants: usize = sections.iter().map(|section| section.variants.len()).sum();
    check_size(algorithms, [variants, axes.ks.len(), axes.machines.len(), axes.partitions.len()])?;

    let mut cells = Vec::new();
    for &k in &axes.ks {
        for &partition in &axes.partitions {
            for &machines in &axes.machines {
                for section in &sections {
                    for algorithm in section.kept(k, machines) {
                        let others = sections.iter().flat_map(|section| section.kept(k, machines));
                        let until = section.until.as_ref().map(|until| until.resolve(algorithm, others, k));
                        let until = until.transpose()?;
                        cells.push(Cell { k, machines, partition, algorithm, until, network: axes.network });
                    }
                }
            }
        }
    }
    let mut seen = HashSet::new();
    cells.retain(|&cell| seen.insert(cell));
    if cells.is_empty() { Err(algorithms.error("leaves no cell to run")) } else { Ok(cells) }
}

fn check_size(node: &Node, axes: impl IntoIterator<Item = usize>) -> Result<()> {
    if axes.into_iter().fold(1, usize::saturating_mul) > limits::GRID_CELLS {
        return Err(node.error(format!("makes a grid above the limit of {} cells", grouped(limits::GRID_CELLS))));
    }
    Ok(())
}

impl<'a> UntilKey<'a> {
    fn parse(node: &'a Node) -> Result<Self> {
        let table = node.table(&["epsilon", "within"])?;
        let within = table.optional("within", |within| within.number("a share like 0.02", |share| share >= 0.0))?;
        let epsilon = table.optional("epsilon", fraction)?.map(Fraction::from);
        Ok(Self { node, epsilon, within: within.unwrap_or(DEFAULT_WITHIN).into() })
    }

    /// Finds the one SOCCER cell that has this ε and is polished as much as `follower`.
    fn resolve(&self, follower: Algorithm, others: impl Iterator<Item = Algorithm>, k: usize) -> Result<Until> {
        let wanted = Parameters { epsilon: self.epsilon, polish: follower.parameters.polish, ..Parameters::default() };
        let mut found = others.filter(|other| other.name == Name::Soccer && other.parameters.includes(&wanted));
        match (found.next(), found.next()) {
            (Some(soccer), None) => Ok(Until { soccer: soccer.parameters, within: self.within }),
            _ => Err(self.node.error(format!(
                "must match exactly one soccer cell with k = {k} and polish = {}; pick it with `epsilon`",
                follower.polishing_passes()
            ))),
        }
    }
}

fn section(node: &Node) -> Result<Section<'_>> {
    let table = node.table(&keys_with(&["name", "skip", "until"]))?;
    let name: Name = table.require("name")?.choice()?;
    let unused = PARAMETERS.iter().filter(|parameter| !name.takes(parameter));
    let mut foreign: Vec<_> = unused.map(|parameter| parameter.key).collect();
    if name != Name::KmeansParallel {
        foreign.push("until");
    }
    let because = format!("does not apply to {}", name_of(name));
    table.forbid(&foreign, &because)?;

    let until = table.optional("until", UntilKey::parse)?;
    let mut variants = vec![Parameters { rounds: until.as_ref().map(|_| DEFAULT_CAP), ..Parameters::default() }];
    for (parameter, node) in named_in(&table) {
        check_size(node, [variants.len(), node.items().len()])?;
        let extended = variants.iter().map(|&variant| node.axis(|value| with(variant, parameter, value)));
        variants = extended.collect::<Result<Vec<_>>>()?.concat();
    }
    let skip = |node: &Node| {
        let table = node.table(&keys_with(&["k", "machines"]))?;
        table.forbid(&foreign, &because)?;
        Skip::parse(&table)
    };
    let skips = table.get("skip").map_or(&[][..], Node::items).iter().map(skip).collect::<Result<_>>()?;
    Ok(Section { variants: variants.into_iter().map(|variant| Algorithm::new(name, variant)).collect(), skips, until })
}

/// These keys, and those of all the parameters.
fn keys_with(own: &[&'static str]) -> Vec<&'static str> {
    own.iter().copied().chain(PARAMETERS.iter().map(|parameter| parameter.key)).collect()
}

fn named_in<'a>(table: &Table<'a>) -> impl Iterator<Item = (&'static Parameter, &'a Node)> {
    PARAMETERS.iter().filter_map(|parameter| Some((parameter, table.get(parameter.key)?)))
}

fn with(mut parameters: Parameters, parameter: &Parameter, node: &Node) -> Result<Parameters> {
    let value = match &parameter.domain {
        Domain::Choice => node.choice()?,
        Domain::Flag => (node.choice::<Answer>()? == Answer::Yes).into(),
        Domain::Fraction => fraction(node)?.into(),
        Domain::Size => parse_size(&node.text()?).map_err(|reason| node.error(reason))?.into(),
        Domain::Count(range) => node.count(range.clone())?.into(),
    };
    (parameter.set)(&mut parameters, value).map_err(|error| node.unknown_value(&error))?;
    Ok(parameters)
}

fn fraction(node: &Node) -> Result<f64> {
    node.number("above 0 and below 1", |value| value > 0.0 && value < 1.0)
}

impl Section<'_> {
    fn kept(&self, k: usize, machines: usize) -> impl Iterator<Item = Algorithm> {
        self.variants
            .iter()
            .copied()
            .filter(move |&algorithm| !self.skips.iter().any(|skip| skip.matches(k, machines, algorithm)))
    }
}

impl Skip {
    fn parse(table: &Table) -> Result<Self> {
        let mut parameters = Parameters::default();
        for (parameter, node) in named_in(table) {
            parameters = with(parameters, parameter, node)?;
        }
        Ok(Self {
            k: table.optional("k", |k| k.count(1..=limits::K))?,
            machines: table.optional("machines", |machines| machines.count(1..=limits::MACHINES))?,
            parameters,
        })
    }

    fn matches(&self, k: usize, machines: usize, algorithm: Algorithm) -> bool {
        self.k.is_none_or(|named| named == k)
            && self.machines.is_none_or(|named| named == machines)
            && algorithm.parameters.includes(&self.parameters)
    }
}
