//! The labels by which reports and traces name the statements.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::front::lower::names::instances::ComposedStatement;
use crate::front::lower::typing::TypeChecker;

/// A distinct label for each statement. One that two programs use is qualified by their names.
pub(crate) fn distinct_labels(checker: &TypeChecker, statements: &[ComposedStatement]) -> Vec<String> {
    let names = |statement: &ComposedStatement| {
        let written = &checker.composed.written[statement.written];
        let instance = &checker.composed.instances[written.instance];
        let prefix = &checker.table.scopes[instance.scope].prefix;
        let program = &instance.program.name.text;
        let own = written.label.map_or_else(|| written.position.to_string(), |label| label.text.clone());
        let transformer =
            statement.transforms.last().map(|applied| &checker.composed.instances[applied.instance]);
        let transformer = transformer.map(|outer| match &checker.table.scopes[outer.scope].prefix {
            prefix if prefix.is_empty() => format!("{}.", outer.program.name.text),
            prefix => prefix.clone(),
        });
        let full = if prefix.is_empty() { format!("{program}.{own}") } else { format!("{prefix}{own}") };
        let short = if prefix.is_empty() && written.label.is_some() { own } else { full.clone() };
        let layered = format!("{}{short}", transformer.unwrap_or_default());
        [short, full, layered]
    };
    let choices: Vec<_> = statements.iter().map(names).collect();
    let mut uses: FxHashMap<(usize, &str), usize> = FxHashMap::default();
    for (rank, name) in choices.iter().flat_map(|names| names.iter().enumerate()) {
        *uses.entry((rank, name)).or_default() += 1;
    }
    let mut taken = FxHashSet::default();
    let label = |names: &[String; 3]| {
        let name = &names[(0..2).find(|&rank| uses[&(rank, names[rank].as_str())] == 1).unwrap_or(2)];
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        let mut tries = [name.clone()].into_iter().chain(numbered);
        tries.find(|name| taken.insert(name.clone())).expect("the numbers never run out")
    };
    choices.iter().map(label).collect()
}
