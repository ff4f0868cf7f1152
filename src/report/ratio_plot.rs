//! The picture of an experiment's verdicts: ours over theirs for each cell, with its tolerance.
//!
//! It is written as SVG directly, since plotters cannot give a mark a tooltip.

use super::agreement::{JudgedCell, JudgedExperiment};
use super::export::html::escape;
use super::plot::Plot;
use super::verdict::{Figure, Verdict};

pub const KEY: &str = "Each mark is a cell's mean over its counterpart's, and the grey bar is its tolerance. A green dot \
    agrees, an orange dot is close, a blue ring is inconclusive, and a red cross differs. Within each k, SOCCER comes \
    first, with ε falling, and then k-means||, with its rounds rising.";

const STRIPS: [(Figure, &str); 3] =
    [(Figure::Cost, "cost"), (Figure::Rounds, "rounds"), (Figure::OutputSize, "output size")];
const TICKS: [f64; 5] = [0.5, 0.9, 1.0, 1.1, 2.0];
/// Ratios beyond this factor either way are drawn at the edge.
const WIDEST_FACTOR: f64 = 3.0;
/// The scale is linear within about this share of 1, and logarithmic beyond it.
const LINEAR_WITHIN: f64 = 0.04;

const LEFT: f64 = 44.0;
const TOP: f64 = 38.0;
const STRIP_HEIGHT: f64 = 84.0;
const STRIP_GAP: f64 = 8.0;
const CELL_WIDTH: f64 = 11.0;
const LETTER_WIDTH: f64 = 7.2;
const LEAST_WIDTH: f64 = 110.0;

/// `None` if the experiment has no cell to show.
pub fn draw(judged: &JudgedExperiment) -> Option<Plot> {
    let cells = &judged.cells;
    let name = judged.experiment.title();
    let against = format!("over {}", cells.first()?.source.name());
    let width =
        (CELL_WIDTH * cells.len() as f64).max(LEAST_WIDTH).max(LETTER_WIDTH * name.chars().count() as f64 - LEFT);
    let step = width / cells.len() as f64;
    let bottom = TOP + STRIPS.len() as f64 * (STRIP_HEIGHT + STRIP_GAP);

    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0:.0}\" height=\"{1}\" viewBox=\"0 0 {0:.0} {1}\" \
         font-family=\"sans-serif\" font-size=\"11\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"2\" y=\"14\" font-size=\"13\">{2}</text>\n<text x=\"2\" y=\"29\" fill=\"#555\">{against}</text>\n",
        LEFT + width + 4.0,
        bottom + 12.0,
        escape(&name)
    );
    for (number, (figure, label)) in STRIPS.into_iter().enumerate() {
        let middle = TOP + number as f64 * (STRIP_HEIGHT + STRIP_GAP) + STRIP_HEIGHT / 2.0;
        svg += &format!("<g transform=\"translate({LEFT} {middle})\">\n{}", frame(label, width));
        for (position, cell) in cells.iter().enumerate() {
            svg += &mark(cell, figure, (position as f64 + 0.5) * step).unwrap_or_default();
        }
        svg += "</g>\n";
    }
    let mut x = LEFT;
    for run in cells.chunk_by(|a, b| a.group.cell.k == b.group.cell.k) {
        svg += &format!(
            "<path d=\"M{x:.1} {TOP}V{}\" stroke=\"#bbb\"/><text x=\"{:.1}\" y=\"{}\">k={}</text>\n",
            bottom + 6.0,
            x + 2.0,
            bottom + 6.0,
            run[0].group.cell.k
        );
        x += run.len() as f64 * step;
    }
    let id = format!("{}_agreement", judged.experiment.id);
    Some(Plot { id, title: format!("{name}: ours {against}"), svg: svg + "</svg>\n" })
}

/// How far below a strip's middle a ratio is drawn.
fn height_of(ratio: f64) -> f64 {
    let stretch = |ratio: f64| (ratio.ln() / LINEAR_WITHIN).asinh();
    -stretch(ratio.clamp(1.0 / WIDEST_FACTOR, WIDEST_FACTOR)) / stretch(WIDEST_FACTOR) * STRIP_HEIGHT / 2.0
}

fn frame(label: &str, width: f64) -> String {
    let mut svg = format!("<text transform=\"rotate(-90)\" y=\"-33\" text-anchor=\"middle\">{label}</text>\n");
    for tick in TICKS {
        let y = height_of(tick);
        let colour = if tick == 1.0 { "#555" } else { "#e4e4e4" };
        svg += &format!(
            "<path d=\"M0 {y:.1}h{width:.0}\" stroke=\"{colour}\"/><text x=\"-4\" y=\"{:.1}\" text-anchor=\"end\" fill=\"#555\">{tick}</text>\n",
            y + 4.0
        );
    }
    svg
}

fn mark(cell: &JudgedCell, figure: Figure, x: f64) -> Option<String> {
    let comparison = cell.comparisons.iter().find(|comparison| comparison.figure == figure)?;
    let y = height_of(comparison.ratio());
    let shape = match comparison.verdict {
        Verdict::Agrees => format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.2\" fill=\"#009e73\"/>"),
        Verdict::Close => format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3.2\" fill=\"#e69f00\"/>"),
        Verdict::Inconclusive => {
            format!(
                "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.8\" fill=\"white\" stroke=\"#0072b2\" stroke-width=\"1.5\"/>"
            )
        }
        Verdict::Differs => {
            format!("<path d=\"M{x:.1} {y:.1}m-4-4l8 8m0-8l-8 8\" stroke=\"#d00\" stroke-width=\"2.2\"/>")
        }
    };
    let [low, high] = [1.0 - comparison.tolerance, 1.0 + comparison.tolerance].map(height_of);
    let tooltip = format!("k = {}, {}: {}", cell.group.cell.k, cell.group.label_with_sweep(), comparison.text());
    Some(format!(
        "<g><title>{}</title><path d=\"M{x:.1} {low:.1}V{high:.1}\" stroke=\"#ccc\" stroke-width=\"8\"/>{shape}</g>\n",
        escape(&tooltip)
    ))
}
