//! A tree as one line with every grouping shown, to compare with what a test expects.

use crate::syntax::tree::*;

pub(super) trait Outline {
    fn outline(&self) -> String;
}

impl<T: Outline> Outline for [T] {
    fn outline(&self) -> String {
        joined(self, ", ")
    }
}

pub(super) fn joined<T: Outline>(items: &[T], separator: &str) -> String {
    items.iter().map(T::outline).collect::<Vec<_>>().join(separator)
}

fn after<T: Outline>(prefix: &str, item: Option<&T>) -> String {
    item.map(|item| format!("{prefix}{}", item.outline())).unwrap_or_default()
}

impl Outline for Name {
    fn outline(&self) -> String {
        self.text.clone()
    }
}

impl Outline for Binder {
    fn outline(&self) -> String {
        self.names.outline() + &after(" : ", self.range.as_deref())
    }
}

impl Outline for Alternative {
    fn outline(&self) -> String {
        self.values.outline() + &after(" if ", self.guard.as_ref())
    }
}

impl Outline for Expr {
    fn outline(&self) -> String {
        match &self.kind {
            ExprKind::Boolean(value) => value.to_string(),
            ExprKind::Integer(value) => value.to_string(),
            ExprKind::Real(value) => format!("{value:?}"),
            ExprKind::Text(text) => format!("{text:?}"),
            ExprKind::Name(name) => name.outline(),
            ExprKind::List(items) => format!("[{}]", items.outline()),
            ExprKind::Index(base, subscripts) => format!("{}[{}]", base.outline(), subscripts.outline()),
            ExprKind::Field(base, field) => format!("{}.{}", base.outline(), field.text),
            ExprKind::Call(name, arguments) => format!("{}({})", name.text, arguments.outline()),
            ExprKind::Unary(op, inner) => format!("({op:?} {})", inner.outline()),
            ExprKind::Binary(op, left, right) => format!("({} {op:?} {})", left.outline(), right.outline()),
            ExprKind::Compare(first, links) => {
                let links: Vec<_> =
                    links.iter().map(|(op, right)| format!("{op:?} {}", right.outline())).collect();
                format!("({} {})", first.outline(), links.join(" "))
            }
            ExprKind::Tuple(items) => format!("Tuple({})", items.outline()),
            ExprKind::Range(low, high) => format!("({}..{})", low.outline(), high.outline()),
            ExprKind::Is(operand, name) => format!("({} Is {})", operand.outline(), name.text),
            ExprKind::Construct(name, fields) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|(field, value)| format!("{}: {}", field.text, value.outline()))
                    .collect();
                format!("{}({})", name.text, fields.join(", "))
            }
            ExprKind::With(whole, replacements) => {
                format!("({} With {})", whole.outline(), replacements.outline())
            }
            ExprKind::Where(body, definitions) => {
                format!("({} Where {})", body.outline(), definitions.outline())
            }
            ExprKind::Conditional(alternatives) => format!("({})", joined(alternatives, " ~ ")),
            ExprKind::Quantified(fold, binder, body) => {
                format!("<{fold:?} {} :: {}>", binder.outline(), body.outline())
            }
        }
    }
}

impl Outline for LocalDefinition {
    fn outline(&self) -> String {
        format!("{} = {}", self.name.text, self.value.outline())
    }
}

impl Outline for Replacement {
    fn outline(&self) -> String {
        let step = |selector: &Selector| match selector {
            Selector::Field(name) => format!(".{}", name.text),
            Selector::Subscript(subscript) => format!("[{}]", subscript.outline()),
        };
        format!("{}: {}", self.path.iter().map(step).collect::<String>(), self.value.outline())
    }
}

impl Outline for Type {
    fn outline(&self) -> String {
        match &self.kind {
            TypeKind::Named(name) => name.outline(),
            TypeKind::Range(low, high) => format!("{}..{}", low.outline(), high.outline()),
            TypeKind::Enumeration(names) => format!("({})", names.outline()),
            TypeKind::Array { indices, element } => {
                format!("Array[{}] {}", indices.outline(), element.outline())
            }
            TypeKind::Tuple(factors) => format!("Tuple({})", factors.outline()),
            TypeKind::Variants(cases) => {
                let cases: Vec<_> = cases
                    .iter()
                    .map(|(name, fields)| format!("{}({})", name.text, joined(fields, "; ")))
                    .collect();
                format!("({})", cases.join(", "))
            }
            TypeKind::Extent(extent) => format!("Extent {}", extent.outline()),
            TypeKind::Record(fields) => format!("Record({})", joined(fields, "; ")),
            TypeKind::Sequence { capacity, element } => {
                format!("Sequence{} {}", after(" ", capacity.as_deref()), element.outline())
            }
            TypeKind::Set(element) => format!("Set {}", element.outline()),
            scalar => format!("{scalar:?}"),
        }
    }
}

