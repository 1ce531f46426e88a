//! The order of the work: choose a program, expand it, and lower its sections.

use rustc_hash::FxHashSet;

use super::Request;
use super::compose::{InstanceId, ROOT};
use super::context::{Env, Lowerer, Outcome};
use super::effort::Effort;
use super::files::sections_of;
use super::properties::distinct_names;
use super::scan::Text;
use super::scope::{GLOBAL, Role, SymbolId};
use super::types::scalars;
use crate::limits;
use crate::model::*;
use crate::source::{Diagnostic, Span};
use crate::syntax::tree;

impl<'t> Lowerer<'t> {
    pub fn program(&mut self, request: &Request) -> Outcome<()> {
        let program = self.choose(request.program.as_deref())?;
        (self.model.name, self.model.span) = (program.name.text.clone(), program.name.span);
        self.read_replacements(request)?;
        for file in self.files.trees().iter().rev() {
            self.table.declare_constants(GLOBAL, &file.constants);
            self.table.declare_types(GLOBAL, &file.types);
        }
        self.declare_shared(program);
        let specs = self.declare_specs(program);
        let supplied = self.declare_supplied_constants();
        self.files.warnings().iter().for_each(|warning| _ = self.report(warning.clone()));
        self.expand(ROOT)?;
        self.apply_spec_constants(&specs);
        self.check_replacements(request);

        let instances = self.composed.expanded();
        let variables = self.variables();
        let mut starts = self.each(&instances, |this, &instance| this.initial_sections(instance));
        if starts.is_ok() && self.begin_second_pass() {
            starts = self.each(&instances, |this, &instance| this.initial_sections(instance));
        }
        let drafts = self.families();
        instances.iter().for_each(|&instance| self.check_restricted_union(instance));
        let families = vec![true; self.model.families.len()];
        self.model.parts.push(Part { name: self.model.name.clone(), families });

        let sections = sections_of(program).into_iter().chain(specs.iter().copied());
        let texts: Vec<_> = sections.flat_map(|sections| &sections.properties).collect();
        let names = self.check_distinct(texts.iter().filter(|text| text.is_named).map(|text| &text.name));
        let properties = self.each(texts.iter().zip(distinct_names(&texts)), |this, (text, name)| {
            this.property(text, name, drafts.as_deref().unwrap_or(&[]))
        });
        let fixed = self.each(0..self.model.variables.len(), Self::check_fixed);
        if self.error_count == 0 {
            self.warn_of_skipped_elements();
            self.warn_of_unused_spec_constants(&specs);
        }
        self.check_unused(&supplied);
        self.check_supplied_constants_are_used(&supplied);
        Effort::new(&self.model).of_program().into_iter().for_each(|problem| _ = self.report(problem));
        self.model.properties = properties?;
        variables.and(starts).and(drafts).and(names).and(fixed).map(drop)
    }

    pub fn lone_expression(&mut self, text: &tree::Expr, expected: Option<&Type>) -> Outcome<Expr> {
        self.forget_failures();
        let expr = match expected {
            Some(ty) => self.expect(&Env::outside(), text, ty),
            None => self.expression(&Env::outside(), text, None),
        }?;
        Effort::new(&self.model).check(&expr).map(|()| expr).map_err(|problem| self.report(problem))
    }

