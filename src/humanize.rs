//! Numbers and lists as people write and read them.

/// Reads a count such as `10M`, `500k`, `2.5m`, `1e7` or `10_000`.
pub fn parse_count(text: &str) -> Result<usize, String> {
    let digits = text.trim().replace('_', "");
    if let Ok(count) = digits.parse() {
        return Ok(count);
    }
    // The suffix becomes an exponent, since multiplying would make 1.1M a fraction.
    let suffixes = [(['k', 'K'], "e3"), (['m', 'M'], "e6"), (['g', 'G'], "e9"), (['b', 'B'], "e9")];
    let spelled =
        suffixes.iter().find_map(|(suffix, exponent)| Some(format!("{}{exponent}", digits.strip_suffix(suffix)?)));
    match spelled.unwrap_or(digits).parse::<f64>() {
        Ok(count) if count.fract() == 0.0 && (0.0..9e15).contains(&count) => Ok(count as usize),
        _ => Err(format!("{text:?} is not a count; write it like 25, 10_000, 500k, 10M or 1e7")),
    }
}

/// Reads a number of bytes such as `64M`, `1.5 GB` or `512MiB`. Only the units with an `i` are powers of 1,024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let spelled = text.trim().replace('_', "").to_lowercase();
    let number = spelled.trim_end_matches(char::is_alphabetic);
    let unit = spelled[number.len()..].strip_suffix('b').unwrap_or(&spelled[number.len()..]);
    let (prefix, base) =
        unit.strip_suffix('i').filter(|prefix| !prefix.is_empty()).map_or((unit, 1e3), |prefix| (prefix, 1024f64));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    match (number.trim_end().parse::<f64>(), power) {
        (Ok(number), Some(power)) if (1.0..9e15).contains(&(number * base.powi(power as i32))) => {
            Ok((number * base.powi(power as i32)).round() as usize)
        }
        _ => Err(format!("{text:?} is not a size; write it like 64M, 1.5G or 512MiB")),
    }
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: usize) -> String {
    match count / 1000 {
        0 => count.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), count % 1000),
    }
}

/// `1 row`, `2,000 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// A number to so many significant digits, with an exponent if it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() { value.to_string() } else { in_form_of(value, digits)(value) }
}

/// A formatter that gives every number the decimals and the exponent with which `model` shows `digits` digits.
pub fn in_form_of(model: f64, digits: usize) -> impl Fn(f64) -> String {
    // Taken after rounding, since 0.9996 to three digits is 1.00.
    let rounded = format!("{model:.*e}", digits - 1);
    let exponent: i32 = rounded.rsplit('e').next().and_then(|exponent| exponent.parse().ok()).unwrap_or(0);
    move |value| match exponent {
        -5..6 => format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize),
        _ => format!(
            "{:.*}e{exponent}",
            digits - 1,
            value / 10f64.powi(exponent / 2) / 10f64.powi(exponent - exponent / 2)
        ),
    }
}

/// A size like `1.25 MB`.
pub fn bytes(count: f64) -> String {
    let units = ["B", "kB", "MB", "GB", "TB"];
    // 999.6 kB would round to 1000.
    let step = (0..units.len() - 1).take_while(|&step| count >= 999.5 * 1000f64.powi(step as i32)).count();
    let digits = if step == 0 { format!("{count:.0}") } else { significant(count / 1000f64.powi(step as i32), 3) };
    format!("{digits} {}", units[step])
}

/// `a, b and c`.
pub fn in_a_sentence(items: &[String]) -> String {
    match items {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// The first few items, and how many more there are.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 8;
    let items: Vec<_> = items.into_iter().collect();
    match items.len().saturating_sub(SHOWN) {
        0 => items.join(", "),
        more => format!("{} and {more} more", items[..SHOWN].join(", ")),
    }
}

/// Items as the one line of CSV that `--columns` takes, so that a name may hold a comma.
pub fn column_list(items: &[String]) -> String {
    items.iter().map(|item| format!("\"{}\"", item.replace('"', "\"\""))).collect::<Vec<_>>().join(",")
}

/// Text from a file, quoted and cut short so that it is safe in a message.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let short: String = text.chars().take(SHOWN).collect();
    format!("{short:?}{}", if short.len() < text.len() { "…" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, size) in [("64M", 64_000_000), ("1.5 GB", 1_500_000_000), ("512MiB", 1 << 29), ("100B", 100)] {
            assert_eq!(parse_size(text), Ok(size));
        }
        assert!(["", "M", "0", "-1G", "1iB", "2 parsecs", "inf", "1e30"].iter().all(|text| parse_size(text).is_err()));
    }

    #[test]
    fn counts_are_read_in_every_spelling() {
        for (text, count) in
            [("10M", 10_000_000), ("1.1M", 1_100_000), ("500k", 500_000), ("1e7", 10_000_000), ("10_000", 10_000)]
        {
            assert_eq!(parse_count(text), Ok(count));
        }
        for text in ["", "-1", "1.5", "ten", "nan", "inf", "1e30", "k"] {
            assert!(parse_count(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_take_the_unit_that_suits_them() {
        assert_eq!([12.0, 999_600.0, 1_254_000.0, 3e15].map(bytes), ["12 B", "1.00 MB", "1.25 MB", "3000 TB"]);
    }

    #[test]
    fn numbers_keep_their_significant_digits() {
        let shown = [150.26, 0.012_345, 1_688_270.3, 37_530.6, 0.999_96, 0.0].map(|value| significant(value, 4));
        assert_eq!(shown, ["150.3", "0.01235", "1.688e6", "37531", "1.000", "0"]);
    }
}
