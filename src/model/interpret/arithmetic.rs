//! Operators on numbers. An `Err` holds the message of a run-time error.

use crate::model::{Comparison, Operator, Type, Value};

/// Applies an operator to two integers or two reals.
pub(crate) fn operate(operator: Operator, left: &Value, right: &Value) -> Result<Value, String> {
    let result = match (left, right) {
        (Value::Int(a), Value::Int(b)) => on_integers(operator, *a, *b).map(Value::Int),
        _ => on_reals(operator, left.as_real(), right.as_real()).map(Value::real),
    };
    result.map_err(|problem| {
        let left = Type::Real.show(left);
        let right = Type::Real.show(right);
        format!("{problem} in {left} {} {right}", operator.symbol())
    })
}

/// `div` rounds down, and `mod` has the sign of the divisor.
#[inline]
pub(crate) fn on_integers(operator: Operator, a: i64, b: i64) -> Result<i64, &'static str> {
    let exact = match operator {
        Operator::Add => a.checked_add(b),
        Operator::Subtract => a.checked_sub(b),
        Operator::Multiply => a.checked_mul(b),
        Operator::Divide | Operator::Div | Operator::Mod if b == 0 => return Err("division by zero"),
        Operator::Divide | Operator::Div => {
            a.checked_div(b).map(|q| q - i64::from(a % b != 0 && (a < 0) != (b < 0)))
        }
        Operator::Mod => {
            let r = a.wrapping_rem(b);
            Some(if r != 0 && (r < 0) != (b < 0) { r + b } else { r })
        }
        Operator::Power if b < 0 => return Err("a negative power of an integer"),
        // Past 64 only 0, 1 and -1 have powers, and for them only the exponent's parity matters.
        Operator::Power => a.checked_pow(b.min(64 + b % 2) as u32),
        Operator::Min => Some(a.min(b)),
        Operator::Max => Some(a.max(b)),
    };
    exact.ok_or("integer overflow")
}

/// The inclusive bounds that contain no integer.
pub(crate) const EMPTY_BOUNDS: (i64, i64) = (i64::MAX, i64::MIN);

/// The least inclusive bounds that contain two others.
pub(crate) fn hull(a: (i64, i64), b: (i64, i64)) -> (i64, i64) {
    (a.0.min(b.0), a.1.max(b.1))
}

/// Interval arithmetic: inclusive bounds on the result, given those on the operands, or `None` if none are
/// known. Overflow is an error, so the bounds saturate.
pub(crate) fn on_bounds(operator: Operator, a: (i64, i64), b: (i64, i64)) -> Option<(i64, i64)> {
    if a.0 == a.1 && b.0 == b.1 {
        return on_integers(operator, a.0, b.0).ok().map(|n| (n, n));
    }
    let corners = |f: fn(i64, i64) -> i64| {
        let corners = [f(a.0, b.0), f(a.0, b.1), f(a.1, b.0), f(a.1, b.1)];
        corners.into_iter().min().zip(corners.into_iter().max())
    };
    match operator {
        Operator::Add => corners(i64::saturating_add),
        Operator::Subtract => corners(i64::saturating_sub),
        Operator::Multiply => corners(i64::saturating_mul),
        Operator::Min => corners(i64::min),
        Operator::Max => corners(i64::max),
        Operator::Div if b.0 > 0 => corners(i64::div_euclid),
        Operator::Mod if b.0 > 0 && b.0 == b.1 && a.0.div_euclid(b.0) == a.1.div_euclid(b.0) => {
            corners(i64::rem_euclid)
        }
        Operator::Mod if b.0 > 0 => Some((0, b.1 - 1)),
        _ => None,
    }
}

#[inline]
pub(crate) fn on_reals(operator: Operator, a: f64, b: f64) -> Result<f64, &'static str> {
    let result = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Divide if b == 0.0 => return Err("division by zero"),
        Operator::Divide => a / b,
        Operator::Power if a == 0.0 && b < 0.0 => return Err("division by zero"),
        Operator::Power => libm::pow(a, b),
        Operator::Min => a.min(b),
        Operator::Max => a.max(b),
        Operator::Div | Operator::Mod => unreachable!("div and mod take integers"),
    };
    if result.is_nan() { Err("an undefined result (NaN)") } else { Ok(result) }
}

#[inline]
pub(crate) fn compare<T: PartialOrd>(comparison: Comparison, left: T, right: T) -> bool {
    match comparison {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => left < right,
        Comparison::AtMost => left <= right,
        Comparison::Greater => left > right,
        Comparison::AtLeast => left >= right,
    }
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Operator::Add => "+",
            Operator::Subtract => "-",
            Operator::Multiply => "*",
            Operator::Divide => "/",
            Operator::Div => "div",
            Operator::Mod => "mod",
            Operator::Power => "^",
            Operator::Min => "min",
            Operator::Max => "max",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn div_rounds_down_and_mod_has_the_sign_of_the_divisor() {
        for a in -9..=9 {
            for b in (-4..=4).filter(|&b| b != 0) {
                let floor = (a as f64 / b as f64).floor() as i64;
                assert_eq!(on_integers(Operator::Div, a, b), Ok(floor));
                assert_eq!(on_integers(Operator::Mod, a, b), Ok(a - b * floor));
            }
        }
    }

    #[test]
    fn the_edges_of_the_integers() {
        assert_eq!(on_integers(Operator::Div, i64::MIN, -1), Err("integer overflow"));
        assert_eq!(on_integers(Operator::Mod, i64::MIN, -1), Ok(0));
        assert_eq!(on_integers(Operator::Power, -1, i64::MAX), Ok(-1));
        assert_eq!(on_integers(Operator::Power, -2, 63), Ok(i64::MIN));
        assert_eq!(on_integers(Operator::Power, 2, 63), Err("integer overflow"));
    }
}
