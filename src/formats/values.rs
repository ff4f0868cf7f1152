//! Why a value cannot be clustered, in words for the user.

use crate::kernel::Precision;

pub const DROP_HINT: &str = "--missing drop skips such rows, and --exclude leaves the column out";

pub fn too_large(value: f64, precision: Precision) -> String {
    let remedy = match precision {
        Precision::F32 => "compute in f64 (--precision f64)",
        Precision::F64 => "rescale the column",
    };
    format!("{value:e} is so large that squared distances would overflow; {remedy}")
}

/// Why a value from a binary file is refused.
pub fn complaint(value: f64, precision: Precision) -> String {
    match value {
        _ if value.is_nan() => format!("the value is missing (NaN or null); {DROP_HINT}"),
        _ if value.is_infinite() => format!("the value is infinite; {DROP_HINT}"),
        _ => too_large(value, precision),
    }
}
