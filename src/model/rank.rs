//! Numbering the values of a finite type.
//!
//! The *rank* of a value is the number of values of its type that are less than it. An array whose index is not discrete
//! keeps its elements by rank, and a quantifier runs through a type by rank without building the set of its values.
//!
//! Records and arrays are numbers in a mixed radix. Sequences and sets are in lexicographic order, so each is a node of
//! the tree of prefixes, and its rank is the number of nodes before it in preorder (Kreher and Stinson, *Combinatorial
//! Algorithms*, 1999, chapter 2).

use super::{Type, Value};

impl Type {
    /// The number of its values, if those can be ranked: they are finitely many, and an integer can count them.
    pub fn rank_count(&self) -> Option<u64> {
        self.value_count().filter(|&count| count <= i64::MAX as u64)
    }

    /// The bounds of a discrete type, and otherwise the least and the greatest rank.
    pub fn bounds_or_ranks(&self) -> Option<(i64, i64)> {
        self.bounds().or_else(|| Some((0, self.rank_count()? as i64 - 1)))
    }

    /// The value that a number within [`Type::bounds_or_ranks`] stands for.
    pub fn value_numbered(&self, number: i64) -> Value {
        if self.is_discrete() { Value::Int(number) } else { self.value_at(number as u64) }
    }

    /// All the values of a type that can be ranked, in ascending order.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        (0..self.count()).map(|rank| self.value_at(rank))
    }

    /// The rank of a value, or `None` if the type does not admit it.
    pub fn rank(&self, value: &Value) -> Option<u64> {
        match self {
            Type::Sequence(element, capacity) => {
                if Some(value.length()) > *capacity {
                    return None;
                }
                let mut rank = 0;
                let mut subtree = self.count();
                for item in value.children() {
                    subtree = (subtree - 1) / element.count();
                    rank += 1 + element.rank(item)? * subtree;
                }
                Some(rank)
            }
            Type::Set(element) => {
                let mut rank = 0;
                let mut subtree = self.count();
                for item in value.children() {
                    // A prefix that ends with this element has so many extensions, itself included.
                    let own = 1 << (element.count() - 1 - element.rank(item)?);
                    rank += 1 + (subtree - 2 * own);
                    subtree = own;
                }
                Some(rank)
            }
            Type::Array(_) | Type::Record(_) => {
                let mut rank = 0;
                for position in self.positions_in(value) {
                    let ty = self.child(position);
                    rank = rank * ty.count() + ty.rank(value.child(position)?)?;
                }
                let earlier_names = if self.is_variant() { 0..value.tag() } else { 0..0 };
                Some(rank + earlier_names.map(|tag| self.count_with_tag(tag)).sum::<u64>())
            }
            _ => {
                let (low, high) = self.bounds()?;
                let n = value.as_int();
                (low..=high).contains(&n).then(|| n.abs_diff(low))
            }
        }
    }

    /// The value that has a rank.
    pub fn value_at(&self, mut rank: u64) -> Value {
        match self {
            Type::Sequence(element, _) => {
                let mut items = Vec::new();
                let mut subtree = self.count();
                while rank > 0 {
                    subtree = (subtree - 1) / element.count();
                    items.push(element.value_at((rank - 1) / subtree));
                    rank = (rank - 1) % subtree;
                }
                Value::sequence(items)
            }
            Type::Set(element) => {
                let mut items = Vec::new();
                let count = element.count();
                for next in 0..count {
                    let subtree = 1 << (count - 1 - next);
                    if rank > subtree {
                        rank -= subtree;
                    } else if rank > 0 {
                        items.push(element.value_at(next));
                        rank -= 1;
                    }
                }
                Value::set(items)
            }
            _ if let Some(variants) = self.variants() => {
                let mut tag = 0;
                while rank >= self.count_with_tag(tag) {
                    rank -= self.count_with_tag(tag);
                    tag += 1;
                }
                variants.make(tag, self.digits(variants.columns[tag].iter().copied(), rank))
            }
            Type::Array(array) => Value::tuple(self.digits(0..array.length(), rank)),
            Type::Record(record) => Value::tuple(self.digits(0..record.fields.len(), rank)),
            _ => Value::Int(self.default_value().as_int().wrapping_add_unsigned(rank)),
        }
    }

    /// How many values of a variant that can be ranked have a tag.
    pub fn count_with_tag(&self, tag: usize) -> u64 {
        let columns = &self.variants().expect("only a variant has tags").columns[tag];
        columns.iter().map(|&column| self.child(column).count()).product()
    }

    /// The fields or elements at some positions, which are the digits of `rank`.
    fn digits(&self, positions: impl DoubleEndedIterator<Item = usize>, mut rank: u64) -> Vec<Value> {
        let mut digits = Vec::new();
        for ty in positions.rev().map(|position| self.child(position)) {
            let radix = ty.count();
            digits.push(ty.value_at(rank % radix));
            rank /= radix;
        }
        digits.reverse();
        digits
    }

    fn count(&self) -> u64 {
        self.value_count().expect("the type is finite")
    }
}
