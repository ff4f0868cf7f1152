//! Which values cannot be clustered, and why, in words for the user.

use super::options::Missing;
use crate::kernel::Precision;
use crate::message::{Message, message, option, setting};

/// The ways to get past a missing value.
pub fn missing_value_hint() -> Message {
    message!(
        setting("missing", "drop"),
        " skips such rows; when fitting, ",
        setting("missing", "mean"),
        " fills them in, and ",
        option("exclude"),
        " leaves the column out"
    )
}

/// What to do with a row after its values are checked.
pub enum RowAction {
    Keep,
    Drop,
    /// It is an error, because of the value at this index.
    Refuse(usize),
}

/// Checks a row for values that are missing, infinite or above `limit` in magnitude. Under [`Missing::Mean`],
/// infinities become NaN, to be filled in later.
#[inline]
pub fn check_row(row: &mut [f64], limit: f64, missing: Missing) -> RowAction {
    match row.iter().position(|value| value.is_nan() || value.abs() > limit) {
        None => RowAction::Keep,
        Some(_) if missing == Missing::Drop && row.iter().any(|value| !value.is_finite()) => RowAction::Drop,
        Some(_) if missing == Missing::Mean => {
            row.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
            row.iter().position(|value| value.abs() > limit).map_or(RowAction::Keep, RowAction::Refuse)
        }
        Some(place) => RowAction::Refuse(place),
    }
}

pub fn too_large(value: f64, precision: Precision) -> Message {
    let remedy = match precision {
        Precision::F32 => message!("compute in f64 (", setting("precision", "f64"), ")"),
        Precision::F64 => message!("rescale the column"),
    };
    message!("{value:e} is so large that squared distances would overflow; ", remedy)
}

/// Why a value is refused.
pub fn problem(value: f64, precision: Precision) -> Message {
    match value {
        _ if value.is_nan() => message!("the value is missing (NaN, null, or not a number); ", missing_value_hint()),
        _ if value.is_infinite() => message!("the value is infinite; ", missing_value_hint()),
        _ => too_large(value, precision),
    }
}
