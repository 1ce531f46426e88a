//! Linear equalities among some integers that hold in all samples: the null space of their values (Sharma and others, *A Data
//! Driven Approach for Algebraic Loop Invariants*, 2013).

/// The greatest coefficient, and the most terms, of an equality that is worth a guess.
const COEFFICIENT: i128 = 8;
const TERMS: usize = 7;

/// A basis of the linear equalities that all rows satisfy, as the coefficient of each column. Each expresses one column by
/// earlier ones. Those with large coefficients or many terms are left out.
pub(super) fn null_space(rows: impl IntoIterator<Item = Vec<i64>>, width: usize) -> Vec<Vec<i64>> {
    let mut basis =
        Vec::from_iter((0..width).map(|own| Vec::from_iter((0..width).map(|at| i128::from(at == own)))));
    for row in rows {
        let product =
            |vector: &[i128]| vector.iter().zip(&row).map(|(a, &b)| a * i128::from(b)).sum::<i128>();
        let Some(first) = basis.iter().position(|vector| product(vector) != 0) else { continue };
        let pivot = basis.remove(first);
        basis.retain_mut(|vector| {
            let (own, of_pivot) = (product(vector), product(&pivot));
            let combined = vector
                .iter()
                .zip(&pivot)
                .map(|(a, b)| a.checked_mul(of_pivot)?.checked_sub(b.checked_mul(own)?));
            let Some(combined) = combined.collect::<Option<Vec<_>>>() else { return false };
            let divisor = combined.iter().fold(0, |divisor, &n| gcd(divisor, n));
            *vector = combined.into_iter().map(|n| n / divisor).collect();
            vector.iter().all(|n| n.abs() < 1 << 40)
        });
    }
    // The first column is the constant, which may be large.
    basis.retain(|vector| {
        vector[1..].iter().all(|n| n.abs() <= COEFFICIENT)
            && vector.iter().filter(|&&n| n != 0).count() <= TERMS
    });
    basis.into_iter().map(|vector| vector.into_iter().map(|n| n as i64).collect()).collect()
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

/// An equality in the notation, given the text of each column after the constant.
pub(super) fn sides(coefficients: &[i64], texts: &[&str]) -> [String; 2] {
    let last = coefficients.iter().rfind(|&&n| n != 0).map_or(1, |n| n.signum());
    [last, -last].map(|sign| {
        let terms = coefficients[1..].iter().zip(texts).rev().filter(|(n, _)| n.signum() == sign);
        let term = |(n, text): (&i64, &&str)| {
            if n.abs() == 1 { text.to_string() } else { format!("{} * {text}", n.abs()) }
        };
        let mut terms = Vec::from_iter(terms.map(term));
        terms.extend((coefficients[0].signum() == sign).then(|| coefficients[0].abs().to_string()));
        if terms.is_empty() { "0".into() } else { terms.join(" + ") }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_equalities_of_the_rows_are_found_and_no_others() {
        let rows = (0..5).flat_map(|x| (0..3).map(move |y| vec![1, x, y, x * x, 2 * x - y + 3]));
        let found = Vec::from_iter(
            null_space(rows, 5).iter().map(|it| sides(it, &["x", "y", "square", "z"]).join(" = ")),
        );
        assert_eq!(found, ["z + y = 2 * x + 3"]);
    }
}
