//! A config, read and checked before any work. `docs/configs.md` describes the keys.

mod dataset;
mod document;
mod grid;
mod section;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use super::built_in;
use super::network::Network;
use super::plugin::Plugin;
use super::record::{Cell, Record};
use crate::cluster::{Missing, Scale};
use crate::datasets::fetch;
use crate::datasets::generate::{Generator, Shape};
use crate::formats;
use crate::humanize::grouped;
use crate::kernel::Metric;
use crate::limits;
use crate::message::{Explain, Message, message, option};
pub use dataset::{Data, Source};
use document::Node;

const KEYS: [&str; 9] =
    ["name", "k", "machines", "lost_machines", "repetitions", "seed", "dataset", "algorithm", "network"];
// These defaults are the setting of the paper's experiments.
const DEFAULT_MACHINES: usize = 50;
const DEFAULT_REPETITIONS: usize = 10;
const DEFAULT_GENERATED_ROWS: usize = 10_000_000;

/// What the command line says in place of the config.
#[derive(Default)]
pub struct Overrides<'a> {
    /// The user's own algorithms. Each joins the grid, with its defaults unless the config has a table for it.
    pub plugins: &'a [Plugin<'a>],
    pub data: Option<PathBuf>,
    pub k: Vec<usize>,
    pub repetitions: Option<usize>,
    pub seed: Option<u64>,
    pub metric: Option<Metric>,
    pub scale: Option<Scale>,
    pub weights: Option<PathBuf>,
    pub missing: Option<Missing>,
    /// The other reading flags, and the column of weights.
    pub reading: formats::Options,
}

impl Overrides<'_> {
    fn apply_to(&self, data: &mut Data) -> Result<()> {
        let is_generated = matches!(data.source, Source::Generator(_));
        if self.weights.is_some() || self.reading.weight_column.is_some() {
            ensure!(!is_generated, "its data is generated, and only a file can have weights");
            data.weights = self.weights.clone();
            data.reading.weight_column = self.reading.weight_column.clone();
        }
        let only_precision = formats::Options { precision: self.reading.precision, ..Default::default() };
        ensure!(
            !is_generated || (self.reading == only_precision && self.missing.is_none()),
            message!(
                "its data is generated, so there is no file to read in that way; give one through ",
                option("data")
            )
        );
        data.reading = std::mem::take(&mut data.reading).overridden_by(self.reading.clone());
        data.reading.missing = self.missing.unwrap_or(data.reading.missing);
        data.metric = self.metric.unwrap_or(data.metric);
        data.scale = self.scale.unwrap_or(data.scale);
        Ok(())
    }
}

pub struct Config {
    pub name: String,
    pub seed: u64,
    pub repetitions: usize,
    /// The cells that may have more repetitions than that.
    repeats: HashMap<Cell, usize>,
    pub data: Data,
    /// Not empty; those that share their data and its partition stand together.
    pub cells: Vec<Cell>,
    /// Where k was given, for the error if the data turns out to have fewer rows.
    k_place: Message,
}

impl Config {
    /// Reads a file, or the built-in config of that name.
    pub fn load(path: &Path, overrides: &Overrides) -> Result<Self> {
        let (text, is_guessed) = match path.to_str().and_then(built_in::find) {
            Some(text) if !path.is_file() => (text.to_owned(), false),
            _ if path.exists() => formats::document(path)?,
            _ => bail!("there is no config {}; give a file, or a built-in name: {}", path.display(), built_in::names()),
        };
        let config = Self::parse(&text, path, overrides)
            .map_err(|error| message!(path.display().to_string(), ", ", Message::of_error(&error)))?;
        // If the encoding was guessed wrongly, a path or a column would fail to be found, but a wrong name would
        // silently become a folder.
        let is_doubtful = is_guessed && !config.name.is_ascii() && text.contains(&config.name);
        ensure!(
            !is_doubtful,
            "{} is in a legacy code page, so its `name` is uncertain; save it as UTF-8",
            path.display()
        );
        Ok(config)
    }

