//! The clocks of one lane's transitions, and which of them runs out first.

/// A clock is read to about a billionth of its mean wait as long as no more than this many such
/// waits have passed since the origin.
pub const WAITS_FROM_ORIGIN: f64 = (1 << 22) as f64;

/// A transition's internal clock, which runs at its rate.
#[derive(Clone, Copy, Default)]
pub struct InternalClock {
    /// Zero while the clock stands still.
    pub rate: f64,
    /// While it runs, when it will run out. While it stands, the internal time that is left.
    pub mark: f64,
}

impl InternalClock {
    #[inline(always)]
    fn due(self) -> f64 {
        if self.rate > 0.0 {
            self.mark
        } else {
            f64::INFINITY
        }
    }

    /// The internal time that is left at `now`.
    #[inline(always)]
    pub fn left(self, now: f64) -> f64 {
        match self.rate > 0.0 {
            true => (self.mark - now).max(0.0) * self.rate,
            false => self.mark,
        }
    }
}

/// A lane's clocks, as an indexed priority queue by the time at which they run out.
pub struct ClockQueue {
    pub clocks: Vec<InternalClock>,
    /// All times here count from this one. It moves up when a rate is so high that its waits
    /// would be lost in rounding, which would leave the next firing to the order of the list.
    pub origin: f64,
    pub now: f64,
    /// A tournament tree: place `k` holds the earlier of `2k` and `2k + 1`, and the left one
    /// on a tie. The second half holds each transition's own time.
    tree: Vec<(f64, usize)>,
}

impl ClockQueue {
    pub fn new(transitions: usize) -> Self {
        Self {
            clocks: vec![InternalClock::default(); transitions],
            origin: 0.0,
            now: 0.0,
            tree: vec![(f64::INFINITY, 0); 2 * transitions.next_power_of_two()],
        }
    }

    /// The earliest time at which a clock runs out, and its transition.
    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        self.tree[1]
    }

    #[inline(always)]
    fn update_parent(&mut self, place: usize) {
        let (left, right) = (2 * place, 2 * place + 1);
        self.tree[place] = self.tree[left + usize::from(self.tree[right].0 < self.tree[left].0)];
    }

    /// Brings [`Self::first`] up to date after any number of clocks were set.
    pub fn rank_all(&mut self) {
        let leaves = self.tree.len() / 2;
        for (transition, clock) in self.clocks.iter().enumerate() {
            self.tree[leaves + transition] = (clock.due(), transition);
        }
        (1..leaves)
            .rev()
            .for_each(|place| self.update_parent(place));
    }

    /// Brings [`Self::first`] up to date after one clock was set.
    #[inline(always)]
    pub fn rank(&mut self, transition: usize) {
        let mut place = self.tree.len() / 2 + transition;
        self.tree[place].0 = self.clocks[transition].due();
        while place > 1 {
            place /= 2;
            self.update_parent(place);
        }
    }

    /// Lets a clock run on at `rate`, with the internal time `left`.
    #[inline(always)]
    pub fn set(&mut self, transition: usize, rate: f64, left: f64) {
        let due = self.now + left / rate;
        self.clocks[transition] = match rate > 0.0 && due < f64::INFINITY {
            true => InternalClock { rate, mark: due },
            false => InternalClock {
                rate: 0.0,
                mark: left,
            },
        };
    }

    /// Moves the origin if need be, before clocks are set to rates up to the `highest`.
    #[inline(always)]
    pub fn prepare(&mut self, highest: f64) {
        if highest * self.now > WAITS_FROM_ORIGIN {
            self.move_origin();
        }
    }

    #[cold]
    fn move_origin(&mut self) {
        for clock in self.clocks.iter_mut().filter(|clock| clock.rate > 0.0) {
            clock.mark -= self.now;
        }
        self.origin += std::mem::take(&mut self.now);
        self.rank_all();
    }
}
