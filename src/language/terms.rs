//! Expressions as one graph, in which equal subexpressions are one term and constants are folded.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::levels::Attribute;
use super::op::Op;
use crate::random::{DrawKind, fingerprint};

/// A term's place in its [`Terms`]. A term comes after all that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TermId(u32);

impl TermId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A value that comes from outside the expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Count(usize),
    State(usize),
    Parameter(usize),
    /// The firings under one name since the last recorded row.
    Tally(usize),
    EdgeProperty(usize),
    /// See [`Terms::attribute`].
    Attribute(usize),
    /// A sum of counts that a solver keeps, and whether all firings leave it as it is.
    CountSum {
        index: usize,
        is_constant: bool,
    },
    /// Whether the rule whose value is being read needs it in this node now.
    Acting,
    /// The step after which a rule may act here, which is infinite unless it has been triggered.
    Due(usize),
    /// The time since a rule last acted here.
    Since(usize),
    /// That between two nodes, in a kernel.
    Distance,
    Time,
    StepLength,
}

/// Which other nodes a [`Term::Reach`] sums over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reach {
    Within,
    Senders,
    Receivers,
}

impl Reach {
    pub const ALL: [Self; 3] = [Self::Within, Self::Senders, Self::Receivers];

    /// The function's name.
    pub fn name(self) -> &'static str {
        ["within", "senders", "receivers"][self as usize]
    }

    /// What its second argument is called.
    pub fn size(self) -> &'static str {
        ["radius", "days", "days"][self as usize]
    }

    /// What is wrong with a value of that argument, if anything.
    pub fn objection(self, size: f64) -> Option<String> {
        let (name, what) = (self.name(), self.size());
        (size.is_nan() || size < 0.0)
            .then(|| format!("the {what} in {name}(...) must be 0 or more, not {size}"))
    }
}

/// One node of the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// The bits of a number.
    Number(u64),
    Input(Input),
    /// Arguments past the arity repeat the first.
    Apply(Op, [TermId; 3]),
    /// A node's term, read at the far end of an edge.
    OfNeighbor(TermId),
    /// The sum of an edge's term over a node's edges.
    Neighbors(TermId),
    /// The sum of a node's term over all nodes, or over those that share a label.
    Total(TermId, Option<usize>),
    /// The sum of a node's term over those within a radius, or those traded with in some days.
    Reach(Reach, [TermId; 2]),
    /// A random number. Each call has a place of its own among [`Terms::draw`], and so is never
    /// merged with another. Arguments past its kind's repeat the first.
    Draw(DrawKind, [TermId; 3], u32),
    /// A tally's firings in a length of time that ends now. The particle filter fills it in, and
    /// works out the length by itself.
    Over {
        tally: usize,
        length: TermId,
    },
}

/// Who shares a draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sharing {
    Nobody,
    /// The nodes that have one level of this label or, with none, all.
    Group(Option<usize>),
}

/// What tells a [`Term::Draw`] from the others.
#[derive(Clone, Debug)]
pub struct Draw {
    /// Its streams derive from this. It follows from the call's text, and so stays the same when a
    /// scenario adds or changes other lines.
    pub key: u64,
    pub sharing: Sharing,
    /// The call and its place, for messages.
    pub described: Arc<str>,
}

impl Term {
    /// Whether it is worked out for all lanes between firings, and held in a column.
    pub fn is_staged(&self) -> bool {
        self.is_held() || matches!(self, Self::Neighbors(_))
    }

    /// Whether it is so under every solver, and keeps its value through a substep.
    pub fn is_held(&self) -> bool {
        matches!(self, Self::Total(..) | Self::Reach(..) | Self::Draw(..))
    }

    pub fn arguments(&self) -> &[TermId] {
        match self {
            Self::Number(_) | Self::Input(_) | Self::Over { .. } => &[],
            Self::Apply(op, arguments) => &arguments[..op.arity()],
            Self::Draw(kind, arguments, _) => &arguments[..kind.arguments().len()],
            Self::Reach(_, arguments) => arguments,
            Self::OfNeighbor(inner) | Self::Neighbors(inner) | Self::Total(inner, _) => {
                std::slice::from_ref(inner)
            }
        }
    }
}

