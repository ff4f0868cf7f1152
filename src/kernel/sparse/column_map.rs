//! A table keyed by column. An array would be as long as the rows are wide, and most of a hashed matrix's columns are
//! never used.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

pub type ColumnMap<V> = HashMap<u32, V, BuildHasherDefault<ColumnHasher>>;

/// One multiplication. The standard hasher would take longer than the arithmetic that follows a look-up.
#[derive(Default)]
pub struct ColumnHasher(u64);

impl Hasher for ColumnHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    #[inline(always)]
    fn write_u32(&mut self, column: u32) {
        // The table takes its bucket from the low bits, and a product mixes only its high bits well.
        let product = (self.0 ^ u64::from(column)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = product ^ (product >> 32);
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        self.0
    }
}
