//! Checking a program.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::cluster::given_settings;
use super::program::FlagExpressions;
use super::settings::Settings;
use super::supervisor::Supervised;
use super::{
    CheckReport, Cluster, Conclusion, Engine, Error, Message, Program, Subject, Supervisor, identity,
};
use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::{Diagnostic, Severity, Sources, composed};
use crate::base::suggest::Suggest;
use crate::check::inspect::orders::{OrderComparison, OrderError, UNAMBIGUOUS};
use crate::check::inspect::{growth, metric};
use crate::check::search::Identity;
use crate::check::{self, CheckError, Checked, Ending, Method, Options, Saving, Traces};
use crate::cluster::{ALONE, LossSignal};
use crate::front::lower::CostChecker;
use crate::model::{Expr, ExprKind, Fold, Model, Property};

/// The longest time-out. A longer one could overflow the clock.
const MAX_TIMEOUT: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// A check of a [`Program`], not yet started. By default it decides every property over all reachable states.
///
/// A bound or a limit never makes a verdict: what it leaves open is [`Verdict::Bounded`](crate::Verdict).
///
/// ```
/// use unity_mc::{Program, Verdict};
///
/// let program = Program::from_text(
///     "program clock
///        declare n : integer
///        initially n = 0
///        assign tick: n := n + 1
///        properties early: invariant n < 20
///      end",
/// )?;
/// let verdict = |depth| program.check().depth(depth).start().map(|r| r.property("early").unwrap().verdict());
/// assert_eq!(verdict(19)?, Verdict::Bounded);
/// assert_eq!(verdict(20)?, Verdict::Fails);
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct Check<'a> {
    program: &'a Program,
    settings: Settings<'a>,
    /// The properties asked for. If there are none, all are checked.
    names: Vec<String>,
    within: Option<String>,
    show: Vec<String>,
    /// The number of random traces, and the most steps in each.
    traces: Option<(u64, u64)>,
    cluster: Option<&'a Cluster>,
    supervisor: Option<&'a Supervisor>,
    /// The directory, and whether to resume from it.
    checkpoint: Option<(PathBuf, bool)>,
    /// The settings that go to the checker as they are.
    pub(super) options: Options,
}

