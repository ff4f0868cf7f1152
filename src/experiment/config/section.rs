//! One `[[algorithm]]` table: its parameters multiplied out, and the keys that pick among its cells.

use anyhow::Result;
use serde_json::Value;

use super::document::{Node, Table};
use crate::algorithms::{Domain, Fraction, Name, PARAMETERS, Parameter, Parameters};
use crate::experiment::contender::{Argument, Arguments, Contender, External, Kind};
use crate::experiment::plugin::{Plugin, SECTION_KEYS, SELECTOR_KEYS};
use crate::experiment::record::Until;
use crate::formats::Answer;
use crate::humanize::{grouped, parse_count, parse_size};
use crate::limits;
use crate::stored::name_of;

const DEFAULT_WITHIN: f64 = 0.02;
const DEFAULT_CAP: usize = 30;

pub struct Section<'a> {
    pub variants: Vec<Contender>,
    skips: Vec<Selector>,
    /// Cells that get more repetitions than the rest, and how many.
    repeats: Vec<(Selector, usize)>,
    pub until: Option<UntilKey<'a>>,
}

/// An `until` table, before it is matched to a SOCCER cell.
pub struct UntilKey<'a> {
    node: &'a Node,
    epsilon: Option<Fraction>,
    within: Fraction,
}

/// Values for some of an algorithm's parameters. Only an external algorithm has `arguments`.
#[derive(Clone, Default, PartialEq)]
struct Setting {
    parameters: Parameters,
    arguments: Arguments,
}

/// Picks the cells that have all the values it names.
struct Selector {
    k: Option<usize>,
    machines: Option<usize>,
    setting: Setting,
}

/// The algorithm that a table is for.
#[derive(Clone, Copy)]
enum Subject<'a> {
    BuiltIn(Name),
    External(&'a Plugin<'a>),
}

impl<'a> Section<'a> {
    pub fn parse(node: &'a Node, plugins: &[Plugin]) -> Result<Self> {
        let subject = Subject::of(node, plugins)?;
        let table = subject.table(node, &SECTION_KEYS)?;
        let until = match subject {
            Subject::BuiltIn(_) => table.optional("until", UntilKey::parse)?,
            Subject::External(_) => None,
        };
        let capped = Parameters { rounds: until.as_ref().map(|_| DEFAULT_CAP), ..Parameters::default() };
        let mut settings = vec![Setting { parameters: capped, ..Setting::default() }];
        for (key, node) in subject.named_in(&table) {
            check_size(node, [settings.len(), node.items().len()])?;
            let extended = settings.iter().map(|setting| node.axis(|value| subject.with(setting.clone(), key, value)));
            settings = extended.collect::<Result<Vec<_>>>()?.concat();
        }
        let variants = settings.into_iter().map(|setting| subject.contender(setting, node)).collect::<Result<_>>()?;

        let skip = |node: &Node| {
            let table = subject.table(node, &SELECTOR_KEYS)?;
            table.forbid(&["repetitions"], "belongs in `repeat`")?;
            subject.selector(&table)
        };
        let repeat = |node: &Node| {
            let table = subject.table(node, &SELECTOR_KEYS)?;
            Ok((subject.selector(&table)?, table.require("repetitions")?.count(1..=limits::REPETITIONS)?))
        };
        let entries = |key| table.get(key).map_or(&[][..], Node::items).iter();
        let (skips, repeats) = (entries("skip").map(skip), entries("repeat").map(repeat));
        Ok(Self { variants, skips: skips.collect::<Result<_>>()?, repeats: repeats.collect::<Result<_>>()?, until })
    }

    /// The section of an external algorithm that the config does not name. `root` is blamed for any error.
    pub fn with_defaults(plugin: &Plugin, root: &Node) -> Result<Self> {
        let variants = vec![Subject::External(plugin).contender(Setting::default(), root)?];
        Ok(Self { variants, skips: Vec::new(), repeats: Vec::new(), until: None })
    }

    pub fn kept(&self, k: usize, machines: usize) -> impl Iterator<Item = &Contender> {
        self.variants.iter().filter(move |variant| !self.skips.iter().any(|skip| skip.matches(k, machines, variant)))
    }

