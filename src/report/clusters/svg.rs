//! A framed pair of axes to draw marks in, each with a tooltip.

use std::fmt::Write;

use plotters::coord::ranged1d::{Ranged, ValueFormatter};

use crate::report::axis::Axis;
use crate::report::export::html::escape;

const MARGINS: Margins = Margins { left: 66, right: 14, top: 36, bottom: 44 };
/// An axis places marks on whole numbers, so it is asked for places this many times as fine.
const FINENESS: i32 = 10;

struct Margins {
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
}

pub struct LabelledAxis {
    pub axis: Axis,
    pub label: String,
}

pub struct Frame {
    size: (i32, i32),
    x: Axis,
    y: Axis,
    svg: String,
}

impl Frame {
    pub fn new(title: &str, size @ (width, height): (i32, i32), x: LabelledAxis, y: LabelledAxis) -> Self {
        let Margins { left, top, .. } = MARGINS;
        let (right, bottom) = (width - MARGINS.right, height - MARGINS.bottom);
        let [title, x_label, y_label] = [title, &x.label, &y.label].map(escape);
        let mut frame = Self { size, x: x.axis, y: y.axis, svg: String::new() };
        frame.add(format!(
            "<svg xmlns='http://www.w3.org/2000/svg' role='img' aria-label=\"{title}\" width='{width}' height='{height}' \
             viewBox='0 0 {width} {height}' font-family='system-ui,sans-serif' font-size='12' text-anchor='middle'>\
             <rect width='100%' height='100%' fill='#fff'/>\
             <text x='{left}' y='19' font-size='15' font-weight='600' text-anchor='start'>{title}</text>\
             <text x='{}' y='{}'>{x_label}</text><text transform='translate(13 {}) rotate(-90)'>{y_label}</text>",
            (left + right) / 2,
            height - 8,
            (top + bottom) / 2
        ));
        for tick in frame.x.ticks.clone() {
            let ([x, _], text) = (frame.place([tick, 0.0]), Axis::format(&tick));
            frame.add(format!(
                "<path d='M{x} {top}V{bottom}' stroke='#eee'/><text x='{x}' y='{}' fill='#555'>{text}</text>",
                bottom + 16
            ));
        }
        for tick in frame.y.ticks.clone() {
            let ([_, y], text) = (frame.place([0.0, tick]), Axis::format(&tick));
            frame.add(format!(
                "<path d='M{left} {y}H{right}' stroke='#eee'/><text x='{}' y='{y}' dy='4' fill='#555' text-anchor='end'>{text}</text>",
                left - 5
            ));
        }
        frame.add(format!("<path d='M{left} {top}H{right}V{bottom}H{left}z' fill='none' stroke='#bbb'/>"));
        frame
    }

    /// What lies beyond an axis is put on the frame.
    pub fn place(&self, [x, y]: [f64; 2]) -> [f32; 2] {
        let across = (MARGINS.left * FINENESS, (self.size.0 - MARGINS.right) * FINENESS);
        let up = ((self.size.1 - MARGINS.bottom) * FINENESS, MARGINS.top * FINENESS);
        [self.x.map(&x, across), self.y.map(&y, up)].map(|fine| fine as f32 / FINENESS as f32)
    }

    pub fn holds(&self, [x, y]: [f64; 2]) -> bool {
        self.x.range().contains(&x) && self.y.range().contains(&y)
    }

    pub fn add(&mut self, markup: impl AsRef<str>) {
        self.svg += markup.as_ref();
    }

    /// Round dots in one path, which takes a fifth of the bytes that circles would.
    pub fn dots(&mut self, points: impl Iterator<Item = [f64; 2]>, colour: &str, diameter: f32) {
        let mut path = String::new();
        for [x, y] in points.map(|point| self.place(point)) {
            let _ = write!(path, "M{x} {y}h0");
        }
        self.add(format!(
            "<path d='{path}' stroke='{colour}' stroke-width='{diameter}' stroke-linecap='round' opacity='.6'/>"
        ));
    }

    pub fn line(&mut self, points: &[[f64; 2]], colour: &str) {
        let places: Vec<_> = points.iter().map(|&point| self.place(point)).map(|[x, y]| format!("{x},{y}")).collect();
        self.add(format!("<polyline points='{}' fill='none' stroke='{colour}' stroke-width='2'/>", places.join(" ")));
    }

    pub fn circle(&mut self, point: [f64; 2], radius: f64, paint: &str, tooltip: &str) {
        let [x, y] = self.place(point);
        self.add(format!(
            "<circle cx='{x}' cy='{y}' r='{radius:.1}' {paint}><title>{}</title></circle>",
            escape(tooltip)
        ));
    }

    /// A bar up to a point, in a row of bars that are 1 apart.
    pub fn bar(&mut self, [x, y]: [f64; 2], colour: &str, tooltip: &str) {
        let ([left, top], [right, foot]) = (self.place([x - 0.4, y]), self.place([x + 0.4, 0.0]));
        self.add(format!(
            "<path d='M{left} {top}H{right}V{foot}H{left}z' fill='{colour}'><title>{}</title></path>",
            escape(tooltip)
        ));
    }

    pub fn finish(self) -> String {
        format!("<figure>{}</svg></figure>\n", self.svg)
    }
}
