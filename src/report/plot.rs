//! Drawing: panels of points with error bars, under one legend.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::axis::Axis;
use super::stat::Stat;

const PANEL: (u32, u32) = (460, 320);
const LEGEND_LINE: u32 = 20;
/// About how wide a letter of the legend is.
const LEGEND_LETTER: usize = 8;
const TITLE_HEIGHT: u32 = 32;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    BLACK,
];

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
    /// The places to draw a ring around.
    pub ringed: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Whether x counts rounds.
    pub is_x_whole: bool,
    pub panels: Vec<Panel>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// Past the last colour, they come round again with hollow markers.
fn style(number: usize) -> (RGBColor, ShapeStyle) {
    let colour = COLOURS[number % COLOURS.len()];
    (colour, if (number / COLOURS.len()).is_multiple_of(2) { colour.filled() } else { colour.stroke_width(2) })
}

impl Chart {
    pub fn draw(self, id: String) -> Result<Plot> {
        let mut labels: Vec<&str> = Vec::new();
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            if !labels.contains(&series.label.as_str()) {
                labels.push(&series.label);
            }
        }
        let columns = self.panels.len().min(2);
        let rows = self.panels.len().div_ceil(columns);
        let longest_label = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
        let legend_columns = (PANEL.0 as usize * columns / (LEGEND_LETTER * longest_label + 40)).max(1);
        let legend_width = PANEL.0 as usize * columns / legend_columns;
        let top = TITLE_HEIGHT + LEGEND_LINE * labels.len().div_ceil(legend_columns) as u32;
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, (PANEL.0 * columns as u32, top + PANEL.1 * rows as u32))
                .into_drawing_area();
            root.fill(&WHITE)?;
            root.draw(&Text::new(self.title.replace(char::is_control, " "), (14, 8), (FONT, 19)))?;
            for (number, label) in labels.iter().enumerate() {
                let x = (24 + legend_width * (number % legend_columns)) as i32;
                let y = (TITLE_HEIGHT + 10 + LEGEND_LINE * (number / legend_columns) as u32) as i32;
                root.draw(&Circle::new((x, y), 4, style(number).1))?;
                root.draw(&Text::new(*label, (x + 12, y - 6), (FONT, 16)))?;
            }
            for (panel, area) in self.panels.iter().zip(root.split_vertically(top).1.split_evenly((rows, columns))) {
                self.draw_panel(panel, &area, &labels)?;
            }
            root.present()?;
        }
        Ok(Plot { id, title: self.title, svg })
    }

    fn draw_panel(&self, panel: &Panel, area: &Area, labels: &[&str]) -> Result<()> {
        let points = || panel.series.iter().flat_map(|series| &series.points);
        let xs: Vec<_> = points().map(|&(x, _)| x).collect();
        // A bar that reaches zero runs off the foot of the axis instead of stretching it.
        let ys: Vec<_> =
            points().flat_map(|(_, y)| [y.mean, y.mean + y.sd, (y.mean - y.sd).max(y.mean / 4.0)]).collect();
        let (x_axis, y_axis) = (Axis::new(&xs, self.is_x_whole), Axis::new(&ys, false));
        let [x_label, y_label] = [(self.x_label, &x_axis), (self.y_label, &y_axis)]
            .map(|(label, axis)| format!("{label}{}", if axis.is_log { " (log scale)" } else { "" }));

        let mut builder = ChartBuilder::on(area);
        builder
            .caption(&panel.caption, (FONT, 17))
            .margin(10)
            .margin_right(22)
            .x_label_area_size(42)
            .y_label_area_size(72);
        let mut chart = builder.build_cartesian_2d(x_axis, y_axis)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .label_style((FONT, 15))
            .x_desc(x_label)
            .y_desc(y_label)
            .draw()?;
        for series in &panel.series {
            let (colour, marker) = style(labels.iter().position(|&label| label == series.label).unwrap_or(0));
            chart.draw_series(LineSeries::new(
                series.points.iter().map(|&(x, y)| (x, y.mean)),
                colour.stroke_width(2),
            ))?;
            let spread = series.points.iter().filter(|(_, y)| y.sd > 0.0);
            chart.draw_series(spread.map(|&(x, y)| {
                ErrorBar::new_vertical(x, (y.mean - y.sd).max(0.0), y.mean, y.mean + y.sd, colour, 8)
            }))?;
            chart.draw_series(series.points.iter().map(|&(x, y)| Circle::new((x, y.mean), 4, marker)))?;
        }
        chart.draw_series(panel.ringed.iter().map(|&place| Circle::new(place, 8, BLACK)))?;
        Ok(())
    }
}
