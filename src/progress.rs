//! Notes and progress bars, on standard error.

use std::io::Write;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::monitor::Monitor;

/// Where a long job tells the user how it is going. Bars show on a terminal only.
#[derive(Clone)]
pub struct Progress(Option<MultiProgress>);

impl Progress {
    pub fn visible() -> Self {
        Self(Some(MultiProgress::new()))
    }

    pub fn silent() -> Self {
        Self(None)
    }

    pub fn note(&self, message: impl AsRef<str>) {
        if let Some(bars) = &self.0 {
            // A closed standard error is no reason to stop the work.
            let _ = bars.suspend(|| writeln!(std::io::stderr(), "{}", message.as_ref()));
        }
    }

    pub fn steps(&self, total: u64) -> ProgressBar {
        self.bar(Some(total), "{bar:30} {pos}/{len} ETA {eta} {wide_msg}")
    }

    pub fn bytes(&self, total: Option<u64>, message: String) -> ProgressBar {
        let template = match total {
            Some(_) => "{bar:30} {bytes}/{total_bytes} ETA {eta} {wide_msg}",
            None => "{spinner} {bytes} {wide_msg}",
        };
        self.bar(total, template).with_message(message)
    }

    pub fn spinner(&self) -> ProgressBar {
        let bar = self.bar(None, "{spinner} {elapsed} {wide_msg}");
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        bar
    }

    fn bar(&self, total: Option<u64>, template: &str) -> ProgressBar {
        let Some(bars) = &self.0 else { return ProgressBar::hidden() };
        bars.add(
            total
                .map_or_else(ProgressBar::no_length, ProgressBar::new)
                .with_style(style(template))
                .with_finish(ProgressFinish::AndClear),
        )
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid")
}

impl Monitor for ProgressBar {
    fn doing(&self, step: &'static str) {
        self.set_message(step);
    }

    /// Turns a spinner into a bar.
    fn expect(&self, distances: u64) {
        self.set_length(distances);
        self.set_style(style("{bar:30} {percent}% {elapsed} ETA {eta} {wide_msg}"));
    }

    fn did(&self, distances: u64) {
        self.inc(distances);
    }
}