impl<'a> Check<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        let settings = Settings::new(program.seed);
        Check {
            program,
            settings,
            names: Vec::new(),
            within: None,
            show: Vec::new(),
            traces: None,
            cluster: None,
            supervisor: None,
            checkpoint: None,
            options: Options::default(),
        }
    }

    /// Checks this property, in place of all. Each call adds one.
    pub fn property(mut self, name: impl Into<String>) -> Self {
        self.names.push(composed(name));
        self
    }

    /// Adds a column to each trace in the report's text, JSON and HTML, with the value of a variable, a definition or
    /// any expression. Each call adds one. It changes no verdict, even where it has no value.
    pub fn show(mut self, expression: impl Into<String>) -> Self {
        let expression = expression.into();
        if !self.show.contains(&expression) {
            self.show.push(expression);
        }
        self
    }

    /// How the states are covered. The default is [`Method::Exact`].
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// Explores no further than so many steps from an initial state.
    pub fn depth(mut self, depth: u64) -> Self {
        self.options.depth = Some(depth);
        self
    }

    /// Takes no step from a state where a predicate is false.
    pub fn within(mut self, predicate: impl Into<String>) -> Self {
        self.within = Some(predicate.into());
        self
    }

    /// Gives up after so many states.
    pub fn max_states(mut self, states: u64) -> Self {
        self.options.max_states = Some(states);
        self
    }

    /// Gives up when the states, with their sequences and sets, take so many bytes. By default, four fifths of the memory
    /// available, shared among the processes of a cluster that are on one machine.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.options.max_memory = Some(bytes);
        self
    }

    /// Gives up after this long.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.options.timeout = Some(timeout.min(MAX_TIMEOUT));
        self
    }

    /// Stores the parts that wide states share only once, which saves memory and loses nothing.
    pub fn compress(mut self, compress: bool) -> Self {
        self.options.compress = compress;
        self
    }

    /// Counts the steps of each statement, for [`CheckReport::coverage`].
    pub fn coverage(mut self, coverage: bool) -> Self {
        self.options.coverage = coverage;
        self
    }

    /// Watches `count` random fair executions of at most `steps` steps each, instead of searching.
    /// It does not go with [`method`](Self::method), [`max_states`](Self::max_states) or [`compress`](Self::compress).
    pub fn traces(mut self, count: u64, steps: u64) -> Self {
        self.traces = Some((count, steps));
        self
    }

    /// The seed of the traces. By default it is the loader's.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The number of threads. By default, one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// What takes the steps.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.settings.engine = engine;
        self
    }

    /// Lets another thread watch and interrupt the check.
    pub fn control(mut self, control: &'a Control) -> Self {
        self.settings.control = Some(control);
        self
    }

    /// Lets another thread give up on the check and keep its failures. All that the process grows by then counts towards
    /// [`max_memory`](Self::max_memory). This exists for the `unity` command alone, and is no part of the stable API.
    #[doc(hidden)]
    pub fn supervisor(mut self, supervisor: &'a Supervisor) -> Self {
        self.supervisor = Some(supervisor);
        self
    }

    /// Shares the work with other processes, each of which starts the same check and gets the same verdicts.
    /// The limits on memory and threads are each process's own.
    pub fn cluster(mut self, cluster: &'a Cluster) -> Self {
        self.cluster = Some(cluster);
        self
    }

    /// Saves the finished levels of the search in a directory, as it goes and when it is stopped.
    pub fn checkpoint(mut self, directory: impl Into<PathBuf>) -> Self {
        self.checkpoint = Some((directory.into(), false));
        self
    }

    /// Goes on from the [`checkpoint`](Self::checkpoint) in a directory, and keeps saving there.
    pub fn resume(mut self, directory: impl Into<PathBuf>) -> Self {
        self.checkpoint = Some((directory.into(), true));
        self
    }

    /// Everything that decides the states and verdicts of the search, which a checkpoint and the processes of a
    /// cluster must share.
    fn identity(&self, subject: &Subject, options: &Options, orders: Option<&OrderComparison>) -> Identity {
        let names: Vec<_> = options.properties.iter().map(|&i| &*subject.model.properties[i].name).collect();
        let processes = self.cluster.map_or(1, |cluster| cluster.communicator.size);
        let flags = [
            ("the number of processes", Some(processes.to_string())),
            ("`--property`", Some(names.join(" "))),
            ("`--method`", (options.method != Method::Exact).then(|| options.method.name().into())),
            ("`--depth`", options.depth.map(|depth| depth.to_string())),
            ("`--within`", self.within.clone()),
            ("`--coverage`", options.coverage.then(|| "given".into())),
            ("`--traces`", options.traces.map(|traces| traces.count.to_string())),
            ("`--steps`", options.traces.map(|traces| traces.steps.to_string())),
            ("`--seed`", options.traces.map(|traces| traces.seed.to_string())),
            ("the `--seed` of `rand()`", self.program.uses_rand.then(|| self.program.seed.to_string())),
        ];
        let mut identity = identity::of_program(&subject.model, self.program.files.sources());
        identity.settings.extend(given_settings(flags));
        identity.comparison = orders.map(OrderComparison::compared_span);
        if let Some(within) = &self.within {
            identity::add_constants_of_bound(&mut identity, self.program, &composed(within));
        }
        identity
    }

    /// Makes sure that every process of a cluster has the same program and settings.
    fn confirm(&self, cluster: &Cluster, identity: &Identity, options: &Options) -> Result<(), Error> {
        let mut terms = identity.fingerprint().terms();
        let flags = [
            ("`--max-states`", options.max_states.map(|states| states.to_string())),
            ("`--timeout`", options.timeout.map(|timeout| timeout.as_secs_f64().to_string())),
            ("`--compress`", options.compress.then(|| "given".into())),
            ("`--engine`", Some(format!("{:?}", self.settings.engine).to_lowercase())),
            ("`--checkpoint`", self.checkpoint.as_ref().map(|_| "given".into())),
            ("`--resume`", self.checkpoint.as_ref().filter(|(_, resume)| *resume).map(|_| "given".into())),
        ];
        terms.extend(given_settings(flags));
        Ok(cluster.communicator.confirm(terms)?)
    }

    /// Checks the program, and returns when that is done.
    pub fn start(self) -> Result<CheckReport, Error> {
        self.validate_settings()?;
        let threads = self.settings.threads()?;
        let (properties, compares_orders) = self.chosen()?;
        let FlagExpressions { mut subject, predicate: within } =
            self.program.with_flags(&[], "--within", self.within.as_deref())?;
        if !self.show.is_empty() {
            // A constant that only `--show` uses is no part of the check's identity.
            let constants = subject.model.constants.clone();
            subject = self.program.with_flags(&self.show, "--within", None)?.subject;
            Arc::make_mut(&mut subject).model.constants = constants;
        }
        let traces = self.traces.map(|(count, steps)| Traces { count, steps, seed: self.settings.seed });
        let mut options = Options { properties, threads, within, traces, ..self.options.clone() };
        if options.method == Method::Auto && self.flag_of_explicit_search().is_some() {
            options.method = Method::Reduced;
        }
        let mut warnings = Vec::new();
        let default_control = Control::default();
        let engine = self.settings.engine(&mut warnings);
        let control = self.settings.control.unwrap_or(&default_control);
        let communicator = self.cluster.map_or(&ALONE, |cluster| &cluster.communicator);
        let is_specification = subject.model.simulation.is_some();
        if is_specification && traces.is_none() {
            options.depth.get_or_insert(limits::SPECIFICATION_DEPTH);
        }
        if self.program.uses_rand && !is_specification {
            warnings.push(one_draw(self.program.seed));
        }
        warnings.extend(self.program.lowered.lock().properties_elsewhere());
        warnings.extend(subject.model.axioms.first().map(untested_axiom));
        warnings.extend(metric::warnings(&subject.model, &options.properties));
        let mut template = ReportTemplate {
            subject,
            orders: None,
            method: self.options.method,
            traces,
            seed: traces.map_or(self.program.seed, |traces| traces.seed),
            is_random: traces.is_some() || self.program.uses_rand,
            by_name: !self.names.is_empty(),
            warnings,
        };
        let supervision = self.supervisor.map(|supervisor| {
            supervisor.supervise(Supervised {
                template: template.clone(),
                properties: options.properties.clone(),
                interim: Arc::clone(options.supervised.insert(Arc::default())),
                loss: communicator.loss_signal(),
            })
        });

        let steps = options.depth.into_iter().chain(traces.map(|traces| traces.steps)).min();
        if compares_orders && let Some(steps) = steps {
            let mut model = template.subject.model.clone();
            let mut sources = Sources::clone(&template.subject.sources);
            let orders = OrderComparison::new(&mut model, &mut sources, &*engine, steps, control)
                .map_err(|error| order_error(&template.subject, error))?;
            orders.extend_search(&mut options);
            let shown = template.subject.shown.clone();
            template.subject = Arc::new(Subject { model, sources: Arc::new(sources), shown });
            template.orders = Some(Arc::new(orders));
            if let Some(supervision) = &supervision {
                supervision.update(|check| {
                    check.template = template.clone();
                    check.properties = options.properties.clone();
                });
            }
        }
        let subject = &template.subject;
        if self.cluster.is_some() || self.checkpoint.is_some() {
            let identity = self.identity(subject, &options, template.orders.as_deref());
            if let Some(cluster) = self.cluster {
                self.confirm(cluster, &identity, &options)?;
            }
            let saving = |(directory, resume)| Saving { directory, resume, identity, reduction: None };
            options.checkpoint = self.checkpoint.clone().map(saving);
        }

        let checked = match options.method {
            Method::Auto => check::check_by_first(&subject.model, engine.into(), &options, control),
            _ => check::check(communicator, &subject.model, &*engine, &options, control),
        };
        let checked = checked.map_err(|error| check_error(subject, error))?;
        if let Some(supervision) = &supervision {
            // The other processes have done their part, and may leave.
            supervision.update(|check| check.loss = LossSignal::default());
        }
        template.fill(checked)
    }

    /// The positions of the properties asked for, and whether to compare the orders of a specification's clusters.
    fn chosen(&self) -> Result<(Vec<usize>, bool), Error> {
        let has_orders = self.program.subject.model.simulation.is_some();
        let is_own = |name: &str| {
            !has_orders || name != UNAMBIGUOUS || self.program.properties().any(|own| own == name)
        };
        let own: Vec<_> = self.names.iter().filter(|name| is_own(name)).cloned().collect();
        let is_named = own.len() < self.names.len();
        let properties =
            if is_named && own.is_empty() { Vec::new() } else { chosen_properties(self.program, &own)? };
        Ok((properties, is_named || has_orders && own.is_empty()))
    }

    /// A flag that was given, and that only a search of one state after another can obey.
    fn flag_of_explicit_search(&self) -> Option<&'static str> {
        let others = [
            ("`--checkpoint`", self.checkpoint.is_some()),
            ("a cluster of processes", self.cluster.is_some()),
        ];
        self.options
            .flag_of_explicit_search()
            .or(others.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag)))
    }

    fn validate_settings(&self) -> Result<(), Error> {
        let Options { method, max_states, max_memory, compress, .. } = self.options;
        let counts = [
            ("--traces", self.traces.map(|(count, _)| count)),
            ("--max-states", max_states),
            ("--max-memory", max_memory),
        ];
        if let Some((flag, _)) = counts.iter().find(|(_, count)| *count == Some(0)) {
            return Err(Error::usage(format!("`{flag}` must be at least 1")));
        }
        if let (Method::Symbolic, Some(flag)) = (method, self.flag_of_explicit_search()) {
            return Err(Error::usage(format!(
                "{flag} is for `--method exact` or `reduced`, and does not go with `symbolic`"
            )));
        }
        let for_a_search = [
            ("--max-states", max_states.is_some()),
            ("--method", method != Method::Exact),
            ("--compress", compress),
            ("--checkpoint", self.checkpoint.is_some()),
        ];
        match for_a_search.iter().find(|(_, given)| *given && self.traces.is_some()) {
            Some((flag, _)) => Err(Error::usage(format!(
                "`{flag}` is for a search and does not go with `--traces`, whose length `--steps` bounds"
            ))),
            None => Ok(()),
        }
    }
}

