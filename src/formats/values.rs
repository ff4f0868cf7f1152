//! Which values cannot be clustered, and why, in words for the user.

use super::options::Missing;
use crate::kernel::Precision;

pub const DROP_HINT: &str =
    "--missing drop skips such rows, --missing mean fills them in, and --exclude leaves the column out";

/// What becomes of a row.
pub enum Verdict {
    Keep,
    Drop,
    /// For the value in this place.
    Refuse(usize),
}

/// `limit` is the largest magnitude that can be clustered. A value that is to be filled in becomes NaN.
#[inline]
pub fn judge(row: &mut [f64], limit: f64, missing: Missing) -> Verdict {
    match row.iter().position(|value| value.is_nan() || value.abs() > limit) {
        None => Verdict::Keep,
        Some(_) if missing == Missing::Drop && row.iter().any(|value| !value.is_finite()) => Verdict::Drop,
        Some(_) if missing == Missing::Mean => {
            row.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
            row.iter().position(|value| value.abs() > limit).map_or(Verdict::Keep, Verdict::Refuse)
        }
        Some(place) => Verdict::Refuse(place),
    }
}

pub fn too_large(value: f64, precision: Precision) -> String {
    let remedy = match precision {
        Precision::F32 => "compute in f64 (--precision f64)",
        Precision::F64 => "rescale the column",
    };
    format!("{value:e} is so large that squared distances would overflow; {remedy}")
}

/// Why a value is refused.
pub fn complaint(value: f64, precision: Precision) -> String {
    match value {
        _ if value.is_nan() => format!("the value is missing (NaN, null, or not a number); {DROP_HINT}"),
        _ if value.is_infinite() => format!("the value is infinite; {DROP_HINT}"),
        _ => too_large(value, precision),
    }
}
