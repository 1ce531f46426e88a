//! How a state is laid out in *cells*, each of which is one variable of the diagrams.
//!
//! A scalar or a variant is one cell. A set has a boolean cell for each possible element, and so has a sequence whose elements are
//! always in strict order. Any other sequence has a cell for its length and one for each position, and a position that is not in
//! use holds the least value. So a state has just one encoding, and counting those counts the states.

use std::rc::Rc;

use smallvec::SmallVec;

use super::collections::membership;
use super::diagram::{Diagram, Level, Point};
use super::domains::{Allowed, Domains, PlaceDomain, SequenceDomain};
use super::effects::Place;
use super::limits;
use super::term::{Term, Terms};
use crate::model::{Comparison, Model, State, Type, Value, Variable};

/// A sequence is stored as the set of its elements only if it has been at least so long, so that their order is no accident.
const LEAST_ORDERED_LENGTH: usize = 4;

/// A position in [`Encoding::cells`].
pub(super) type CellId = usize;

/// The level of a cell's value before a step. The next level is that of its value after the step.
pub(super) fn level_of(cell: CellId) -> Level {
    2 * cell as Level
}

#[derive(Clone)]
pub(super) struct Cell {
    /// In ascending order.
    pub values: Rc<[Value]>,
    /// The subscripts that lead to it, outermost first, as numbers. An element of a set counts as one.
    pub subscripts: SmallVec<[i64; 2]>,
}

/// The cells of a variable, or of a piece of one.
#[derive(Clone)]
pub(super) enum Shape {
    Cell(CellId),
    Tuple(Vec<Shape>),
    /// Each possible element in ascending order, with the cell that says whether it is present.
    Set(Vec<(Value, CellId)>),
    /// A sequence whose elements come in the order of `members`, each of which is less or is greater than the next.
    Ordered {
        members: Vec<(Value, CellId)>,
        order: Comparison,
    },
    Sequence {
        length: CellId,
        items: Vec<CellId>,
    },
}

#[derive(Clone)]
pub(super) struct Encoding {
    /// Indexed by variable.
    shapes: Vec<Shape>,
    pub cells: Vec<Cell>,
}

/// The cells that are being made for one variable.
struct CellMaker<'c> {
    cells: &'c mut Vec<Cell>,
    variable: &'c Variable,
    subscripts: SmallVec<[i64; 2]>,
}

impl CellMaker<'_> {
    fn cell(&mut self, values: &Rc<[Value]>, subscript: Option<i64>) -> CellId {
        self.cells.push(Cell {
            values: values.clone(),
            subscripts: self.subscripts.iter().copied().chain(subscript).collect(),
        });
        let what = "scalars and possible elements of sets in a state";
        limits::require_at_most(self.cells.len(), limits::CELLS, what, self.variable.span);
        self.cells.len() - 1
    }

    fn values(&self, allowed: &Allowed) -> Rc<[Value]> {
        let what = format!("different values in `{}`", self.variable.name);
        limits::require_at_most(allowed.values.len(), limits::VALUES, &what, self.variable.span);
        allowed.values.iter().cloned().collect()
    }

    fn members(&mut self, allowed: &Allowed) -> Vec<(Value, CellId)> {
        let truths = Rc::from([false, true].map(Value::boolean));
        let elements = self.values(allowed);
        let member = |(rank, element): (i64, &Value)| {
            let subscript = if let Value::Int(n) = element { *n } else { rank };
            (element.clone(), self.cell(&truths, Some(subscript)))
        };
        (0..).zip(&*elements).map(member).collect()
    }

    fn sequence(&mut self, domain: &SequenceDomain) -> Shape {
        let SequenceDomain { items, capacity, bound, ascends, descends, longest } = domain;
        let what = format!("elements in `{}`, whose type has no bound", self.variable.name);
        limits::require_at_most(*capacity, bound.unwrap_or(limits::LENGTH), &what, self.variable.span);
        if (*ascends || *descends) && *longest >= LEAST_ORDERED_LENGTH {
            let mut members = self.members(items);
            if *descends {
                members.reverse();
            }
            return Shape::Ordered {
                members,
                order: if *descends { Comparison::Greater } else { Comparison::Less },
            };
        }
        let positions = 1..=*capacity as i64;
        let length = self.cell(&(0..=*positions.end()).map(Value::Int).collect(), Some(0));
        let values = self.values(items);
        Shape::Sequence {
            length,
            items: positions.map(|position| self.cell(&values, Some(position))).collect(),
        }
    }

    fn shape(&mut self, domain: &PlaceDomain, ty: &Type) -> Shape {
        match (domain, ty) {
            (PlaceDomain::Whole(allowed), _) => Shape::Cell(self.cell(&self.values(allowed), None)),
            (PlaceDomain::Set(allowed), _) => Shape::Set(self.members(allowed)),
            (PlaceDomain::Sequence(sequence), _) => self.sequence(sequence),
            (PlaceDomain::Record(fields), _) => {
                Shape::Tuple((0..).zip(fields).map(|(at, own)| self.shape(own, ty.child(at))).collect())
            }
            (PlaceDomain::Array(element), Type::Array(array)) => {
                let (low, high) = array.bounds();
                Shape::Tuple(Vec::from_iter((low..=high).map(|subscript| {
                    self.subscripts.push(subscript);
                    let shape = self.shape(element, &array.element);
                    self.subscripts.pop();
                    shape
                })))
            }
            (PlaceDomain::Array(_), _) => unreachable!("a domain has the form of its type"),
        }
    }
}

