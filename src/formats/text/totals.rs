//! The running totals of the rows, against which a last row is checked.

/// Each used column's sum and largest magnitude.
pub struct Totals {
    pub sums: Vec<f64>,
    pub largest: Vec<f64>,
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
}
