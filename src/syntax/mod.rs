//! Text to a tree with spans. Nothing here knows types or what a name stands for.

pub(crate) mod tree;
