//! The columns of a tile, and what each holds.

/// One number in each lane, such as the count of a compartment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Column(u32);

impl Column {
    /// The counts come first. They are floats, which hold them exactly, as rates read them.
    pub fn count(compartment: usize) -> Self {
        Self(compartment as u32)
    }

    /// Where it starts among columns that are `stride` apart.
    #[inline(always)]
    pub fn start(self, stride: usize) -> usize {
        self.0 as usize * stride
    }
}

/// Columns that belong together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Columns {
    first: u32,
    pub len: usize,
}

impl Columns {
    #[inline(always)]
    pub fn get(self, index: usize) -> Column {
        debug_assert!(index < self.len);
        Column(self.first + index as u32)
    }

    pub fn iter(self) -> impl Iterator<Item = Column> {
        (0..self.len).map(move |index| self.get(index))
    }
}

/// What each column holds.
#[derive(Clone, Debug)]
pub struct Layout {
    pub counts: Columns,
    pub states: Columns,
    /// The bits of each lane's random stream.
    pub stream: Columns,
    /// All that cannot be worked out again, by the names under which it is saved.
    pub kept: Vec<(&'static str, Columns)>,
    pub len: usize,
}

impl Layout {
    pub fn new(compartments: usize, states: usize) -> Self {
        let none = Columns { first: 0, len: 0 };
        let mut layout = Self {
            counts: none,
            states: none,
            stream: none,
            kept: Vec::new(),
            len: 0,
        };
        layout.counts = layout.keep("counts", compartments);
        layout.states = layout.keep("states", states);
        layout.stream = layout.keep("stream", 2);
        layout
    }

    /// New columns that are part of the state. They start as zeros.
    pub fn keep(&mut self, name: &'static str, len: usize) -> Columns {
        let columns = Columns {
            first: self.len as u32,
            len,
        };
        self.len += len;
        self.kept.push((name, columns));
        columns
    }

    /// A new column for something that follows from the state.
    pub fn derive(&mut self) -> Column {
        self.len += 1;
        Column(self.len as u32 - 1)
    }
}
