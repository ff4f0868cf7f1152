//! The self-contained HTML page that describes a clustering.

mod choice;
mod pictures;

use ndarray::ArrayView2;

use super::export::html;
use super::markup::escape;
use super::table::ReportTable;
use crate::cluster::{Candidate, ClusterPortrait, Model, Plane, Portrait, Scale, api};
use crate::humanize::{counted, grouped, significant};
use crate::kernel::Metric;
use crate::stored::{PROGRAM, name_of};
pub use choice::{indices, verdict};
use pictures::{MOST_NUMBERED, by_size, colour};

const STYLE: &str = "
body { max-width: 75rem } h1 { overflow-wrap: anywhere }
.pictures { display: flex; flex-wrap: wrap; align-items: flex-start } .pictures div { width: 440px; max-width: 100% }
.pictures figure { margin: 0 }
.clusters td:last-child { white-space: normal }
.clusters i { display: inline-block; height: .7em; background: #0072b2 }
.clusters b { display: inline-block; width: .8em; height: .8em; margin-left: .5em; border-radius: 50% }
.clusters span { display: inline-block; margin: 1px 6px 1px 0; padding: 0 5px; border-radius: 3px; overflow-wrap: anywhere }
.high { background: #fde3d0 } .low { background: #d8e9f6 }
summary { margin: .6rem 0; cursor: pointer }
";
/// With many clusters, this many are listed at first, and the rest in a collapsed section.
const FIRST_LISTED: usize = 20;
/// A column is listed for a cluster only if the cluster's mean is at least this many standard deviations from the
/// overall mean.
const LEAST_DEVIATIONS: f64 = 0.25;
const BAR_PIXELS: f64 = 90.0;

impl api::Model {
    /// The page of `cluster --report`, about these points and weights under this model.
    ///
    /// `candidates`, which may be empty, add the charts against k.
    ///
    /// # Errors
    ///
    /// As [`predict`](Self::predict), and if a weight is unusable.
    pub fn report<T: api::Float>(
        &self,
        points: ArrayView2<T>,
        weights: Option<&[f64]>,
        candidates: &[Candidate],
    ) -> Result<String, crate::cluster::Error> {
        Ok(page(
            "an array",
            self.stored(),
            &self.portrait(&api::Rows::of_array(T::erase(points)), weights)?,
            candidates,
            None,
        ))
    }

    /// The same about sparse or narrow rows. `names` has one for each column, such as a vocabulary's terms.
    ///
    /// # Errors
    ///
    /// As [`report`](Self::report), and if there is not one name for each column.
    pub fn report_rows(
        &self,
        rows: &api::Rows,
        weights: Option<&[f64]>,
        names: Option<&[String]>,
    ) -> Result<String, crate::cluster::Error> {
        check_names(self.stored(), names)?;
        Ok(page("an array", self.stored(), &self.portrait(rows, weights)?, &[], names))
    }
}

pub fn check_names(model: &Model, names: Option<&[String]>) -> Result<(), crate::cluster::Error> {
    let range = || format!("as many as the model's {}", counted(model.columns.len(), "column"));
    match names {
        Some(names) if names.len() != model.columns.len() => {
            Err(crate::cluster::Error::OutOfRange { option: "feature_names", range: range() })
        }
        _ => Ok(()),
    }
}

/// `source` is how to speak of the data. `names` take the place of the model's, and must be one for each column.
pub fn page(
    source: &str,
    model: &Model,
    portrait: &Portrait,
    candidates: &[Candidate],
    names: Option<&[String]>,
) -> String {
    let columns = &model.columns;
    let name = |place: usize| {
        let (position, own) = columns.identify(place);
        let name = names.map(|names| names[place].clone()).or(own).filter(|name| !name.is_empty());
        name.unwrap_or_else(|| format!("column {}", position + 1))
    };
    let finding = |text: &str| format!("<p class='finding'>{}</p>\n", escape(text));
    let mut body = finding(&facts(model, portrait));
    if let Some((count, distance)) = portrait.outliers {
        let (rows, distance) = (counted(count, "more row"), significant(distance, 3));
        body += &finding(&format!("Left out as outliers: {rows}, beyond a distance of {distance} from every center."));
    }
    if !candidates.is_empty() {
        body.extend(verdict(candidates).first().map(|line| finding(line)));
        if candidates.iter().all(|candidate| !candidate.is_suggested) {
            body += &finding("The clusters below only cut the data into parts.");
        }
    }

    let (map, beyond) = pictures::map(portrait, &name);
    body += &format!(
        "<div class='pictures'>{map}<div>{}{}</div></div>\n",
        pictures::sizes(portrait),
        pictures::spreads(portrait)
    );
    body += &format!("<p>{}</p>\n", key(portrait, beyond));
    if !candidates.is_empty() {
        body += &choosing(candidates);
    }
    body += &format!("<h2>What sets each cluster apart</h2>\n{}", listing(portrait, &name));
    body += &format!(
        "<p>Each cluster has the columns in which its mean is farthest {} that of all rows, with that mean, and the gap in \
         standard deviations (σ).{} Spread is the mean distance to the center.</p>\n<hr>\n<p>Made by {PROGRAM}.</p>\n",
        if portrait.is_sparse { "above" } else { "from" },
        if model.space().metric == Metric::Cosine { " All are of the rows at length 1." } else { "" }
    );
    html::page(&format!("{} in {source}", counted(portrait.clusters.len(), "cluster")), STYLE, &body)
}

fn facts(model: &Model, portrait: &Portrait) -> String {
    let space = model.space();
    let rows = portrait.clusters.iter().map(|cluster| cluster.rows).sum();
    let scale =
        if space.scale == Scale::None { String::new() } else { format!(", with {} scaling", name_of(space.scale)) };
    format!(
        "{} of {}{scale}. The cost, a sum of {}, is {}.",
        counted(rows, if portrait.is_weighted { "weighted row" } else { "row" }),
        counted(model.columns.len(), "column"),
        if space.metric == Metric::Cosine { "1 − cos" } else { "squared distances" },
        significant(portrait.cost, 5)
    )
}

/// The caption of the scatter plot. `beyond` is the number of centers that lie outside its axes.
fn key(portrait: &Portrait, beyond: usize) -> String {
    let by_weight = if portrait.is_weighted { ", drawn by weight" } else { "" };
    let mut key =
        format!("The dots are {}{by_weight}.", counted(portrait.dots.len() + portrait.outlying_dots.len(), "row"));
    if !portrait.outlying_dots.is_empty() {
        key += " The black ones are outliers, drawn on the edge of the frame if they lie beyond it.";
    }
    if portrait.clusters.len() > MOST_NUMBERED {
        key += " Each orange circle is a center, and grows with its cluster.";
    }
    if matches!(portrait.plane, Plane::Components(_)) {
        key += " Clusters that overlap in this plane may lie apart in other directions.";
    }
    if beyond > 0 {
        key += &format!(
            " The frame holds the bulk of the rows, and has on its edge {} from beyond it.",
            counted(beyond, "center")
        );
    }
    key
}

fn choosing(candidates: &[Candidate]) -> String {
    let row = |candidate: &Candidate| {
        let own = [("k", candidate.k.to_string().into()), ("cost", significant(candidate.cost, 5).into())];
        own.into_iter().chain(indices(candidate)).collect()
    };
    let table = ReportTable::new("", "", "", candidates.iter().map(row).collect());
    format!(
        "<h2>Choosing k</h2>\n{}<p>{}</p>\n<details><summary>The figures for each k</summary>\n{}</details>\n",
        pictures::by_k(candidates),
        escape(&verdict(candidates)[1..].join(" ")),
        html::table(&table)
    )
}

/// The table of clusters: by number if they are few, and otherwise from the largest down.
fn listing(Portrait { clusters, is_weighted, is_sparse, .. }: &Portrait, name: &dyn Fn(usize) -> String) -> String {
    let largest = clusters.iter().map(|cluster| cluster.share).fold(0.0, f64::max);
    let row = |&number: &usize| {
        let cluster @ ClusterPortrait { rows, share, spread, .. } = &clusters[number];
        let dot = if clusters.len() <= MOST_NUMBERED {
            format!("<b style='background:{}'></b>", colour(number))
        } else {
            String::new()
        };
        format!(
            "<tr><td class=number>{number}{dot}<td class=number>{}<td class=number>{}%<td><i style='width:{:.0}px'></i>\
             <td class=number>{}<td>{}\n",
            grouped(*rows),
            significant(100.0 * share, 2),
            (BAR_PIXELS * share / largest).ceil(),
            significant(*spread, 3),
            traits(cluster, *is_sparse, name)
        )
    };
    let table = |numbers: &[usize]| {
        format!(
            "<div class=scroll><table class=clusters>\n<thead><tr><th class=number>cluster<th class=number>rows<th class=number>{}<th>\
             <th class=number>spread<th>stands out in</thead>\n<tbody>\n{}</tbody></table></div>\n",
            if *is_weighted { "weight" } else { "share" },
            numbers.iter().map(row).collect::<String>()
        )
    };
    if clusters.len() <= MOST_NUMBERED {
        return table(&(0..clusters.len()).collect::<Vec<_>>());
    }
    let order = by_size(clusters);
    let (first, rest) = order.split_at(FIRST_LISTED);
    let which = if order.len() == clusters.len() { "other" } else { "next" };
    format!(
        "<p>The {FIRST_LISTED} largest:</p>\n{}<details><summary>The {which} {}</summary>\n{}</details>\n",
        table(first),
        grouped(rest.len()),
        table(rest)
    )
}

fn traits(cluster: &ClusterPortrait, is_sparse: bool, name: &dyn Fn(usize) -> String) -> String {
    let mut text = String::new();
    // Even the leading terms of a large cluster of texts are in few of its rows.
    let stands_out = |deviations: f64| if is_sparse { deviations > 0.0 } else { deviations.abs() >= LEAST_DEVIATIONS };
    for found in cluster.traits.iter().filter(|found| cluster.share > 0.0 && stands_out(found.deviations)) {
        let (side, sign) = if found.deviations > 0.0 { ("high", '+') } else { ("low", '−') };
        let (column, mean) = (escape(&name(found.column)), significant(found.mean, 3));
        text +=
            &format!("<span class={side}>{column}: {mean} ({sign}{}σ)</span>", significant(found.deviations.abs(), 2));
    }
    if text.is_empty() { "nothing much".to_owned() } else { text }
}
