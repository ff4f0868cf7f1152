//! The `[dataset]` table.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::document::{Node, Table};
use crate::cluster::Scale;
use crate::datasets::catalog::{self, CatalogEntry};
use crate::datasets::generate::{Means, Shape};
use crate::engine::Partition;
use crate::humanize::column_list;
use crate::kernel::Metric;
use crate::message::{message, option};
use crate::storage::atomic;
use crate::{formats, limits};

const SOURCES: [&str; 3] = ["generator", "name", "path"];
const COMMON: [&str; 5] = ["rows", "precision", "partition", "metric", "scale"];
const GAUSSIAN: [&str; 4] = ["dim", "sigma", "gamma", "means"];
const READING: [&str; 15] = [
    "format",
    "columns",
    "exclude",
    "missing",
    "delimiter",
    "decimal",
    "header",
    "units_row",
    "totals_row",
    "skip_lines",
    "comment",
    "encoding",
    "array",
    "weights",
    "weight_column",
];

pub enum Source {
    /// Makes one data set for each k.
    Generator(Shape),
    /// With the user's own copy, if they gave one.
    Catalog(Box<CatalogEntry>, Option<PathBuf>),
    File(PathBuf),
}

pub struct Data {
    pub source: Source,
    /// Its `rows` and `precision` serve a generator too.
    pub reading: formats::Options,
    /// A file with a weight for each row.
    pub weights: Option<PathBuf>,
    pub partitions: Vec<Partition>,
    pub metric: Metric,
    pub scale: Scale,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum GeneratorName {
    Gaussian,
    HardInstance,
}

impl Data {
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some() || self.reading.weight_column.is_some()
    }

    /// `own` is the path that `--data` gave.
    pub fn parse(node: Option<&Node>, config: &Path, own: Option<&Path>) -> Result<Self> {
        if let Some(own) = own {
            ensure!(
                own.exists() || own == Path::new("-"),
                message!(option("data"), ": there is no file ", own.display().to_string())
            );
        }
        let own = own.map(Path::to_owned);
        let contiguous = vec![Partition::Contiguous];
        let Some(node) = node else {
            let Some(own) = own else {
                bail!(message!("the top level needs a [dataset] table, or the command a file through ", option("data")))
            };
            return Ok(Self {
                source: Source::File(own),
                reading: formats::Options::default(),
                weights: None,
                partitions: contiguous,
                metric: Metric::default(),
                scale: Scale::default(),
            });
        };
        let table = node.table(&[&SOURCES[..], &COMMON, &GAUSSIAN, &READING].concat())?;
        let mut reading = reading(&table)?;
        if table.get("generator").is_none() {
            table.forbid(&GAUSSIAN, "applies only to generator = \"gaussian\"")?;
        }
        let source = match (SOURCES.map(|key| table.get(key)), own) {
            ([Some(name), None, None], None) => Source::Generator(shape(name, &table)?),
            ([Some(_), None, None], Some(own)) => {
                // The generator's size must not cut the user's file short.
                reading.rows = None;
                Source::File(own)
            }
            ([None, Some(name), None], own) => Source::Catalog(
                Box::new(catalog::find(&name.text()?).map_err(|error| name.error(format!("is wrong: {error:#}")))?),
                own,
            ),
            ([None, None, Some(path)], None) => Source::File(existing(path, config)?),
            ([None, None, _], Some(own)) => Source::File(own),
            _ => {
                let needs = " needs exactly one of `generator`, `name` and `path`, or a file through ";
                bail!(message!(node.place.as_str(), needs, option("data")));
            }
        };
        let partitions = table.optional("partition", |partition| partition.axis(Node::choice))?;
        if reading.weight_column.is_some() {
            table.forbid(&["weights"], "cannot be given beside `weight_column`")?;
        }
        let weights = table.optional("weights", |path| existing(path, config))?;
        let metric = table.optional("metric", Node::choice)?.unwrap_or_default();
        let scale = table.optional("scale", Node::choice)?.unwrap_or_default();
        Ok(Self { source, reading, weights, partitions: partitions.unwrap_or(contiguous), metric, scale })
    }
}

/// A relative path starts at the config's folder or, if there is no such file, at the current one.
fn existing(node: &Node, config: &Path) -> Result<PathBuf> {
    let given = PathBuf::from(node.text()?);
    let found = [atomic::folder_of(config).join(&given), given.clone()].into_iter().find(|path| path.exists());
    match found {
        Some(path) if !given.as_os_str().is_empty() => Ok(path),
        _ => Err(node.error(format!("is {given:?}, but there is no such file"))),
    }
}

fn shape(name: &Node, table: &Table) -> Result<Shape> {
    table.forbid(&READING, "applies only to files, not to a generator")?;
    let shape = match name.choice()? {
        GeneratorName::Gaussian => Shape::Gaussian {
            dim: table.optional("dim", |dim| dim.count(1..=limits::COLUMNS))?.unwrap_or(Shape::DIM),
            sigma: table
                .optional("sigma", |sigma| sigma.number("from 0 to 1e12", |sigma| Shape::SIGMAS.contains(&sigma)))?
                .unwrap_or(Shape::SIGMA),
            gamma: table
                .optional("gamma", |gamma| gamma.number("from -40 to 40", |gamma| Shape::GAMMAS.contains(&gamma)))?
                .unwrap_or(Shape::GAMMA),
            means: table.optional("means", Node::choice)?.unwrap_or_default(),
        },
        GeneratorName::HardInstance => {
            table.forbid(&GAUSSIAN, "applies only to generator = \"gaussian\"").map(|()| Shape::Hard)?
        }
    };
    if shape.means() == Some(Means::Paper) && shape.dim() != Shape::DIM {
        table.forbid(&["dim"], "must be 15 for the paper's means; set means = \"random\" for any other")?;
    }
    Ok(shape)
}

fn reading(table: &Table) -> Result<formats::Options> {
    let text = |key| table.optional(key, Node::text);
    let column_list = |list: &Node| match list.text() {
        Ok(text) => Ok(text),
        Err(_) => Ok(column_list(&list.items().iter().map(Node::text).collect::<Result<Vec<_>>>()?)),
    };
    Ok(formats::Options {
        columns: table.optional("columns", column_list)?,
        exclude: table.optional("exclude", column_list)?,
        missing: table.optional("missing", Node::choice)?.unwrap_or_default(),
        precision: table.optional("precision", Node::choice)?,
        format: table.optional("format", Node::choice)?,
        delimiter: text("delimiter")?,
        decimal: table.optional("decimal", Node::choice)?,
        header: table.optional("header", Node::choice)?,
        units_row: table.optional("units_row", Node::choice)?,
        totals_row: table.optional("totals_row", Node::choice)?,
        skip_lines: table.optional("skip_lines", |lines| lines.count(0..=limits::ROWS))?,
        comment: text("comment")?,
        encoding: text("encoding")?,
        array: text("array")?,
        weight_column: text("weight_column")?,
        rows: table.optional("rows", |rows| rows.count(1..=limits::ROWS))?,
        ..formats::Options::default()
    })
}
