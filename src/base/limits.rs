//! The limits on input and on evaluation. `docs/limits.md` lists them for users.

/// Calls of recursive definitions inside one another.
pub(crate) const RECURSION: usize = 100_000;

/// Elements of one sequence or set.
pub(crate) const ELEMENTS: usize = 1 << 26;

/// Bindings that the `any`s of one statement run through in one state, and steps that they combine to. Also the
/// statements that one `<[] ...>` makes from a range that depends on the state.
pub(crate) const CHOICES: usize = 1 << 20;

/// Members of one result of `subsets` or `permutations`, and elements of all those members together.
pub(crate) const SUBSETS: u64 = 1 << 18;
pub(crate) const SUBSET_ELEMENTS: u64 = 1 << 23;

/// Values that are tried in finding the statements of a `<[] ...>` whose range depends on the state.
pub(crate) const FAMILY_TRIALS: u64 = 1 << 24;

/// Brackets inside one another, and operators above one another in an expression.
pub(crate) const NESTING: usize = 2_000;

/// Threads of one run or check.
pub(crate) const THREADS: usize = 1024;

/// Errors or warnings shown at once.
pub(crate) const MESSAGES: usize = 50;

/// Calls, bindings of quantifiers and trials of values on the way from one initial state to the next.
pub(crate) const INITIAL_WORK: u64 = 1 << 28;

/// Instances of initial equations and assumptions that wait for a value at one time.
pub(crate) const INITIAL_WAITING: usize = 1 << 24;

/// Steps kept from before a run-time error in a run, and scalars in all their states together.
pub(crate) const ERROR_STEPS: usize = 200;
pub(crate) const ERROR_SCALARS: usize = 1 << 20;

/// Instances with pinned names that a monitored run follows while their goal is open, for each value of the
/// names with ranges.
pub(crate) const OPEN_INSTANCES: usize = 32;

/// Bytes of one source file, once it is decoded.
pub(crate) const FILE_BYTES: usize = 16 << 20;

/// Runs of one sweep, and scalars kept from all of them together.
pub(crate) const SWEEP_RUNS: usize = 1_000_000;
pub(crate) const SWEEP_SCALARS: usize = 10_000_000;

/// Bytes of a data file, and of one line of a trace.
pub(crate) const DATA_BYTES: usize = 1 << 30;

/// Names that a shorthand such as `i := j := 1` or `A[N], B[N] : real` gives one value or type.
pub(crate) const SHARING_NAMES: usize = 64;

/// Syntax errors reported for one file.
pub(crate) const SYNTAX_ERRORS: usize = 20;

/// Scalars, sequences and sets in one state, or in one value.
pub(crate) const STATE_SCALARS: u64 = 1 << 28;

/// Statements of a program, counting each instance of a `<[] ...>`.
pub(crate) const STATEMENTS: usize = 1 << 26;

/// Calls and bindings of quantifiers that go into one constant. The interpreter calls this measure of work
/// *fuel*.
pub(crate) const CONSTANT_FUEL: u64 = 1 << 27;

/// The fuel for a recursive call in a constant, which takes longer than a binding of a quantifier.
pub(crate) const RECURSIVE_CALL: u64 = 16;

/// Bytes of the values of all constants together.
pub(crate) const CONSTANT_BYTES: u64 = 2 << 30;

/// Calls and bindings of quantifiers in one evaluation of anything, as far as its text shows them.
pub(crate) const EVALUATION_WORK: u64 = 1 << 40;

/// Instances of one property, as far as its text shows them.
pub(crate) const PROPERTY_INSTANCES: u64 = 1 << 28;

/// Initial states of a search.
pub(crate) const INITIAL_STATES: u64 = 1 << 36;

/// Expressions in a program once its instances, parameters and definitions are written out.
pub(crate) const EXPANSION: usize = 10_000_000;

/// Operators, definitions, constants and types on one chain, each of which needs the next.
pub(crate) const DEPENDENCE: usize = 100_000;

/// Instances of programs in a composition.
pub(crate) const INSTANCES: usize = 100_000;

/// Programs of a composition inside one another.
pub(crate) const COMPOSITION_DEPTH: usize = 256;

/// Lists of argument types at which one definition calls itself.
pub(crate) const DEFINITION_TYPES: usize = 16;

/// Names of one quantifier.
pub(crate) const QUANTIFIED_NAMES: usize = 64;

/// Arrays, records, sequences and sets inside one another in a type.
pub(crate) const TYPE_DEPTH: usize = 64;

/// Fields and element types of one type, at every depth.
pub(crate) const TYPE_PARTS: usize = 10_000;

/// In a check, the statements times the bytes of a packed state.
pub(crate) const SUCCESSOR_BYTES: u64 = 1 << 30;

/// States in a graph, by default and at most.
pub(crate) const GRAPH_STATES: u64 = 500;
pub(crate) const MOST_GRAPH_STATES: u64 = 1_000_000;

/// Steps of a specification at one instant, beyond one for each alarm.
pub(crate) const CASCADE: u64 = 10_000_000;

/// Passes of the loops in the initialization of a specification, and in any other cluster.
pub(crate) const INITIAL_PASSES: usize = 1 << 24;
pub(crate) const LOOP_PASSES: usize = 4096;

/// Expressions that are written out in making the actions of a cluster one step.
pub(crate) const CLUSTER_WORK: usize = 5_000_000;

/// Clusters, and attributes, of a model that is analyzed, and nodes of its expanded graph.
pub(crate) const DIAGNOSED: usize = 2000;
pub(crate) const EXPANDED: usize = 1000;

/// The depth of a check of a specification that is given none.
pub(crate) const SPECIFICATION_DEPTH: u64 = 10_000;
