//! The pictures of a clustering.

use crate::cluster::{Candidate, ClusterPortrait, Plane, Portrait};
use crate::humanize::{counted, significant};
use crate::order::{ascending, least, sort_by_number};
use crate::report::axes::{LabelledAxis, PlotAxes};
use crate::report::axis::Axis;
use crate::report::svg;

const LARGE: [f64; 2] = [720.0, 560.0];
const SMALL: [f64; 2] = [440.0, 280.0];
/// With more clusters than this, the plots use neither colours nor numbers, since they could not be told apart.
pub const MOST_NUMBERED: usize = 60;
/// At most this many clusters, the largest, are drawn and listed.
pub const MOST_SHOWN: usize = 5000;
/// An axis may leave out this share of the sampled rows at each end, so that a few outliers do not squeeze the rest
/// together.
const OUTLYING: f64 = 0.005;
const BLUE: &str = "#0072b2";
const ORANGE: &str = "#d55e00";

/// Successive hues are a golden angle apart, so any run of them is well spread.
pub fn colour(cluster: usize) -> String {
    format!("hsl({:.0},70%,{}%)", (205.0 + 137.508 * cluster as f64) % 360.0, [40, 50, 33][cluster % 3])
}

/// The numbers of the clusters, from the largest down.
pub fn by_size(clusters: &[ClusterPortrait]) -> Vec<usize> {
    least(&clusters.iter().map(|cluster| -cluster.share).collect::<Vec<_>>(), MOST_SHOWN)
}

fn tooltip(number: usize, cluster: &ClusterPortrait) -> String {
    format!("cluster {number}: {}, spread {}", counted(cluster.rows, "row"), significant(cluster.spread, 3))
}

/// A scatter plot of the sampled rows and the centers, and the number of centers that lie outside its axes.
pub fn map(
    Portrait { clusters, plane, dots, outlying_dots, .. }: &Portrait,
    name: &dyn Fn(usize) -> String,
) -> (String, usize) {
    let [mut x, mut y] = [0, 1].map(|axis| {
        let centers = clusters.iter().map(|cluster| cluster.place[axis]);
        // The frame is for the clusters, unless every sampled row is an outlier.
        let outlying = outlying_dots.iter().filter(|_| dots.is_empty());
        trimmed_axis(dots.iter().map(|(place, _)| place).chain(outlying).map(|place| place[axis]).collect(), centers)
    });
    let labels = match plane {
        Plane::Column => [name(0), String::new()],
        Plane::Columns => [name(0), name(1)],
        Plane::Components(shares) => [0, 1]
            .map(|axis| format!("principal component {} ({:.0}% of the variance)", axis + 1, 100.0 * shares[axis])),
    };
    if *plane != Plane::Columns {
        y.ticks.clear();
    }
    if matches!(plane, Plane::Components(_)) {
        x.ticks.clear();
    }
    let [x_label, y_label] = labels;
    let title = "A sample of the rows, and the centers";
    let mut axes =
        PlotAxes::new(title, LARGE, LabelledAxis { axis: x, label: x_label }, LabelledAxis { axis: y, label: y_label });
    let inside: Vec<_> = dots.iter().filter(|(place, _)| axes.contains(*place)).collect();
    let diameter = if dots.len() < 500 { 6.0 } else { 3.5 };
    if !outlying_dots.is_empty() {
        axes.dots(outlying_dots.iter().copied(), "#000", diameter);
    }
    if clusters.len() <= MOST_NUMBERED {
        for number in 0..clusters.len() {
            let own = inside.iter().filter(|(_, label)| *label == number).map(|(place, _)| *place);
            axes.dots(own, &colour(number), diameter);
        }
        for (number, cluster) in by_size(clusters).into_iter().rev().map(|number| (number, &clusters[number])) {
            let paint = format!("fill='#fff' fill-opacity='.9' stroke='{}' stroke-width='2'", colour(number));
            axes.circle(cluster.place, 9.5, &paint, &tooltip(number, cluster));
            let [x, y] = axes.pixels(cluster.place);
            let font = "font-size='11' font-weight='600' pointer-events='none'";
            axes.markup += &svg::text([x, y + 4.0], font, &number.to_string());
        }
    } else {
        axes.dots(inside.iter().map(|(place, _)| *place), "#9ab", diameter);
        axes.markup += &format!("<g fill='{ORANGE}' fill-opacity='.55'>");
        for number in by_size(clusters) {
            let cluster = &clusters[number];
            axes.circle(cluster.place, (90.0 * cluster.share.sqrt()).clamp(1.0, 14.0), "", &tooltip(number, cluster));
        }
        axes.markup += "</g>";
    }
    let beyond = clusters.iter().filter(|cluster| !axes.contains(cluster.place)).count();
    (axes.into_figure(), beyond)
}

