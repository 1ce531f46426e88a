//! `subsets` and `permutations`. An `Err` holds the message of a run-time error.

use crate::base::limits;
use crate::model::{Builtin, Value};

/// Refuses a call of [`Builtin::Subsets`] or [`Builtin::Permutations`] whose result would be past a limit.
pub(crate) fn check_size(function: Builtin, arguments: &[&Value]) -> Result<(), String> {
    let n = arguments[0].length() as u64;
    let (what, count, size) = match (function, arguments.get(1).map(|size| size.as_int() as u64)) {
        (Builtin::Permutations, _) => ("permutations", (1..=n.min(64)).fold(1, u64::saturating_mul), n),
        (_, None) => ("subsets", 2u64.saturating_pow(n.min(64) as u32), n / 2),
        (_, Some(size)) => ("subsets", binomial(n, size), size),
    };
    if count > limits::SUBSETS {
        return Err(format!("the {what} of a set of {n} are past the limit of {} {what}", limits::SUBSETS));
    }
    if count.saturating_mul(size) > limits::SUBSET_ELEMENTS {
        let limit = limits::SUBSET_ELEMENTS;
        return Err(format!("the {what} of a set of {n} are past the limit of {limit} elements in all"));
    }
    Ok(())
}

/// The number of subsets of `size` among `n`, or some number past the limit if it is.
fn binomial(n: u64, size: u64) -> u64 {
    let Some(rest) = n.checked_sub(size) else { return 0 };
    let mut count = 1;
    for taken in 0..size.min(rest) {
        count = count * (n - taken) / (taken + 1);
        if count > limits::SUBSETS {
            break;
        }
    }
    count
}

/// The set of all subsets of the first argument, or of those whose size is the second.
pub(super) fn subsets(arguments: &[&Value]) -> Result<Value, String> {
    check_size(Builtin::Subsets, arguments)?;
    let items: Vec<_> = arguments[0].children().collect();
    let sizes =
        arguments.get(1).map_or(0..=items.len(), |size| size.as_int() as usize..=size.as_int() as usize);
    let mut found = Vec::new();
    for size in sizes.filter(|&size| size <= items.len()) {
        let mut chosen: Vec<_> = (0..size).collect();
        loop {
            found.push(Value::set(chosen.iter().map(|&position| items[position].clone())));
            // The last position that can move on does so, and those after it follow closely.
            let Some(moved) = (0..size).rfind(|&i| chosen[i] < items.len() - size + i) else { break };
            let first = chosen[moved] + 1;
            chosen.splice(moved.., first..first + size - moved);
        }
    }
    Ok(Value::set(found))
}

/// The set of all orders of a set, each as a sequence. They are listed by Algorithm L of Knuth, *The Art of Computer
/// Programming*, section 7.2.1.2.
pub(super) fn permutations(set: &Value) -> Result<Value, String> {
    check_size(Builtin::Permutations, &[set])?;
    let mut order: Vec<_> = set.children().cloned().collect();
    let mut found = vec![Value::sequence(order.clone())];
    while let Some(pivot) = order.windows(2).rposition(|pair| pair[0] < pair[1]) {
        let greater = order.iter().rposition(|item| *item > order[pivot]).expect("the next one is greater");
        order.swap(pivot, greater);
        order[pivot + 1..].reverse();
        found.push(Value::sequence(order.clone()));
    }
    Ok(Value::set(found))
}
