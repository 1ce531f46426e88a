//! The constants and the seed of each run of a sweep.

use rustc_hash::FxHashSet;

use crate::base::limits;

/// Sweeping this name varies `--seed`, unless a constant has it.
const SEED: &str = "seed";

/// A name and the values that it takes.
type Axis = (String, Vec<String>);

/// Every combination of values. The runs that make one mean have consecutive numbers.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// The swept names. Those that the means are taken over come last.
    pub axes: Vec<Axis>,
    /// The number of axes that the means are not taken over.
    pub grouping: usize,
    /// The seed of the first run of each mean, unless the seed is swept.
    pub seed: u64,
    /// Whether an axis gives the seed, in place of a constant.
    pub varies_seed: bool,
}

impl Grid {
    /// By default, means are over the names with `seed` in them, or else the first with the most values.
    pub fn new(mut axes: Vec<Axis>, over: &[String], seed: u64, constants: &[&str]) -> Result<Grid, String> {
        refuse_repeats(&axes)?;
        if let Some(name) = over.iter().find(|name| axes.iter().all(|(swept, _)| swept != *name)) {
            return Err(format!("`--over` names `{name}`, which is not swept"));
        }
        if axes.iter().fold(1, |runs, (_, values)| values.len().saturating_mul(runs)) > limits::SWEEP_RUNS {
            return Err(format!("the sweep is past the limit of {} runs", limits::SWEEP_RUNS));
        }
        let longest = axes.iter().rev().max_by_key(|(_, values)| values.len()).ok_or("nothing is swept")?;
        let seeds = axes.iter().map(|(name, _)| name).filter(|name| name.to_lowercase().contains(SEED));
        let choices = [over.to_vec(), seeds.cloned().collect()];
        let over =
            choices.into_iter().find(|names| !names.is_empty()).unwrap_or_else(|| vec![longest.0.clone()]);
        axes.sort_by_key(|(name, _)| over.contains(name));

        let seeds = axes.iter().find(|(name, _)| name == SEED && !constants.contains(&SEED));
        if let Some(bad) =
            seeds.and_then(|(_, values)| values.iter().find(|value| value.parse::<u64>().is_err()))
        {
            return Err(format!("a seed is a whole number that is not negative, and `{bad}` is not one"));
        }
        let grouping = axes.partition_point(|(name, _)| !over.contains(name));
        let varies_seed = seeds.is_some();
        Ok(Grid { axes, grouping, seed, varies_seed })
    }

    pub fn runs(&self) -> usize {
        combinations(&self.axes)
    }

    /// The number of runs for each mean.
    pub fn sample(&self) -> usize {
        combinations(&self.axes[self.grouping..])
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().map(|(name, _)| &**name)
    }

    /// Each name with its value in a run.
    pub fn point(&self, run: usize) -> impl Iterator<Item = (&str, &str)> {
        self.axes.iter().enumerate().map(move |(position, (name, values))| {
            (&**name, &*values[run / combinations(&self.axes[position + 1..]) % values.len()])
        })
    }

    /// The constants that a run sets, with their values.
    pub fn defines(&self, run: usize) -> impl Iterator<Item = (&str, &str)> {
        self.point(run).filter(|(name, _)| !self.varies_seed || *name != SEED)
    }

    /// The runs of one mean have different seeds, or they would not be independent. All means use the same ones.
    pub fn seed_of(&self, run: usize) -> u64 {
        let swept = self.point(run).find(|(name, _)| self.varies_seed && *name == SEED);
        let counted = self.seed.wrapping_add((run % self.sample()) as u64);
        swept.and_then(|(_, value)| value.parse().ok()).unwrap_or(counted)
    }

    /// The flags with which `unity run` repeats one run.
    pub fn flags(&self, run: usize) -> String {
        let define = |(name, value): (&str, &str)| {
            let needs_quotes = value.contains(|c: char| !c.is_alphanumeric() && !"-._".contains(c));
            if needs_quotes { format!("-D \"{name}={value}\" ") } else { format!("-D {name}={value} ") }
        };
        format!("{}--seed {}", self.defines(run).map(define).collect::<String>(), self.seed_of(run))
    }
}

fn combinations(axes: &[Axis]) -> usize {
    axes.iter().map(|(_, values)| values.len()).product()
}

fn refuse_repeats(axes: &[Axis]) -> Result<(), String> {
    let mut names = FxHashSet::default();
    for (name, values) in axes {
        let mut seen = FxHashSet::default();
        if !names.insert(name) {
            return Err(format!(
                "`{name}` is swept twice; give all its values at once, with commas between them"
            ));
        } else if values.is_empty() {
            return Err(format!("`{name}` is swept over no values"));
        } else if let Some(value) = values.iter().find(|value| !seen.insert(*value)) {
            return Err(format!("the sweep gives `{name}` the value {value} twice"));
        }
    }
    Ok(())
}