/// An axis that covers the bulk of the sampled `values`, widened to any other values and centers that are not far
/// outside it.
fn trimmed_axis(mut values: Vec<f64>, centers: impl Iterator<Item = f64>) -> Axis {
    values.sort_unstable_by(f64::total_cmp);
    let skipped = (OUTLYING * values.len() as f64) as usize;
    let (low, high) = (values[skipped], values[values.len() - 1 - skipped]);
    let is_near = |value: &f64| low == high || (value - low.midpoint(high)).abs() <= 1.5 * (high - low);
    let (low, high) = values
        .iter()
        .copied()
        .chain(centers)
        .filter(is_near)
        .fold((low, high), |(low, high), value| (value.min(low), value.max(high)));
    Axis::linear(low, high, false)
}

pub fn sizes(Portrait { clusters, .. }: &Portrait) -> String {
    let order = ascending(&clusters.iter().map(|cluster| -(cluster.rows as f64)).collect::<Vec<_>>());
    let sizes: Vec<f64> = order.iter().map(|&number| clusters[number].rows as f64).collect();
    let k = clusters.len();
    let mut x = LabelledAxis {
        axis: Axis::new(&[0.5, k as f64 + 0.5], true),
        label: "clusters, from the largest down".to_owned(),
    };
    // With few clusters there are no ticks, because a rank would be mistaken for a cluster's number.
    x.axis.ticks.retain(|_| k > MOST_NUMBERED);
    let mut axes = PlotAxes::new("Sizes", SMALL, x, value_axis("rows", &sizes));
    let point = |rank: usize| [rank as f64 + 1.0, sizes[rank]];
    if k <= MOST_NUMBERED {
        for (rank, &number) in order.iter().enumerate() {
            axes.bar(point(rank), &colour(number), &tooltip(number, &clusters[number]));
        }
    } else {
        let ranks = (0..k).step_by(k.div_ceil(SMALL[0] as usize)).chain([k - 1]);
        axes.line(&ranks.map(point).collect::<Vec<_>>(), BLUE);
    }
    axes.into_figure()
}

pub fn spreads(Portrait { clusters, .. }: &Portrait) -> String {
    let (sizes, spreads): (Vec<f64>, Vec<f64>) =
        clusters.iter().map(|cluster| (cluster.rows as f64, cluster.spread)).unzip();
    let mut axes =
        PlotAxes::new("Spread against size", SMALL, value_axis("rows", &sizes), value_axis("spread", &spreads));
    if clusters.len() <= MOST_NUMBERED {
        for (number, cluster) in clusters.iter().enumerate() {
            axes.circle(
                [sizes[number], spreads[number]],
                5.0,
                &format!("fill='{}'", colour(number)),
                &tooltip(number, cluster),
            );
        }
    } else {
        axes.dots(by_size(clusters).into_iter().map(|number| [sizes[number], spreads[number]]), BLUE, 2.5);
    }
    axes.into_figure()
}

/// The cost and each index against k, with a ring around the suggested one.
pub fn by_k(candidates: &[Candidate]) -> String {
    type Measure = fn(&Candidate) -> Option<f64>;
    let measures: [(&str, &str, Measure); 4] = [
        ("Cost against k", "cost", |candidate| Some(candidate.cost)),
        ("Calinski–Harabasz (higher is better)", "index", |candidate| candidate.calinski_harabasz),
        ("Rows near a border (lower is better)", "%", |candidate| Some(100.0 * candidate.border_share?)),
        ("Silhouette (higher is better)", "mean of a sample", |candidate| candidate.silhouette),
    ];
    let mut candidates: Vec<_> = candidates.iter().collect();
    sort_by_number(&mut candidates, |candidate| candidate.k as f64);
    let ks: Vec<f64> = candidates.iter().map(|candidate| candidate.k as f64).collect();
    let chart = |(title, label, measure): (&str, &str, Measure)| {
        let point =
            |candidate: &Candidate| Some([candidate.k as f64, measure(candidate).filter(|value| value.is_finite())?]);
        let points: Vec<_> = candidates.iter().copied().filter_map(point).collect();
        let values: Vec<f64> = points.iter().map(|[_, value]| *value).collect();
        let mut axes = PlotAxes::new(
            title,
            SMALL,
            LabelledAxis { axis: Axis::new(&ks, true), label: "k".to_owned() },
            value_axis(label, &values),
        );
        axes.line(&points, BLUE);
        for point @ [k, value] in points {
            axes.circle(point, 2.5, &format!("fill='{BLUE}'"), &format!("k = {k}: {}", significant(value, 4)));
        }
        if let Some(suggested) = candidates.iter().copied().find(|candidate| candidate.is_suggested).and_then(point) {
            axes.circle(
                suggested,
                7.0,
                &format!("fill='none' stroke='{ORANGE}' stroke-width='2'"),
                &format!("suggested: k = {}", suggested[0]),
            );
        }
        axes.into_figure()
    };
    measures.map(chart).concat()
}

fn value_axis(label: &str, values: &[f64]) -> LabelledAxis {
    let (low, high) = values.iter().fold((0.0, 0.0), |(low, high), value| (value.min(low), value.max(high)));
    let axis = Some(Axis::new(values, false))
        .filter(|axis| axis.is_log && low == 0.0)
        .unwrap_or_else(|| Axis::linear(low, high, false));
    LabelledAxis::new(label, axis)
}