impl Shape {
    fn load(&self, terms: &mut Terms, cells: &[Diagram]) -> Term {
        let possible = |(member, cell): &(Value, CellId)| {
            cells[*cell].is_nonempty().then(|| (member.clone(), cells[*cell]))
        };
        match self {
            Shape::Cell(cell) => terms.term(cells[*cell]),
            Shape::Tuple(children) => {
                Term::Tuple(children.iter().map(|child| child.load(terms, cells)).collect())
            }
            Shape::Set(members) => Term::Set(members.iter().filter_map(possible).collect()),
            Shape::Ordered { members, .. } => {
                let items = members
                    .iter()
                    .filter_map(possible)
                    .map(|(member, states)| (states, Term::Constant(member)));
                Term::Sequence { items: items.collect(), is_dense: false }
            }
            Shape::Sequence { length, items } => {
                let length = terms.term(cells[*length]);
                let item = |(position, &cell): (i64, &CellId)| {
                    (
                        terms.compare(Comparison::Greater, &length, &Term::integer(position)),
                        terms.term(cells[cell]),
                    )
                };
                let items = (0..).zip(items).map(item).take_while(|(present, _)| present.is_nonempty());
                Term::Sequence { items: items.collect(), is_dense: true }
            }
        }
    }

    fn renumber(&mut self, numbers: &[CellId]) {
        let renumber = |cell: &mut CellId| *cell = numbers[*cell];
        match self {
            Shape::Cell(cell) => renumber(cell),
            Shape::Tuple(children) => children.iter_mut().for_each(|child| child.renumber(numbers)),
            Shape::Set(members) | Shape::Ordered { members, .. } => {
                members.iter_mut().for_each(|(_, cell)| renumber(cell))
            }
            Shape::Sequence { length, items } => items.iter_mut().chain([length]).for_each(renumber),
        }
    }
}

impl Encoding {
    /// The cells are in the order in which the variables are declared.
    pub fn new(model: &Model, domains: &Domains) -> Encoding {
        let mut cells = Vec::new();
        let shape = |(variable, domain): (&Variable, _)| {
            CellMaker { cells: &mut cells, variable, subscripts: SmallVec::new() }.shape(domain, &variable.ty)
        };
        let shapes = model.variables.iter().zip(&domains.0).map(shape).collect();
        Encoding { shapes, cells }
    }

    /// The same encoding with its cells in another order.
    pub fn reordered(&self, order: &[CellId]) -> Encoding {
        let mut shapes = self.shapes.clone();
        let numbers = super::order::positions(order);
        shapes.iter_mut().for_each(|shape| shape.renumber(&numbers));
        Encoding { shapes, cells: order.iter().map(|&cell| self.cells[cell].clone()).collect() }
    }

    /// The number of values at each level.
    pub fn sizes(&self) -> Vec<u32> {
        self.cells.iter().flat_map(|cell| [cell.values.len() as u32; 2]).collect()
    }

    pub fn shape_at(&self, (variable, path): &Place) -> &Shape {
        path.iter().fold(&self.shapes[*variable], |shape, &position| match shape {
            Shape::Tuple(children) => &children[position],
            _ => unreachable!("only arrays and records have places"),
        })
    }

    /// The point of a state that lies within the domains.
    pub fn encode(&self, state: &State) -> Point {
        let mut point = vec![0; self.cells.len()];
        self.shapes.iter().zip(state).for_each(|(shape, value)| self.encode_value(shape, value, &mut point));
        point
    }

