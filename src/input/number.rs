//! Numbers however they are spelt.

use super::excerpt;

/// Reads a number, which may be infinite but is never NaN.
///
/// Beyond Rust's own syntax this takes a typographic minus, digits grouped by `_`, Fortran's
/// exponent `D` and YAML's `.inf`. A comma is refused, since `1,234` has two readings.
pub(crate) fn parse_number(text: &str) -> Result<f64, String> {
    let plain: String = (text.trim().chars())
        .filter(|&c| c != '_')
        .map(|c| match c {
            '−' | '–' | '‐' | '‑' => '-',
            'd' | 'D' => 'e',
            c => c.to_ascii_lowercase(),
        })
        .collect();
    match plain.replace(".inf", "inf").parse::<f64>() {
        Ok(value) if !value.is_nan() => Ok(value),
        _ => {
            let hint = if plain.contains(',') && plain.contains(|c: char| c.is_ascii_digit()) {
                "; write decimals with a point, and no comma"
            } else {
                ""
            };
            Err(format!("`{}` is not a number{hint}", excerpt(text)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::parse_number;

    #[test]
    fn every_spelling_has_one_value() {
        for text in ["-0.25", " -.25 ", "−0.25", "-2.5E-01", "-25d-2", "-0.2_5"] {
            assert_eq!(parse_number(text), Ok(-0.25), "{text}");
        }
        assert_eq!(parse_number("+3."), Ok(3.0));
        assert_eq!(parse_number("-.Inf"), Ok(f64::NEG_INFINITY));
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in ["", "nan", "1,5", "1.2.3", "3 m", "pi", "_"] {
            assert!(parse_number(text).is_err(), "{text}");
        }
    }
}