    fn choose(&mut self, asked: Option<&str>) -> Outcome<&'t tree::Program> {
        let program = match (asked, self.files.trees()[0].units.last()) {
            (Some(name), _) => self.find_program(&tree::Name { text: name.into(), span: Span::default() })?,
            (None, Some(tree::Unit::Program(program))) => self.find_program(&program.name)?,
            (None, Some(tree::Unit::Spec(spec))) => self.find_program(&spec.program)?,
            (None, None) => {
                let error = Diagnostic::error("this file has no program").at(Span::default());
                return self.fail(error.help("a program is written `program NAME ... end`"));
            }
        };
        if program.parameters.is_empty() {
            return Ok(program);
        }
        let name = &program.name.text;
        let error = Diagnostic::error(format!("`{name}` has parameters, so it cannot stand alone"))
            .at(program.name.span);
        self.fail(error.help(format!("give it arguments in another program: `program main = {name}(...)`")))
    }

    fn declare_specs(&mut self, program: &tree::Program) -> Vec<&'t tree::Sections> {
        let mut specs = Vec::new();
        for unit in self.files.trees().iter().rev().flat_map(|file| &file.units) {
            let tree::Unit::Spec(spec) = unit else { continue };
            match self.composed.programs_called(&spec.program)[..] {
                // A misspelt name would otherwise leave its properties unchecked without a word.
                [] if spec.program.span.file == Span::default().file => _ = self.find_program(&spec.program),
                ref meant if meant.iter().any(|other| other.name.span == program.name.span) => {
                    self.declare(&Env::outside(), &spec.sections);
                    specs.push(&*spec.sections);
                }
                _ => {}
            }
        }
        self.apply_spec_constants(&specs);
        specs
    }

    /// A spec's value for a constant replaces the program's, so that a spec can pick a small instance.
    fn apply_spec_constants(&mut self, specs: &[&tree::Sections]) {
        let given =
            || specs.iter().flat_map(|spec| &spec.constants).filter(|constant| constant.value.is_some());
        let spans: FxHashSet<_> = given().map(|constant| constant.name.span).collect();
        for constant in given() {
            let symbol = self.table.scopes[GLOBAL].values[constant.name.text.as_str()];
            self.table.symbols[symbol].constants.retain(|other| spans.contains(&other.name.span));
        }
    }

    fn symbols_with(&self, role: Role) -> Vec<SymbolId> {
        let all = 0..self.table.symbols.len();
        all.filter(|&symbol| self.table.symbols[symbol].role() == role && !self.table.is_type(symbol))
            .collect()
    }

    fn variables(&mut self) -> Outcome<()> {
        let symbols = self.symbols_with(Role::Variable);
        // Numbered before any type is worked out, so that they keep the order of their declarations.
        symbols.iter().for_each(|&symbol| _ = self.variable_id(symbol));
        let variables =
            self.each(symbols, |this, symbol| this.variable(symbol, this.table.symbols[symbol].span))?;
        let (mut size, limit) = (0, limits::STATE_SCALARS);
        for variable in variables {
            size += scalars(&variable.ty);
            if size > limit {
                return self
                    .error(variable.span, format!("with this, a state is past the limit of {limit} values"));
            }
        }
        Ok(())
    }

    fn initial_sections(&mut self, instance: InstanceId) -> Outcome<()> {
        let Some(sections) = sections_of(self.composed.instances[instance].program) else { return Ok(()) };
        for &span in &sections.doubtful_separators {
            let (meaning, advice) = match self.sources.text(span) {
                "#" => ("`#` is not \"differs from\"", "write `!=` for that, and `and` if both are meant"),
                _ => ("`||` is not \"or\"", "write `or` if one is enough, and `and` if both are meant"),
            };
            let warning = Diagnostic::warning(format!("{meaning}: both of these assumptions must hold"));
            self.report(warning.at(span).help(advice));
        }
        let env = self.env_of(instance);
        let equations = self.equations(&Env { initially: true, ..env.clone() }, &sections.equations, &[]);
        self.is_assuming = true;
        let assumptions = self.each(&sections.assumptions, |this, text| this.predicate(&env, text));
        self.is_assuming = false;
        let (equations, assumptions) = (equations?, assumptions?);
        for expr in equations.iter().flat_map(Component::expressions).chain(&assumptions) {
            self.refuse_fixed_point(expr, "`initially` or `assume`")?;
        }
        self.model.equations.extend(equations);
        self.model.assumptions.extend(assumptions);
        Ok(())
    }

    /// Looks for mistakes in what nothing uses. The `supplied` constants have no text that could hold one.
    fn check_unused(&mut self, supplied: &[SymbolId]) {
        self.unused = true;
        for symbol in (0..self.table.symbols.len()).filter(|symbol| !supplied.contains(symbol)) {
            let _ = self.check_one_role(symbol).and_then(|()| self.check_symbol(symbol));
        }
        self.unused = false;
    }

    fn check_symbol(&mut self, symbol: SymbolId) -> Outcome<()> {
        let span = self.table.symbols[symbol].span;
        let env = Env::new(self.table.symbols[symbol].scope, None);
        self.declared_type(symbol, span)?;
        match self.table.symbols[symbol].role() {
            Role::Variable => Ok(()),
            Role::Definition if self.definitions.is_used(symbol) => Ok(()),
            Role::Definition if self.arity(symbol) > 0 => self.check_uncalled(&env, symbol),
            Role::Parameter if self.as_definition(symbol).is_some() => Ok(()),
            _ => self.symbol(&env, symbol, &[], None, span).map(drop),
        }
    }

    /// A definition that is never called has no argument types, but its names can still be checked.
    fn check_uncalled(&mut self, env: &Env, symbol: SymbolId) -> Outcome<()> {
        let checked = self.each(0..self.table.symbols[symbol].rules.len(), |this, rule| {
            let rule = &this.table.symbols[symbol].rules[rule];
            let quantified = rule.binders.iter().flat_map(|binder| &binder.names);
            let own: Vec<_> =
                quantified.chain(rule.arguments.iter().filter_map(|text| text.as_name())).collect();
            this.check_names(env, Text::Alternatives(&rule.equation.alternatives), &own)
        });
        checked.map(drop)
    }

    /// A word of warning for a program without properties whose parts, or neighbours in its file, have some.
    pub fn properties_elsewhere(&self) -> Option<Diagnostic> {
        let parts = self.composed.instances.iter().map(|it| (&it.program.name.text, sections_of(it.program)));
        let neighbours = self.files.trees()[0].units.iter().map(|unit| match unit {
            tree::Unit::Program(program) => (&program.name.text, sections_of(program)),
            tree::Unit::Spec(spec) => (&spec.program.text, Some(&*spec.sections)),
        });
        let (name, first) = parts
            .chain(neighbours)
            .find_map(|(name, sections)| Some((name, sections?.properties.first()?)))?;
        let own = &self.composed.instances[ROOT].program.name.text;
        let warning =
            Diagnostic::warning(format!("`{own}` has no properties, and those of `{name}` are not checked"));
        let advice = format!("state them of the whole in `spec {own} ... end`, or pass `--program {name}`");
        Some(warning.at(first.span).help(advice))
    }
}