/// The parts of a [`CheckReport`] that are known before the search, so that a supervisor can make a report too.
#[derive(Clone)]
pub(super) struct ReportTemplate {
    subject: Arc<Subject>,
    orders: Option<Arc<OrderComparison>>,
    method: Method,
    traces: Option<Traces>,
    seed: u64,
    is_random: bool,
    by_name: bool,
    warnings: Vec<Diagnostic>,
}

impl ReportTemplate {
    /// That of an exact search of a program, with no settings.
    pub fn of_search(program: &Program, by_name: bool) -> ReportTemplate {
        let (subject, seed, is_random) = (Arc::clone(&program.subject), program.seed, program.uses_rand);
        ReportTemplate {
            subject,
            orders: None,
            method: Method::Exact,
            traces: None,
            seed,
            is_random,
            by_name,
            warnings: Vec::new(),
        }
    }

    /// Like [`Self::fill`], with only the properties that fail.
    pub fn fill_with_failures(&self, mut checked: Checked) -> Result<CheckReport, Error> {
        checked.properties.retain(|result| result.failure.is_some());
        self.fill(checked)
    }

    /// Completes the report with what the search found, and with the warnings that follow from that.
    pub fn fill(&self, mut checked: Checked) -> Result<CheckReport, Error> {
        let ReportTemplate { subject, orders, method, traces, seed, is_random, by_name, mut warnings } =
            self.clone();
        if method == Method::Symbolic {
            checked.diagram.get_or_insert_default();
        }
        let unproved = withdraw_incomplete_verdicts(&subject.model, &mut checked);
        let compared = orders.map(|orders| orders.conclude(&subject.model, &mut checked)).transpose();
        let compared = compared.map_err(|error| order_error(&subject, error))?;
        warnings.append(&mut checked.warnings);
        let mut report = CheckReport {
            subject,
            checked,
            compared,
            method,
            traces,
            seed,
            is_random,
            is_abandoned: false,
            by_name,
            warnings: Vec::new(),
        };
        if !unproved.is_empty() && report.conclusion() != Conclusion::Failed {
            return Err(Error::input(&report.subject.sources, unproved));
        }
        warnings
            .extend(unproved.into_iter().map(|error| Diagnostic { severity: Severity::Warning, ..error }));
        let model = &report.subject.model;
        warnings.extend(report.properties().filter(|p| p.is_vacuous()).map(|p| vacuous(model, p.property())));
        let cut_short = matches!(
            report.checked.ending,
            Ending::MaxStates | Ending::Memory | Ending::Timeout | Ending::Interrupted
        );
        if cut_short && !report.checked.samples.is_empty() {
            warnings.extend(growth::advice(model, &report.checked.samples));
        }
        report.warnings = Message::list(&report.subject.sources, warnings);
        Ok(report)
    }
}