    /// The path gives the default name, and the folder that other paths start from.
    pub fn parse(text: &str, path: &Path, overrides: &Overrides) -> Result<Self> {
        let is_named_json = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
        let root = document::parse(text, is_named_json || text.trim_start().starts_with('{'))?;
        let top = root.table(&KEYS)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = top.optional("name", folder_name)?.unwrap_or(stem);
        let listed_k = top.optional("k", |k| k.axis(|k| k.count(1..=limits::K)))?;
        let (ks, k_place) = match listed_k {
            _ if !overrides.k.is_empty() => (overrides.k.clone(), option("k")),
            Some(ks) => (ks, format!("{}, {}", path.display(), top.require("k")?.place).into()),
            None => return Err(root.error("needs the key `k`")),
        };
        let machines = top.optional("machines", |machines| machines.axis(|count| count.count(1..=limits::MACHINES)))?;
        let repetitions = top.optional("repetitions", |count| count.count(1..=limits::REPETITIONS))?;
        let seed = top.optional("seed", |seed| seed.count(0..=usize::MAX))?;
        let mut data = Data::parse(top.get("dataset"), path, overrides.data.as_deref())?;
        overrides.apply_to(&mut data)?;
        let axes = grid::Axes {
            ks,
            machines: machines.unwrap_or(vec![DEFAULT_MACHINES]),
            partitions: data.partitions.clone(),
            network: top.optional("network", network)?,
        };
        overrides.plugins.iter().try_for_each(Plugin::check)?;
        let grid = grid::read(&top, &axes, overrides.plugins)?;
        Ok(Self {
            name,
            seed: overrides.seed.or(seed.map(|seed| seed as u64)).unwrap_or(0),
            repetitions: overrides.repetitions.or(repetitions).unwrap_or(DEFAULT_REPETITIONS),
            repeats: if overrides.repetitions.is_some() { HashMap::new() } else { grid.repeats },
            cells: grid.cells,
            data,
            k_place,
        })
    }

    pub fn repetitions_of(&self, cell: &Cell) -> usize {
        self.repeats.get(cell).map_or(self.repetitions, |&count| count.max(self.repetitions))
    }

    /// Whether a stored run is of this experiment. One on a mixture with other means is not, though it has the name:
    /// the built-in configs of earlier releases had random means.
    pub fn owns(&self, record: &Record) -> bool {
        let means = [self.generator(1).map(|generator| generator.shape), record.dataset.generator];
        let [own, stored] = means.map(|shape| shape.and_then(Shape::means));
        record.experiment == self.name && own.zip(stored).is_none_or(|(own, stored)| own == stored)
    }

    /// Whether one of its stored runs is by today's code: ours, and that of the user's algorithm if the grid has it.
    pub fn would_repeat(&self, record: &Record) -> bool {
        let is_edited = record.parameters.algorithm.external().is_some_and(|stored| {
            let mut externals = self.cells.iter().filter_map(|cell| cell.algorithm.external());
            externals.any(|own| own.name == stored.name && own.source != stored.source)
        });
        !is_edited && record.revisions == record.parameters.revisions()
    }

    /// Checks all that can be known without reading the data.
    pub fn check(&self, may_download: bool, needs_data: bool) -> Result<()> {
        if let Source::Catalog(entry, None) = &self.data.source {
            self.check_k(entry.rows)?;
            if needs_data {
                fetch::check_obtainable(entry, !may_download)?;
            }
        }
        self.check_k(self.data.reading.rows.unwrap_or(usize::MAX))?;
        self.cells
            .iter()
            .filter_map(|cell| self.generator(cell.k))
            .try_for_each(|generator| generator.check())
            .explain(self.k_place.clone())
    }

    pub fn check_k(&self, rows: usize) -> Result<()> {
        let k = self.cells.iter().map(|cell| cell.k).max().unwrap_or(0);
        ensure!(k <= rows, message!(self.k_place.clone(), " is {k}, but the data has only ", grouped(rows), " rows"));
        Ok(())
    }

    pub fn generator(&self, k: usize) -> Option<Generator> {
        let Source::Generator(shape) = self.data.source else { return None };
        let (rows, precision) = (self.data.reading.rows, self.data.reading.precision);
        Some(Generator {
            shape,
            k,
            rows: rows.unwrap_or(DEFAULT_GENERATED_ROWS),
            seed: self.seed,
            precision: precision.unwrap_or(shape.precision()),
        })
    }
}

fn folder_name(node: &Node) -> Result<String> {
    let name = node.text()?.trim().to_owned();
    let is_one_folder =
        !["", ".", ".."].contains(&name.as_str()) && !name.contains(['/', '\\']) && !name.contains(char::is_control);
    if is_one_folder {
        Ok(name)
    } else {
        Err(node.error("names a folder under results, so it cannot be empty or hold a slash or a control character"))
    }
}

fn network(node: &Node) -> Result<Network> {
    let table = node.table(&["latency", "bandwidth"])?;
    Ok(Network {
        latency: table.require("latency")?.number("seconds, like 50e-6", |seconds| seconds >= 0.0)?.into(),
        bandwidth: table.require("bandwidth")?.number("bytes a second, like \"1.25G\"", |bytes| bytes >= 1.0)?.into(),
    })
}
