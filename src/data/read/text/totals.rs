//! Telling a totals row from a last row of data.

use anyhow::{Result, ensure};

use super::rows::{Plan, Role};
use crate::data::read::stream::decode;
use crate::data::read::{Answer, Options};

const LABELS: [&str; 11] =
    ["total", "totals", "grand total", "sum", "all", "summe", "gesamt", "totaal", "totale", "итого", "合计"];
/// Totals are often printed with fewer digits than they have.
const TOLERANCE: f64 = 1e-3;
/// With fewer rows above it, an unlabelled row can equal their sum by chance: 0, 1, 2, 3.
const MIN_ROWS_UNLABELLED: usize = 4;

/// Each used column's sum and largest magnitude.
pub struct Totals {
    sums: Vec<f64>,
    largest: Vec<f64>,
}

impl Totals {
    pub fn new(dim: usize) -> Self {
        Self { sums: vec![0.0; dim], largest: vec![0.0; dim] }
    }

    pub fn add(&mut self, values: &[f64]) {
        for row in values.chunks_exact(self.sums.len()) {
            for ((sum, largest), value) in self.sums.iter_mut().zip(&mut self.largest).zip(row) {
                *sum += value;
                *largest = if value.abs() > *largest { value.abs() } else { *largest };
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, other)| *sum += other);
        self.largest.iter_mut().zip(&other.largest).for_each(|(largest, other)| *largest = largest.max(*other));
    }

    /// Whether the last row holds the totals of the rows above; an error if it may.
    pub fn are_in(&self, last_row: &[u8], plan: &Plan, rows_above: usize, options: &Options) -> Result<bool> {
        if let Some(answer) = options.totals_row {
            return Ok(answer == Answer::Yes);
        }
        let (mut has_label, mut numbers, mut sums, mut above_all) = (false, 0, 0, 0);
        for (cell, role) in plan.dialect.syntax.cells(last_row).zip(&plan.roles) {
            has_label |= LABELS.contains(&decode(&cell).to_lowercase().trim_end_matches(':'));
            if let (Role::Used(place), Some(value)) = (*role, plan.dialect.notation.parse(&cell)) {
                numbers += 1;
                sums +=
                    usize::from((value - self.sums[place]).abs() <= TOLERANCE * value.abs().max(self.largest[place]));
                above_all += usize::from(value.abs() > self.largest[place]);
            }
        }
        if has_label && rows_above > 0 && sums > 0 && sums == numbers {
            return Ok(true);
        }
        let adds_up = sums == numbers && above_all >= 2 && rows_above >= MIN_ROWS_UNLABELLED;
        ensure!(!has_label && !adds_up, "may hold totals or data; say --totals-row yes or --totals-row no");
        Ok(false)
    }
}