/// The positions of the properties with some names, or of all if none is given. It is an error if a name is unknown.
pub(super) fn positions_of(subject: &Subject, names: &[String]) -> Result<Vec<usize>, Error> {
    let Subject { model, sources, .. } = subject;
    let all = Vec::from_iter(model.properties.iter().map(|property| &*property.name));
    let unknown = names.iter().filter(|name| !all.contains(&name.as_str()));
    let problems: Vec<_> = unknown.map(|name| no_such_property(&model.name, name, &all)).collect();
    if !problems.is_empty() {
        return Err(Error::input(sources, problems));
    }
    Ok((0..all.len())
        .filter(|&position| names.is_empty() || names.contains(&model.properties[position].name))
        .collect())
}

/// Like [`positions_of`]. It is also an error if a property would take too long to evaluate.
pub(super) fn chosen_properties(program: &Program, names: &[String]) -> Result<Vec<usize>, Error> {
    let chosen = positions_of(&program.subject, names)?;
    let Subject { model, sources, .. } = &*program.subject;
    let mut cost_checker = CostChecker::new(model);
    for &position in &chosen {
        cost_checker
            .check_property(&model.properties[position])
            .map_err(|problem| Error::input(sources, vec![problem]))?;
    }
    Ok(chosen)
}

fn no_such_property(program: &str, wanted: &str, names: &[&str]) -> Diagnostic {
    let error = Diagnostic::error(format!("`{program}` has no property named `{wanted}`"));
    match error.suggest(wanted, names.iter().copied()) {
        error if names.is_empty() => error.help("it has no properties at all"),
        error if error.help.is_empty() => error.help(format!("its properties are {}", names.join(", "))),
        error => error,
    }
}