/// A graph of expressions, built by hash consing.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    list: Vec<Term>,
    known: FxHashMap<Term, TermId>,
    attributes: Vec<Attribute>,
    known_attributes: FxHashMap<Attribute, usize>,
    draws: Vec<Draw>,
    /// How many calls have been given each key.
    equal_draws: FxHashMap<u64, u64>,
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.list[id.index()]
    }
}

fn padded(arguments: &[TermId]) -> [TermId; 3] {
    [0, 1, 2].map(|i| *arguments.get(i).unwrap_or(&arguments[0]))
}

impl Terms {
    /// All terms, each after those that it reads.
    pub fn iter(&self) -> impl Iterator<Item = (TermId, &Term)> {
        self.iter_from(0)
    }

    /// All terms but the first `skipped`.
    pub fn iter_from(&self, skipped: usize) -> impl Iterator<Item = (TermId, &Term)> {
        let terms = self.list.iter().enumerate().skip(skipped);
        terms.map(|(index, term)| (TermId(index as u32), term))
    }

    pub fn add(&mut self, term: Term) -> TermId {
        *self.known.entry(term).or_insert_with(|| {
            self.list.push(term);
            TermId(self.list.len() as u32 - 1)
        })
    }

    pub fn number(&mut self, value: f64) -> TermId {
        self.add(Term::Number(value.to_bits()))
    }

    pub fn input(&mut self, input: Input) -> TermId {
        self.add(Term::Input(input))
    }

    pub(super) fn add_attribute(&mut self, attribute: Attribute) -> TermId {
        let index = *self
            .known_attributes
            .entry(attribute)
            .or_insert_with_key(|new| {
                self.attributes.push(new.clone());
                self.attributes.len() - 1
            });
        self.input(Input::Attribute(index))
    }

    /// What an [`Input::Attribute`] stands for.
    pub fn attribute(&self, index: usize) -> &Attribute {
        &self.attributes[index]
    }

    /// A new draw. Its key is set apart from that of any equal call.
    pub(super) fn add_draw(&mut self, kind: DrawKind, arguments: &[TermId], draw: Draw) -> TermId {
        let ordinal = self.equal_draws.entry(draw.key).or_default();
        *ordinal += 1;
        let key = fingerprint([draw.key, *ordinal]);
        self.draws.push(Draw { key, ..draw });
        let call = self.draws.len() as u32 - 1;
        self.add(Term::Draw(kind, padded(arguments), call))
    }

    pub fn draw(&self, call: u32) -> &Draw {
        &self.draws[call as usize]
    }

    pub fn has_draws(&self) -> bool {
        !self.draws.is_empty()
    }

    pub fn value(&self, id: TermId) -> Option<f64> {
        match self[id] {
            Term::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn of_neighbor(&mut self, id: TermId) -> TermId {
        match self[id] {
            Term::Number(_) => id,
            _ => self.add(Term::OfNeighbor(id)),
        }
    }

    pub fn apply(&mut self, op: Op, arguments: &[TermId]) -> TermId {
        let arguments = padded(arguments);
        if let [Some(a), Some(b), Some(c)] = arguments.map(|id| self.value(id)) {
            return self.number(op.apply(a, b, c));
        }
        // What reads only the neighbour is worked out there: once a node, not once an edge.
        let at_neighbor = arguments.map(|id| match self[id] {
            Term::OfNeighbor(inner) => Some(inner),
            Term::Number(_) => Some(id),
            _ => None,
        });
        if let [Some(a), Some(b), Some(c)] = at_neighbor {
            let inner = self.apply(op, &[a, b, c]);
            return self.of_neighbor(inner);
        }
        match op {
            Op::Copy => arguments[0],
            Op::Power if self.value(arguments[1]) == Some(2.0) => {
                self.apply(Op::Multiply, &[arguments[0], arguments[0]])
            }
            _ => self.add(Term::Apply(op, arguments)),
        }
    }

    /// The terms that `roots` need, each once and after its arguments. The arguments of a term
    /// for which `is_leaf` holds are not visited.
    pub fn reachable(&self, roots: &[TermId], is_leaf: impl Fn(TermId) -> bool) -> Vec<TermId> {
        let mut order = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((id, expanded)) = stack.pop() {
            if expanded {
                order.push(id);
            } else if seen.insert(id) {
                stack.push((id, true));
                if !is_leaf(id) {
                    stack.extend(self[id].arguments().iter().rev().map(|&next| (next, false)));
                }
            }
        }
        order
    }
}
