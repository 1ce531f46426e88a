//! Means and their confidence intervals.

use rustc_hash::FxHashMap;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Grid, Replications};

/// The mean of one value over the runs of a sweep that ended as asked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The swept constants that these runs have in common, with their values as written.
    pub constants: Vec<(String, String)>,
    /// What was shown, or an element or field of that, such as `stay[2]`.
    pub name: String,
    /// The size of the sample.
    pub runs: usize,
    /// Not a number if the sample has both infinities.
    pub mean: f64,
    /// The sample's standard deviation. It takes two or more values, all finite.
    pub deviation: Option<f64>,
    /// The 95% confidence interval for the mean, by Student's t. It takes a deviation.
    pub interval: Option<(f64, f64)>,
}

/// The estimates of a sweep. It adds in the order of the runs' numbers, so that no result depends on which
/// ended first.
pub(crate) fn summarise(grid: &Grid, replications: &Replications) -> Vec<Estimate> {
    let mut estimates = Vec::new();
    let mut quantiles = FxHashMap::default();
    for first in (0..grid.runs()).step_by(grid.sample()) {
        let mut samples = Vec::<(&String, Vec<f64>)>::new();
        let mut positions = FxHashMap::default();
        let values = replications.range(first..first + grid.sample()).flat_map(|(_, run)| &run.values);
        for (name, number) in values.filter_map(|(name, datum)| Some((name, datum.number()?))) {
            let position = *positions.entry(name).or_insert(samples.len());
            if position == samples.len() {
                samples.push((name, Vec::new()));
            }
            samples[position].1.push(number);
        }
        for (name, sample) in samples {
            let runs = sample.len();
            let (mean, deviation) = moments(&sample);
            let interval = deviation.map(|deviation| {
                let t = *quantiles.entry(runs).or_insert_with(|| quantile(runs - 1));
                let half = t * deviation / (runs as f64).sqrt();
                (mean - half, mean + half)
            });
            let common = grid.point(first).take(grid.grouping);
            let constants = common.map(|(name, value)| (name.into(), value.into())).collect();
            estimates.push(Estimate { constants, name: name.clone(), runs, mean, deviation, interval });
        }
    }
    estimates
}

/// The mean of a sample, and its standard deviation if that is finite.
fn moments(sample: &[f64]) -> (f64, Option<f64>) {
    let size = sample.len() as f64;
    if sample.iter().any(|x| x.is_infinite()) {
        return (sample.iter().sum(), None);
    }
    // Measuring from the first keeps the mean of equal values exact.
    let mean = sample[0] + sample.iter().map(|x| x - sample[0]).sum::<f64>() / size;
    let squares: f64 = sample.iter().map(|x| (x - mean).powi(2)).sum();
    (mean, Some((squares / (size - 1.0)).sqrt()).filter(|deviation| deviation.is_finite()))
}

/// The point of Student's t with 2.5% above it.
///
/// With many degrees of freedom, statrs's search for it loses accuracy and sometimes fails. There it is the point of
/// the normal distribution plus Fisher's series in powers of `1 / freedom` (Abramowitz and Stegun, formula 26.7.5).
fn quantile(freedom: usize) -> f64 {
    /// From here on, the terms that the series leaves out are less than 1e-13.
    const MANY: usize = 500;
    /// The point of the standard normal distribution with 2.5% above it.
    const Z: f64 = 1.959_963_984_540_054;
    if freedom < MANY {
        let distribution = StudentsT::new(0.0, 1.0, freedom as f64);
        return distribution.expect("two values have a degree of freedom").inverse_cdf(0.975);
    }
    let z2 = Z * Z;
    let coefficients = [
        Z * (z2 + 1.0) / 4.0,
        Z * ((5.0 * z2 + 16.0) * z2 + 3.0) / 96.0,
        Z * (((3.0 * z2 + 19.0) * z2 + 17.0) * z2 - 15.0) / 384.0,
        Z * ((((79.0 * z2 + 776.0) * z2 + 1482.0) * z2 - 1920.0) * z2 - 945.0) / 92160.0,
    ];
    Z + coefficients.iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient) / freedom as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_those_of_the_tables() {
        let table =
            [(1, 12.706), (2, 4.303), (4, 2.776), (9, 2.262), (29, 2.045), (120, 1.980), (1000, 1.962)];
        for (freedom, t) in table.into_iter().chain([(20_000, 1.960), (100_000, 1.960), (999_999, 1.960)]) {
            assert!((quantile(freedom) - t).abs() < 0.0005, "{freedom}: {}", quantile(freedom));
        }
    }

    #[test]
    fn quantiles_are_those_of_scipy() {
        // From `scipy.stats.t.ppf(0.975, freedom)`.
        let table = [
            (1, 12.706204736175),
            (2, 4.302652729749),
            (3, 3.182446305284),
            (7, 2.364624251593),
            (30, 2.042272456301),
            (100, 1.983971518524),
            (499, 1.964729390988),
            (500, 1.964719837467),
            (501, 1.964710322175),
            (5_000, 1.960438551707),
            (109_810, 1.959985588191),
            (500_000, 1.959968729094),
            (999_999, 1.959966356816),
        ];
        for (freedom, t) in table {
            assert!((quantile(freedom) - t).abs() < 1e-10, "{freedom}: {}", quantile(freedom));
        }
    }

    #[test]
    fn the_quantile_falls_with_every_degree_of_freedom_that_a_sweep_can_have() {
        for freedom in 1..crate::base::limits::SWEEP_RUNS {
            assert!(quantile(freedom + 1) < quantile(freedom), "{freedom}");
        }
    }

    #[test]
    fn moments_survive_awkward_samples() {
        assert_eq!(moments(&[0.1; 7]), (0.1, Some(0.0)));
        assert_eq!(moments(&[1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0]), (1e15 + 2.0, Some(1.0)));
        assert_eq!(moments(&[5.0]), (5.0, None));
        assert_eq!(moments(&[1.0, f64::INFINITY]), (f64::INFINITY, None));
    }
}
