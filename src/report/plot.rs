//! An experiment's chart: panels of lines with error bars, under one title and one legend.

use super::axes::{LabelledAxis, PlotAxes};
use super::axis::Axis;
use super::stat::Stat;
use super::svg::{self, START};

const PANEL_SIZE: [f64; 2] = [460.0, 320.0];
const TITLE_HEIGHT: f64 = 32.0;
const LEGEND_LINE_HEIGHT: f64 = 20.0;
/// An estimate, since the viewer chooses the font.
const LEGEND_LETTER_WIDTH: f64 = 8.0;
/// Okabe and Ito's colours, which readers with colour blindness can tell apart, and then a grey and a purple.
const COLOURS: [&str; 9] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000", "#999", "#528"];

/// A finished picture.
pub struct Plot {
    /// Safe as a file name.
    pub id: String,
    pub title: String,
    pub svg: String,
}

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, Stat)>,
}

pub struct Panel {
    pub caption: String,
    pub series: Vec<Series>,
    /// The points to draw a ring around.
    pub circled: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Whether x is a count, such as of rounds, and so gets a linear axis with integer ticks.
    pub is_x_integer: bool,
    /// Whether a series keeps its value from one point up to the next, and from its last point on.
    pub is_stepped: bool,
    pub panels: Vec<Panel>,
}

/// The colour of the series with this number, and the attributes of its markers. After the last colour the colours
/// repeat, with hollow markers.
fn style(number: usize) -> (&'static str, String) {
    let colour = COLOURS[number % COLOURS.len()];
    let fill = if (number / COLOURS.len()).is_multiple_of(2) { colour } else { "#fff" };
    (colour, format!("fill='{fill}' stroke='{colour}' stroke-width='2'"))
}

/// The legend in as many columns as fit in `width`, and its height.
fn legend(labels: &[&str], width: f64) -> (String, f64) {
    let longest = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let columns = ((width / (LEGEND_LETTER_WIDTH * longest as f64 + 40.0)) as usize).max(1);
    let mut markup = String::new();
    for (number, label) in labels.iter().enumerate() {
        let x = 24.0 + width * (number % columns) as f64 / columns as f64;
        let y = TITLE_HEIGHT + LEGEND_LINE_HEIGHT * ((number / columns) as f64 + 0.5);
        markup += &svg::circle([x, y], 3.0, &style(number).1);
        markup += &svg::text([x + 12.0, y + 4.0], &format!("font-size='13' {START}"), label);
    }
    (markup, LEGEND_LINE_HEIGHT * labels.len().div_ceil(columns) as f64)
}

/// The outline of a staircase through the points, which runs on to the right edge.
fn steps(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let ends = points.iter().skip(1).map(|&[x, _]| x).chain([f64::MAX]);
    points.iter().zip(ends).flat_map(|(&[x, y], end)| [[x, y], [end, y]]).collect()
}

impl Chart {
    pub fn draw(self, id: String) -> Plot {
        let mut labels: Vec<&str> = Vec::new();
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            if !labels.contains(&series.label.as_str()) {
                labels.push(&series.label);
            }
        }
        let columns = self.panels.len().min(2);
        let width = PANEL_SIZE[0] * columns as f64;
        let (mut body, legend_height) = legend(&labels, width);
        body += &svg::text([14.0, 22.0], &format!("font-size='15' {START}"), &self.title);
        let top_of = |row: usize| TITLE_HEIGHT + legend_height + PANEL_SIZE[1] * row as f64;
        for (number, panel) in self.panels.iter().enumerate() {
            let corner = [PANEL_SIZE[0] * (number % columns) as f64, top_of(number / columns)];
            body += &svg::translated(corner, &self.draw_panel(panel, &labels));
        }
        let svg = svg::document(&self.title, [width, top_of(self.panels.len().div_ceil(columns))], &body);
        Plot { id, title: self.title, svg }
    }

    /// `labels` are those of the legend, whose order gives each series its colour.
    fn draw_panel(&self, panel: &Panel, labels: &[&str]) -> String {
        let points = || panel.series.iter().flat_map(|series| &series.points);
        let xs: Vec<_> = points().map(|&(x, _)| x).collect();
        // An error bar that reaches zero is cut off at the bottom, so that it does not stretch the axis.
        let ys: Vec<_> =
            points().flat_map(|(_, y)| [y.mean, y.mean + y.sd, (y.mean - y.sd).max(y.mean / 4.0)]).collect();
        let x_axis = LabelledAxis::new(self.x_label, Axis::new(&xs, self.is_x_integer));
        let y_axis = LabelledAxis::new(self.y_label, Axis::new(&ys, false));
        let mut axes = PlotAxes::new(&panel.caption, PANEL_SIZE, x_axis, y_axis);
        for Series { label, points } in &panel.series {
            let (colour, marker) = style(labels.iter().position(|other| other == label).unwrap_or(0));
            let line: Vec<_> = points.iter().map(|&(x, y)| [x, y.mean]).collect();
            axes.line(&if self.is_stepped { steps(&line) } else { line }, colour);
            for &(x, y) in points {
                if y.sd > 0.0 {
                    axes.error_bar(x, [(y.mean - y.sd).max(0.0), y.mean + y.sd], colour);
                }
                axes.circle([x, y.mean], 3.0, &marker, &format!("{label}: {}", y.show(4)));
            }
        }
        for &(x, y) in &panel.circled {
            axes.markup += &svg::circle(axes.pixels([x, y]), 8.0, "fill='none' stroke='#000'");
        }
        axes.markup
    }
}