pub(super) fn check_error(subject: &Arc<Subject>, error: CheckError) -> Error {
    match error {
        CheckError::Input(diagnostics) => Error::input(&subject.sources, diagnostics),
        CheckError::Lost => Error::lost("a process of the cluster has gone".into()),
        CheckError::Unconfirmed(what) => Error::internal(
            Diagnostic::error(format!("no answer: the interpreter does not confirm the search: {what}"))
                .help("this is a fault in unity, not in the program; try `--engine interpreter`"),
        ),
    }
}

fn order_error(subject: &Subject, error: OrderError) -> Error {
    match error {
        OrderError::Input(diagnostics) => Error::input(&subject.sources, diagnostics),
        OrderError::Unconfirmed => Error::internal(Diagnostic::error(
            "no answer: the interpreter does not confirm an order of the clusters",
        )),
    }
}

/// Turns `holds` into `bounded` for each property whose instances could not all be tried, and says why.
fn withdraw_incomplete_verdicts(model: &Model, checked: &mut Checked) -> Vec<Diagnostic> {
    let mut reasons = Vec::new();
    for result in &mut checked.properties {
        if let Some(reason) = &model.properties[result.property].incomplete
            && result.verdict == check::Verdict::Holds
        {
            result.verdict = check::Verdict::Bounded;
            reasons.push(reason.clone());
        }
    }
    reasons
}

/// The warning that a check of a program with `rand()` covers only one seed.
fn one_draw(seed: u64) -> Diagnostic {
    Diagnostic::warning(format!("the check sees only one draw of `rand()`, that of `--seed {seed}`"))
        .help("to check every value, give the variable a range type and leave it out of `initially`")
}

fn untested_axiom(axiom: &Expr) -> Diagnostic {
    let note = Diagnostic::new(
        Severity::Note,
        "a check cannot test an assumption about all integers, and takes it on trust",
    );
    note.at(axiom.span)
}

/// The warning about a property whose left side is true in no reachable state.
fn vacuous(model: &Model, property: &Property) -> Diagnostic {
    let left = property.claim.left_side(model);
    let words = if left.as_ref().is_some_and(is_range_premise) {
        "its range is empty in every reachable state"
    } else {
        "this is true in no reachable state"
    };
    Diagnostic::warning(format!("`{}` is vacuous", property.name))
        .label(left.map_or(property.span, |left| left.span), words)
}

/// Whether a left side stands for the range of a `forall`. `Claim::left_side` gives that as `<exists range :: true>`,
/// whose body has the span of the whole since nobody wrote it.
fn is_range_premise(left: &Expr) -> bool {
    let ExprKind::Fold(Fold::Exists, _, body) = &left.kind else { return false };
    body.span == left.span
        && (matches!(&body.kind, ExprKind::Literal(value) if value.is_true()) || is_range_premise(body))
}