impl Outline for Declaration {
    fn outline(&self) -> String {
        format!("{} : {}", self.names.outline(), self.ty.outline())
    }
}

impl Outline for Constant {
    fn outline(&self) -> String {
        self.name.outline() + &after(" : ", self.ty.as_ref()) + &after(" = ", self.value.as_ref())
    }
}

impl Outline for TypeDefinition {
    fn outline(&self) -> String {
        format!("{} = {}", self.name.text, self.ty.outline())
    }
}

impl Outline for Component {
    fn outline(&self) -> String {
        match self {
            Self::Any { binder, body, .. } => {
                format!("<any {} :: {}>", binder.outline(), joined(body, " || "))
            }
            Self::Where { body, definitions, .. } => {
                format!("({} Where {})", joined(body, " || "), definitions.outline())
            }
            Self::Assignment(it) => {
                format!("{} := {}", it.targets.outline(), joined(&it.alternatives, " ~ "))
            }
            Self::Quantified { binder, body, .. } => {
                format!("<|| {} :: {}>", binder.outline(), joined(body, " || "))
            }
        }
    }
}

impl Outline for Statement {
    fn outline(&self) -> String {
        match self {
            Self::Single { fairness, label, components, .. } => {
                let word = match fairness {
                    Fairness::Unfair => "unfair ",
                    Fairness::Weak => "",
                    Fairness::Strong => "strong ",
                };
                let label = label.as_ref().map(|label| format!("{}: ", label.text)).unwrap_or_default();
                format!("{word}{label}{}", joined(components, " || "))
            }
            Self::Quantified { binder, body, .. } => {
                format!("<[] {} :: {}>", binder.outline(), joined(body, "; "))
            }
        }
    }
}

impl Outline for Transform {
    fn outline(&self) -> String {
        let target = match &self.target {
            Target::All(_) => "All".to_owned(),
            Target::Label(label) => label.outline(),
        };
        let additions: String =
            self.additions.iter().map(|component| after(" || ", Some(component))).collect();
        target + &after(" if ", self.guard.as_ref()) + &additions
    }
}

impl Outline for Claim {
    fn outline(&self) -> String {
        match &self.kind {
            ClaimKind::Unary(op, operand) => format!("{op:?} {}", operand.outline()),
            ClaimKind::Binary(op, left, right) => format!("{} {op:?} {}", left.outline(), right.outline()),
            ClaimKind::Refines(program, mapping) => {
                format!("Refines {} With {}", program.text, mapping.outline())
            }
            ClaimKind::Forall(binder, inner) => format!("for {}: {}", binder.outline(), inner.outline()),
        }
    }
}

impl Outline for Property {
    fn outline(&self) -> String {
        let expectation = if self.expect_fails { " fails" } else { "" };
        format!(
            "{}{}{expectation}: {}",
            self.name.text,
            after(" in ", self.part.as_ref()),
            self.claim.outline()
        )
    }
}

impl Outline for Composition {
    fn outline(&self) -> String {
        match self {
            Self::Instance { label, program, arguments, .. } => {
                format!("{}({}){}", program.text, arguments.outline(), after(" as ", label.as_ref()))
            }
            Self::Union(parts) => format!("({})", joined(parts, " [] ")),
            Self::Quantified { binder, body, .. } => {
                format!("<[] {} :: {}>", binder.outline(), body.outline())
            }
        }
    }
}

impl Outline for Sections {
    fn outline(&self) -> String {
        let sections = [
            ("const", joined(&self.constants, "; ")),
            ("type", joined(&self.types, "; ")),
            ("declare", joined(&self.variables, "; ")),
            ("always", joined(&self.definitions, "; ")),
            ("initially", joined(&self.equations, "; ")),
            ("assume", joined(&self.assumptions, "; ")),
            ("assign", joined(&self.statements, "; ")),
            ("transform", joined(&self.transforms, "; ")),
            ("properties", joined(&self.properties, "; ")),
        ];
        let present = sections.iter().filter(|(_, items)| !items.is_empty());
        present.map(|(keyword, items)| format!("{keyword} {items}")).collect::<Vec<_>>().join(" ")
    }
}

impl Outline for Unit {
    fn outline(&self) -> String {
        let Program { name, parameters, body } = match self {
            Self::Spec(spec) => return format!("spec {} {}", spec.program.text, spec.sections.outline()),
            Self::Program(program) => program,
        };
        let body = match body {
            Body::Sections { superposes, sections } => {
                after(" on ", superposes.as_ref()) + &sections.outline()
            }
            Body::Composition(composition) => after(" = ", Some(composition)),
        };
        format!("{}({}){body}", name.text, parameters.outline())
    }
}