    /// The most repetitions that any entry of `repeat` gives a cell.
    pub fn repetitions(&self, k: usize, machines: usize, variant: &Contender) -> Option<usize> {
        self.repeats.iter().filter(|(selector, _)| selector.matches(k, machines, variant)).map(|entry| entry.1).max()
    }
}

pub fn check_size(node: &Node, axes: impl IntoIterator<Item = usize>) -> Result<()> {
    if axes.into_iter().fold(1, usize::saturating_mul) > limits::GRID_CELLS {
        return Err(node.error(format!("makes a grid above the limit of {} cells", grouped(limits::GRID_CELLS))));
    }
    Ok(())
}

impl<'a> Subject<'a> {
    fn of(node: &Node, plugins: &'a [Plugin]) -> Result<Self> {
        let Some(name) = node.peek("name") else {
            // A misspelt key is the likelier fault, so it is reported first.
            let keys = PARAMETERS.iter().map(|parameter| parameter.key).chain(SECTION_KEYS).chain(["until"]);
            node.table(&keys.collect::<Vec<_>>())?;
            return Err(node.error("needs the key `name`"));
        };
        let text = name.text()?;
        match plugins.iter().find(|plugin| plugin.name == text.trim()) {
            Some(plugin) => Ok(Self::External(plugin)),
            None => name.choice().map(Self::BuiltIn).map_err(|error| {
                anyhow::anyhow!("{error}; one of your own must be among the `algorithms` of soccer_bench.run")
            }),
        }
    }

    /// The table, which may have these keys and those of the algorithm's parameters.
    fn table<'n>(self, node: &'n Node, own: &[&'static str]) -> Result<Table<'n>> {
        let name = match self {
            Self::BuiltIn(name) => name,
            Self::External(_) => return node.table(&[own, &self.keys()].concat()),
        };
        let until = own.contains(&"name").then_some("until");
        let table = node.table(&[own, until.as_slice(), &self.keys()].concat())?;
        let unused = PARAMETERS.iter().filter(|parameter| !name.takes(parameter)).map(|parameter| parameter.key);
        let foreign: Vec<_> = unused.chain(until.filter(|_| name != Name::KmeansParallel)).collect();
        table.forbid(&foreign, &format!("does not apply to {}", name_of(name)))?;
        Ok(table)
    }

    fn keys(self) -> Vec<&'a str> {
        match self {
            Self::BuiltIn(_) => PARAMETERS.iter().map(|parameter| parameter.key).collect(),
            Self::External(plugin) => {
                plugin.keys.iter().map(String::as_str).chain(Contender::EXTERNAL_PARAMETERS).collect()
            }
        }
    }

    fn named_in<'n>(self, table: &Table<'n>) -> Vec<(&'a str, &'n Node)> {
        self.keys().into_iter().filter_map(|key| Some((key, table.get(key)?))).collect()
    }

    fn with(self, mut setting: Setting, key: &str, node: &Node) -> Result<Setting> {
        match self {
            Self::External(plugin) if plugin.keys.iter().any(|own| own == key) => {
                setting.arguments.insert(key.to_owned(), argument(node, plugin.defaults.get(key))?);
            }
            _ => {
                let parameter = PARAMETERS.iter().find(|parameter| parameter.key == key).expect("it is one of `keys`");
                let value = parameter_value(parameter, node)?;
                (parameter.set)(&mut setting.parameters, value).map_err(|error| node.unknown_value(&error))?;
            }
        }
        Ok(setting)
    }

    fn contender(self, Setting { parameters, arguments }: Setting, node: &Node) -> Result<Contender> {
        let kind = match self {
            Self::BuiltIn(name) => Kind::BuiltIn(name),
            Self::External(Plugin { name, source, required, defaults, .. }) => {
                if let Some(key) = required.iter().find(|&key| !arguments.contains_key(key)) {
                    return Err(node.error(format!("must give {name} its `{key}`, which has no default")));
                }
                let arguments = defaults.clone().into_iter().chain(arguments).collect();
                Kind::External(External { name: name.clone(), source: source.clone(), arguments })
            }
        };
        Ok(Contender::new(kind, parameters))
    }

    fn selector(self, table: &Table) -> Result<Selector> {
        let mut named = self.named_in(table).into_iter();
        Ok(Selector {
            k: table.optional("k", |k| k.count(1..=limits::K))?,
            machines: table.optional("machines", |machines| machines.count(1..=limits::MACHINES))?,
            setting: named.try_fold(Setting::default(), |setting, (key, node)| self.with(setting, key, node))?,
        })
    }
}

