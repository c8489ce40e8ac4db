//! What an event does, and to how many.

/// The most individuals that a compartment can hold, 2^31 - 1.
pub const MAX_COUNT: f64 = i32::MAX as f64;

/// The types of event, in the order in which a step applies them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum EventKind {
    Exit,
    Enter,
    IntTrans,
    ExtTrans,
}

impl EventKind {
    pub const ALL: [Self; 4] = [Self::Exit, Self::Enter, Self::IntTrans, Self::ExtTrans];

    pub fn name(self) -> &'static str {
        ["exit", "enter", "intTrans", "extTrans"][self as usize]
    }

    pub fn from_code(code: u8) -> std::result::Result<Self, EventError> {
        let cause = "an event is exit (0), enter (1), intTrans (2) or extTrans (3)";
        let kind = Self::ALL.get(usize::from(code));
        kind.copied().ok_or_else(|| EventError::new("event", cause))
    }
}

/// Why an event cannot be used, and in which of its columns.
#[derive(Clone, Debug, PartialEq)]
pub struct EventError {
    pub column: &'static str,
    pub cause: String,
}

impl EventError {
    #[cold]
    pub fn new(column: &'static str, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self { column, cause }
    }
}

/// The column of an event that says how many.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Count,
    Proportion,
}

impl Measure {
    pub fn of(is_proportion: bool) -> Self {
        [Self::Count, Self::Proportion][usize::from(is_proportion)]
    }

    pub fn name(self) -> &'static str {
        ["n", "proportion"][self as usize]
    }

    /// The amount that a parameter or an expression gives, or what is wrong with its value.
    pub fn amount(self, value: f64) -> std::result::Result<Amount, String> {
        match self {
            Self::Proportion if (0.0..=1.0).contains(&value) => Ok(Amount(-value)),
            Self::Proportion => Err(format!("is {value:?}, and a proportion must lie in 0..1")),
            Self::Count if (0.0..=MAX_COUNT).contains(&value) && value.fract() == 0.0 => {
                Ok(Amount(value))
            }
            Self::Count => Err(format!(
                "is {value:?}, and must be a whole number from 0 to 2^31 - 1"
            )),
        }
    }
}

/// How many individuals an event is about. One number, to keep the table small: a count is
/// positive, a proportion is negated, and from -2 on down it stands for a name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Amount(f64);

impl Amount {
    #[inline]
    pub fn new(n: i64, proportion: f64) -> std::result::Result<Self, EventError> {
        if !(0.0..=1.0).contains(&proportion) {
            Err(EventError::new(
                "proportion",
                "a proportion must lie in 0..1",
            ))
        } else if !(0..=MAX_COUNT as i64).contains(&n) {
            Err(EventError::new("n", "a count must lie in 0..2^31 - 1"))
        } else {
            Ok(Self(if n > 0 { n as f64 } else { -proportion }))
        }
    }

    /// What a parameter will say. In a table, `index` counts among its
    /// [`names`](super::EventTable::names), and elsewhere among the model's parameters.
    pub fn named(index: usize, measure: Measure) -> Self {
        Self(-((2 + 2 * index + measure as usize) as f64))
    }

    /// What [`Self::named`] was given.
    #[inline(always)]
    pub fn name(self) -> Option<(usize, Measure)> {
        (self.0 < -1.0).then(|| {
            let code = -self.0 as usize - 2;
            (code / 2, Measure::of(code % 2 == 1))
        })
    }

    /// Whether it is a proportion that is not known to be 0.
    pub fn is_share(self) -> bool {
        self.proportion() > 0.0 || matches!(self.name(), Some((_, Measure::Proportion)))
    }

    #[inline(always)]
    pub fn is_one(self) -> bool {
        self.0 == 1.0
    }

    /// The count, or else 0.
    #[inline(always)]
    pub fn n(self) -> u64 {
        (self.0 as i64).max(0) as u64
    }

    /// The proportion, or else 0.
    #[inline(always)]
    pub fn proportion(self) -> f64 {
        if (-1.0..0.0).contains(&self.0) {
            -self.0
        } else {
            0.0
        }
    }
}

/// The cells of an event's row that decide its [`Action`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ActionKey {
    /// See [`EventKind::from_code`].
    pub event: u8,
    pub select: i32,
    pub shift: i32,
}

/// What all events of one type, select and shift do.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    pub kind: EventKind,
    /// The columns of `E` and `N`, from 1. No shift is 0.
    pub select: i32,
    pub shift: i32,
    /// The selected compartments, and for each where its individuals land and its weight.
    pub sources: Vec<usize>,
    pub targets: Vec<usize>,
    pub weights: Vec<f64>,
    pub equal_weights: bool,
}