    fn encode_value(&self, shape: &Shape, value: &Value, point: &mut Point) {
        let mut set = |cell: CellId, value: &Value| {
            point[cell] =
                self.cells[cell].values.binary_search(value).expect("the domain has the value") as u32;
        };
        match shape {
            Shape::Cell(cell) => set(*cell, value),
            Shape::Tuple(children) => {
                children.iter().zip(value.children()).for_each(|(at, own)| self.encode_value(at, own, point))
            }
            Shape::Set(members) | Shape::Ordered { members, .. } => {
                let elements = Value::set(value.children().cloned());
                members.iter().for_each(|(member, cell)| {
                    set(*cell, &Value::boolean(elements.as_set().contains(member)))
                });
            }
            Shape::Sequence { length, items } => {
                set(*length, &Value::Int(value.length() as i64));
                items.iter().zip(value.children()).for_each(|(&cell, item)| set(cell, item));
            }
        }
    }

    pub fn decode(&self, point: &Point) -> State {
        self.shapes.iter().map(|shape| self.decode_value(shape, point)).collect()
    }

    fn decode_value(&self, shape: &Shape, point: &Point) -> Value {
        let get = |&cell: &CellId| self.cells[cell].values[point[cell] as usize].clone();
        let present = |(member, cell): &(Value, CellId)| get(cell).is_true().then(|| member.clone());
        match shape {
            Shape::Cell(cell) => get(cell),
            Shape::Tuple(children) => {
                Value::tuple(children.iter().map(|child| self.decode_value(child, point)))
            }
            Shape::Set(members) => Value::set(members.iter().filter_map(present)),
            Shape::Ordered { members, .. } => Value::sequence(members.iter().filter_map(present)),
            Shape::Sequence { length, items } => {
                Value::sequence(items[..point[*length] as usize].iter().map(get))
            }
        }
    }

    /// The value of each cell, constrained to a set of states.
    pub fn diagrams(&self, terms: &mut Terms, care: Diagram) -> Vec<Diagram> {
        let diagram = |(number, cell): (CellId, &Cell)| {
            let terminals = Vec::from_iter(cell.values.iter().map(|value| terms.terminal(value)));
            let everywhere = terms.node(level_of(number), terminals);
            terms.constrain(everywhere, care)
        };
        self.cells.iter().enumerate().map(diagram).collect()
    }

    /// The term of each variable, given the value of each cell.
    pub fn state(&self, terms: &mut Terms, cells: &[Diagram]) -> Vec<Term> {
        self.shapes.iter().map(|shape| shape.load(terms, cells)).collect()
    }

    /// The value that each cell of a smallest place must have to hold a term, and the states in which the term does not have the
    /// place's form. The values may still lie outside those of their cells.
    pub fn store(&self, terms: &mut Terms, shape: &Shape, term: &Term) -> (Vec<(CellId, Diagram)>, Diagram) {
        match shape {
            Shape::Cell(cell) => (vec![(*cell, terms.diagram(term))], Diagram::FALSE),
            Shape::Tuple(_) => unreachable!("it is a smallest place"),
            Shape::Set(members) | Shape::Ordered { members, .. } => {
                let own = terms.members(term);
                let possible = Value::set(members.iter().map(|(member, _)| member.clone()));
                let others = own.iter().filter(|(member, _)| !possible.as_set().contains(member));
                let mut overflows = Vec::from_iter(others.map(|(_, states)| *states));
                if let Shape::Ordered { order, .. } = shape {
                    overflows.push(out_of_order(terms, term, *order));
                }
                (
                    members.iter().map(|(member, cell)| (*cell, membership(&own, member))).collect(),
                    terms.any(overflows),
                )
            }
            Shape::Sequence { length, items } => {
                let own = terms.dense(term);
                let count = terms.sum(own.iter().map(|(present, _)| *present).collect());
                let mut values = vec![(*length, terms.diagram(&count))];
                for (position, &cell) in items.iter().enumerate() {
                    let (present, item) =
                        own.get(position).cloned().unwrap_or((Diagram::FALSE, Term::UNDEFINED));
                    let (item, unused) = (terms.diagram(&item), terms.terminal(&self.cells[cell].values[0]));
                    values.push((cell, terms.choose(present, item, unused)));
                }
                (values, Diagram::FALSE)
            }
        }
    }
}

/// The states in which two elements of a sequence do not compare in some way.
fn out_of_order(terms: &mut Terms, sequence: &Term, order: Comparison) -> Diagram {
    let items = terms.items(sequence);
    let mut reasons = Vec::new();
    for (first_later, (present, item)) in (1..).zip(&items) {
        for (also_present, later) in &items[first_later..] {
            let is_wrong = terms.compare(order.opposite(), item, later);
            reasons.extend(is_wrong.is_nonempty().then(|| terms.all([*present, *also_present, is_wrong])));
        }
        terms.spend(items.len());
    }
    terms.any(reasons)
}
