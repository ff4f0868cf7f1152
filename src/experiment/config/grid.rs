//! The `[[algorithm]]` tables, multiplied out into cells.

use std::collections::HashSet;

use anyhow::Result;

use super::document::{Node, Table};
use crate::algorithms::{Algorithm, Name, Parameters};
use crate::data::limits;
use crate::data::partition::Partition;
use crate::experiment::network::Network;
use crate::experiment::record::{Cell, Until};
use crate::words::{grouped, name_of};

const PARAMETERS: [&str; 6] = ["black_box", "rules", "effort", "delta", "epsilon", "rounds"];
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
    /// The node, the ε of the SOCCER cell to chase, and how near to come.
    until: Option<(&'a Node, Option<f64>, f64)>,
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

    let (mut cells, mut seen) = (Vec::new(), HashSet::new());
    for &k in &axes.ks {
        for (&partition, &machines) in
            axes.partitions.iter().flat_map(|partition| axes.machines.iter().map(move |machines| (partition, machines)))
        {
            for section in &sections {
                for algorithm in section.kept(k, machines) {
                    let until = section.until.map(|until| target(until, &sections, k, machines)).transpose()?;
                    cells.extend(
                        Some(Cell { k, machines, partition, algorithm, until, network: axes.network })
                            .filter(|cell| seen.insert(cell.key())),
                    );
                }
            }
        }
    }
    if cells.is_empty() { Err(algorithms.error("leaves no cell to run")) } else { Ok(cells) }
}

fn check_size(node: &Node, axes: impl IntoIterator<Item = usize>) -> Result<()> {
    match axes.into_iter().fold(1, usize::saturating_mul) <= limits::GRID_CELLS {
        true => Ok(()),
        false => Err(node.error(format!("makes a grid above the limit of {} cells", grouped(limits::GRID_CELLS)))),
    }
}

fn target(
    (node, epsilon, within): (&Node, Option<f64>, f64),
    sections: &[Section],
    k: usize,
    machines: usize,
) -> Result<Until> {
    let mut found =
        sections.iter().flat_map(|section| section.kept(k, machines)).filter_map(|algorithm| match algorithm {
            Algorithm::Soccer(soccer) if epsilon.is_none_or(|epsilon| epsilon == soccer.epsilon) => Some(soccer),
            _ => None,
        });
    match (found.next(), found.next()) {
        (Some(soccer), None) => Ok(Until { soccer, within }),
        _ => Err(node.error(format!("must match exactly one soccer cell with k = {k}; pick it with `epsilon`"))),
    }
}

fn section(node: &Node) -> Result<Section<'_>> {
    let table = node.table(&[&["name", "skip", "until"][..], &PARAMETERS].concat())?;
    let name: Name = table.require("name")?.choice()?;
    let defaults = Algorithm::new(name, Parameters::default()).describe().1;
    let applies = given(&defaults);
    let foreign: Vec<_> = PARAMETERS
        .into_iter()
        .zip(applies)
        .filter(|&(_, applies)| !applies)
        .map(|(key, _)| key)
        .chain((name != Name::KmeansParallel).then_some("until"))
        .collect();
    let because = format!("does not apply to {}", name_of(name));
    table.forbid(&foreign, &because)?;

    let until = table.optional("until", |node| {
        let table = node.table(&["epsilon", "within"])?;
        let within = table.optional("within", |within| within.number("a share like 0.02", |share| share >= 0.0))?;
        Ok((node, table.optional("epsilon", probability)?, within.unwrap_or(DEFAULT_WITHIN)))
    })?;
    let mut variants = vec![Parameters { rounds: until.map(|_| DEFAULT_CAP), ..Parameters::default() }];
    for (key, node) in PARAMETERS.into_iter().filter_map(|key| Some((key, table.get(key)?))) {
        check_size(node, [variants.len(), node.items().len()])?;
        let extended = variants.iter().map(|&variant| node.axis(|value| with(variant, key, value)));
        variants = extended.collect::<Result<Vec<_>>>()?.concat();
    }
    let skip = |node: &Node| {
        let table = node.table(&[&["k", "machines"][..], &PARAMETERS].concat())?;
        table.forbid(&foreign, &because).and_then(|()| Skip::parse(&table))
    };
    let skips = table.get("skip").map_or(&[][..], Node::items).iter().map(skip).collect::<Result<_>>()?;
    Ok(Section { variants: variants.into_iter().map(|variant| Algorithm::new(name, variant)).collect(), skips, until })
}

/// Which of `PARAMETERS` have a value.
fn given(parameters: &Parameters) -> [bool; 6] {
    let Parameters { black_box, rules, effort, delta, epsilon, rounds } = parameters;
    [black_box.is_some(), rules.is_some(), effort.is_some(), delta.is_some(), epsilon.is_some(), rounds.is_some()]
}

fn with(mut parameters: Parameters, key: &str, value: &Node) -> Result<Parameters> {
    match key {
        "black_box" => parameters.black_box = Some(value.choice()?),
        "rules" => parameters.rules = Some(value.choice()?),
        "effort" => parameters.effort = Some(value.choice()?),
        "delta" => parameters.delta = Some(probability(value)?),
        "epsilon" => parameters.epsilon = Some(probability(value)?),
        _ => parameters.rounds = Some(value.count(1..=limits::ROUNDS)?),
    }
    Ok(parameters)
}

fn probability(node: &Node) -> Result<f64> {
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
        let mut named = PARAMETERS.into_iter().filter_map(|key| Some((key, table.get(key)?)));
        Ok(Self {
            k: table.optional("k", |k| k.count(1..=limits::K))?,
            machines: table.optional("machines", |machines| machines.count(1..=limits::MACHINES))?,
            parameters: named
                .try_fold(Parameters::default(), |parameters, (key, value)| with(parameters, key, value))?,
        })
    }

    fn matches(&self, k: usize, machines: usize, algorithm: Algorithm) -> bool {
        fn agrees<V: PartialEq>(named: Option<V>, actual: Option<V>) -> bool {
            named.is_none() || named == actual
        }
        let (named, actual) = (self.parameters, algorithm.describe().1);
        agrees(self.k, Some(k))
            && agrees(self.machines, Some(machines))
            && agrees(named.black_box, actual.black_box)
            && agrees(named.rules, actual.rules)
            && agrees(named.effort, actual.effort)
            && agrees(named.delta, actual.delta)
            && agrees(named.epsilon, actual.epsilon)
            && agrees(named.rounds, actual.rounds)
    }
}
