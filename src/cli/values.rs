//! The values that flags take.

use std::time::Duration;

/// Parses `NAME=VALUE`.
pub fn definition(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.into(), value.into())),
        _ => Err("expected a constant and its value, such as N=4".into()),
    }
}

/// Parses a whole number: `1000000`, `1_000_000` or `1e6`.
pub fn count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
    if [digits, exponent].iter().any(|part| part.is_empty() || !part.bytes().all(|b| b.is_ascii_digit())) {
        return Err("expected a whole number that is not negative, such as 5000 or 1e6".into());
    }
    let value = || digits.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(exponent.parse().ok()?)?);
    value().ok_or_else(|| format!("the most is {}", u64::MAX))
}

/// Parses `2G`, `1.5 GiB`, `500MB` or a number of bytes. Every unit is 1024 of the one before.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = match unit {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(1),
        "m" | "mb" | "mib" => Some(2),
        "g" | "gb" | "gib" => Some(3),
        "t" | "tb" | "tib" => Some(4),
        _ => None,
    };
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number >= 0.0 => Ok((number * 1024f64.powi(power)) as u64),
        _ => Err("expected a size, such as 500M or 2G".into()),
    }
}

/// Parses a number of seconds: `30` or `0.5`.
pub fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 && seconds.is_finite() => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds that is not negative, such as 30 or 0.5".into()),
    }
}

/// The items of one flag.
#[derive(Clone)]
pub struct List(pub Vec<String>);

/// Splits at the commas outside brackets: `x, A[1, 2]` is two items.
pub fn list(text: &str) -> Result<List, String> {
    let mut items = Vec::new();
    let mut item = String::new();
    for piece in text.split_inclusive(',').chain([","]) {
        item += piece;
        if item.ends_with(',') && !is_open(&item) {
            items.push(std::mem::take(&mut item));
        }
    }
    let items = items.iter().chain([&item]).map(|item| item.trim_end_matches(',').trim());
    let items: Vec<String> = items.filter(|item| !item.is_empty()).map(Into::into).collect();
    if items.is_empty() { Err("expected names with commas between them".into()) } else { Ok(List(items)) }
}

/// Whether a text ends inside a bracket, or before the `::` of a quantifier in `< >`.
fn is_open(text: &str) -> bool {
    const FOLDS: [&str; 11] =
        ["forall", "exists", "and", "or", "sum", "product", "min", "max", "count", "sequence", "set"];
    let since_last_body = text.rsplit("::").next().unwrap_or(text).to_lowercase();
    let is_head = |inside: &str| {
        inside.starts_with(['+', '*', '∀', '∃'])
            || inside.split_once(' ').is_some_and(|(word, _)| FOLDS.contains(&word))
    };
    text.matches(['(', '[', '⟨']).count() > text.matches([')', ']', '⟩']).count()
        || text.matches("<<").count() > text.matches(">>").count()
        || since_last_body.split('<').skip(1).map(str::trim_start).any(is_head)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_exact() {
        assert_eq!(["0", "1_000", "25e5"].map(count), [Ok(0), Ok(1000), Ok(2_500_000)]);
        assert_eq!(count("18446744073709551615"), Ok(u64::MAX));
        for bad in ["", "-1", "1.5", "e3", "1e", "2e19", "1e99999999999", "18446744073709551616"] {
            assert!(count(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_go_up_by_1024() {
        assert_eq!(
            ["4096", "2G", "1.5 KiB", "3mb"].map(size),
            [Ok(4096), Ok(2 << 30), Ok(1536), Ok(3 << 20)]
        );
        for bad in ["", "G", "-1G", "2X", "2 gigs", "inf", "nan"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn lists_keep_subscripts_together() {
        assert_eq!(list("x, A[1, 2],f(3,4),").unwrap().0, ["x", "A[1, 2]", "f(3,4)"]);
        let items = ["x < y", "<+ i, j : 0 <= i, j < 3 :: A[i, j]>", "<<1, 2>>", "x > y", "f(1"];
        assert_eq!(list(&items.join(",")).unwrap().0, items);
    }
}
