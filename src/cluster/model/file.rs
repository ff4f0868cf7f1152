//! A model as JSON.
//!
//! A model has the oldest format that can hold it, so an older release refuses only what it could misread: 1 if it is
//! dense and Euclidean, 2 under the cosine, 3 if it is sparse, and 4 if it flags outliers.

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};

use super::column_run::StoredColumns;
use super::fitted::Model;
use super::rows_json::{JsonRows, ParsedRow, SparseJson, are_columns};
use crate::cluster::shard::{ListedColumns, Scale, Scaling, Space};
use crate::kernel::{Metric, PointSet, Precision};
use crate::{limits, stored};

const SPARSE_FORMAT: u64 = 3;
const OUTLIER_FORMAT: u64 = 4;
const NEWEST_FORMAT: u64 = 4;
/// A stored unit vector's square may be this far from 1.
const UNIT_TOLERANCE: f64 = 1e-4;

/// `Rows` and `Row` borrow while it is written, and own while it is read.
#[derive(Serialize, Deserialize)]
struct File<Rows, Row> {
    format: u64,
    program: String,
    precision: Precision,
    #[serde(skip_serializing_if = "Option::is_none")]
    shown_precision: Option<Precision>,
    columns: StoredColumns,
    centers: Rows,
    scale: Scale,
    scaled: Option<Scaled<Rows>>,
    #[serde(default, skip_serializing_if = "is_euclidean")]
    metric: Metric,
    #[serde(skip_serializing_if = "Option::is_none")]
    means: Option<Row>,
    #[serde(skip_serializing_if = "Option::is_none")]
    outliers: Option<OutlierRule>,
    /// From format 4 on. Before it, the format itself says so.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    sparse: bool,
}

#[derive(Serialize, Deserialize)]
struct OutlierRule {
    /// Between the prepared row and the center that distances are measured to.
    beyond_squared_distance: f64,
}

/// What must be known of a file before its rows can be parsed.
#[derive(Deserialize)]
struct Layout {
    #[serde(default)]
    sparse: bool,
}

#[derive(Serialize, Deserialize)]
struct Scaled<Rows> {
    offsets: Vec<f64>,
    units: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    listed: Option<ListedColumns>,
    centers: Rows,
}

fn is_euclidean(metric: &Metric) -> bool {
    *metric == Metric::Euclidean
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let scaled = self.space.scaling.clone().zip(self.scaled_centers.as_ref());
        let file = File {
            format: self.format(),
            program: self.program.clone(),
            precision: self.precision,
            shown_precision: Some(self.shown_precision).filter(|&shown| shown != self.precision),
            columns: StoredColumns::new(&self.columns, self.centers.is_sparse()),
            centers: JsonRows::stored(&self.centers),
            scale: self.space.scale,
            scaled: scaled.map(|(Scaling { offsets, units, listed }, centers)| Scaled {
                offsets,
                units,
                listed,
                centers: JsonRows::stored(centers),
            }),
            metric: self.space.metric,
            means: self.means.as_ref().map(|means| JsonRows::stored(means).row(0)),
            outliers: self.outlier_threshold.map(|square| OutlierRule { beyond_squared_distance: square }),
            sparse: self.centers.is_sparse() && self.format() > SPARSE_FORMAT,
        };
        file.serialize(serializer)
    }
}

impl Model {
    fn format(&self) -> u64 {
        match self.centers {
            _ if self.outlier_threshold.is_some() => OUTLIER_FORMAT,
            PointSet::Sparse(_) => SPARSE_FORMAT,
            PointSet::Dense(_) if is_euclidean(&self.space.metric) => 1,
            PointSet::Dense(_) => 2,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a model is plain data") + "\n"
    }

    pub fn from_json(text: &[u8]) -> Result<Self> {
        let format = stored::format_of(text, NEWEST_FORMAT)?;
        let is_sparse =
            format == SPARSE_FORMAT || (format > SPARSE_FORMAT && serde_json::from_slice::<Layout>(text)?.sparse);
        let model = if is_sparse { parse::<SparseJson>(text) } else { parse::<Vec<f64>>(text) }?;
        ensure!(format == model.format(), "its metric or its outliers are not those of format {format}");
        let centers = model.working_centers::<f64>();
        let square = |row: usize| centers.entries(row).iter().map(|(_, value)| value * value).sum::<f64>();
        ensure!(
            is_euclidean(&model.space.metric)
                || (0..centers.len()).all(|row| (square(row) - 1.0).abs() <= UNIT_TOLERANCE),
            "under the cosine, each center must have length 1"
        );
        Ok(model)
    }
}

fn parse<Row: ParsedRow + DeserializeOwned>(text: &[u8]) -> Result<Model> {
    let file: File<Vec<Row>, Row> = serde_json::from_slice(text)?;
    let columns = file.columns.into_columns().context("its columns are inconsistent")?;
    let (k, dim) = (file.centers.len(), columns.len());
    ensure!((1..=limits::K).contains(&k), "it must have from 1 to {} centers", limits::K);

    let limit = file.precision.largest_coordinate(dim);
    let usable = |rows: Vec<Row>, limit: f64| {
        Row::collect(rows, dim).ok().filter(|rows| rows.values().iter().all(|value| value.abs() <= limit))
    };
    let centers = usable(file.centers, 2.0 * limit)
        .with_context(|| format!("each center must have {dim} numbers of a usable size"))?;
    let (mut scaling, mut scaled_centers) = (None, None);
    if let Some(Scaled { offsets, units, listed, centers: scaled }) = file.scaled {
        let count = listed.as_ref().map_or(dim, |listed| listed.columns.len());
        let is_sound = listed.is_some() == centers.is_sparse()
            && listed.as_ref().is_none_or(|listed| are_columns(&listed.columns, dim) && listed.other_unit > 0.0)
            && listed.as_ref().is_none_or(|listed| are_columns(&listed.shifted, count))
            && (offsets.len(), units.len(), scaled.len()) == (count, count, k)
            && units.iter().all(|&unit| unit > 0.0);
        scaled_centers = Some(usable(scaled, 2.0 * limit).filter(|_| is_sound).context("its scaling is inconsistent")?);
        scaling = Some(Scaling { offsets, units, listed });
    }
    ensure!(scaling.is_some() || file.scale == Scale::None, "it names a scale but has no scaling");
    let means =
        |means: Row| usable(vec![means], limit).with_context(|| format!("it must have {dim} means of a usable size"));
    let outlier_threshold = file.outliers.map(|rule| rule.beyond_squared_distance);
    ensure!(outlier_threshold.is_none_or(|square| square >= 0.0), "its outliers' distance is negative");
    Ok(Model {
        outlier_threshold,
        program: file.program,
        precision: file.precision,
        shown_precision: file.shown_precision.unwrap_or(file.precision),
        columns,
        centers,
        space: Space { scale: file.scale, scaling, metric: file.metric },
        scaled_centers,
        means: file.means.map(means).transpose()?,
    })
}