fn parameter_value(parameter: &Parameter, node: &Node) -> Result<Value> {
    Ok(match &parameter.domain {
        Domain::Choice => node.choice()?,
        Domain::Flag => (node.choice::<Answer>()? == Answer::Yes).into(),
        Domain::Fraction => fraction(node)?.into(),
        Domain::Size => parse_size(&node.text()?).map_err(|reason| node.error(reason))?.into(),
        Domain::Count(range) => node.count(range.clone())?.into(),
    })
}

/// A value as it is written, unless it is another spelling of a number of the default's type. So `1e4` and `"10k"` are
/// the whole number 10000 if the default is whole, and `1` is 1.0 if it is a float.
fn argument(node: &Node, default: Option<&Argument>) -> Result<Argument> {
    let (written, text) = (node.scalar()?, node.text()?);
    let retyped = match default {
        Some(Argument::Whole(_)) => {
            parse_count(&text).ok().and_then(|count| count.try_into().ok()).map(Argument::Whole)
        }
        Some(Argument::Number(_)) => written.as_f64().map(|number| Argument::Number(number.into())),
        _ => None,
    };
    let is_numeric = matches!(default, Some(Argument::Whole(_) | Argument::Number(_)));
    match (retyped, written) {
        (Some(number), _) => Ok(number),
        // TOML's `inf` and `nan` arrive as text.
        (_, Value::String(_)) if is_numeric && text.parse::<f64>().is_ok() => {
            Err(node.error("must be a finite number, without quotes"))
        }
        (_, Value::Number(number)) if number.is_u64() && !number.is_i64() => Err(node.error("must be below 2^63")),
        _ => Ok(serde_json::from_value(written.clone())?),
    }
}

fn fraction(node: &Node) -> Result<f64> {
    node.number("above 0 and below 1", |value| value > 0.0 && value < 1.0)
}

impl<'a> UntilKey<'a> {
    fn parse(node: &'a Node) -> Result<Self> {
        let table = node.table(&["epsilon", "within"])?;
        let within = table.optional("within", |within| within.number("a share like 0.02", |share| share >= 0.0))?;
        let epsilon = table.optional("epsilon", fraction)?.map(Fraction::from);
        Ok(Self { node, epsilon, within: within.unwrap_or(DEFAULT_WITHIN).into() })
    }

    /// Finds the one SOCCER cell that has this ε and is polished as much as `follower`.
    pub fn resolve(&self, follower: &Contender, others: &[&Contender], k: usize) -> Result<Until> {
        let wanted = Parameters { epsilon: self.epsilon, polish: follower.parameters.polish, ..Parameters::default() };
        let mut found = others.iter().filter(|other| other.is(Name::Soccer) && other.parameters.includes(&wanted));
        match (found.next(), found.next()) {
            (Some(soccer), None) => Ok(Until { soccer: soccer.parameters, within: self.within }),
            _ => Err(self.node.error(format!(
                "must match exactly one soccer cell with k = {k} and polish = {}; pick it with `epsilon`",
                follower.polishing_passes()
            ))),
        }
    }
}

impl Selector {
    fn matches(&self, k: usize, machines: usize, variant: &Contender) -> bool {
        self.k.is_none_or(|named| named == k)
            && self.machines.is_none_or(|named| named == machines)
            && variant.parameters.includes(&self.setting.parameters)
            && self.setting.arguments.iter().all(|named| variant.arguments().any(|own| own == named))
    }
}
