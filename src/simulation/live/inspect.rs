//! Looking at a live simulation: its time, its state, its rows and its log.

use crate::error::{Error, Result, refuse};
use crate::runtime::memory::check_room;
use crate::simulation::engine::{STATE, Simulation};
use crate::simulation::parts::Phase;
use crate::simulation::record::{LogEntry, OutputValues};
use crate::simulation::variation::Quantity;
use crate::state::{Column, Columns, Transfer};

impl Simulation {
    pub fn time(&self) -> f64 {
        self.model.grid().time_at(self.clock().elapsed)
    }

    /// How long the run will have lasted at `time`, which must not be in the past.
    pub fn elapsed_at(&self, time: f64, what: &str) -> Result<f64> {
        let grid = self.model.grid();
        let (now, elapsed) = (grid.time_at(self.clock().elapsed), grid.elapsed_at(time));
        if time.is_nan() {
            refuse!("{what}: the time is NaN");
        } else if time == now {
            return Ok(self.clock().elapsed);
        } else if elapsed < self.clock().elapsed {
            return Err(Error::Time(format!(
                "{what}: the time {time} is in the past; the clock reads {now}"
            )));
        }
        Ok(elapsed)
    }

    /// The present counts, a node after another, and their shape.
    pub fn counts(&self) -> Result<(Vec<i32>, [usize; 2])> {
        self.by_node(self.plan.binding.layout.counts, |count| count as i32)
    }

    /// The present continuous states, likewise.
    pub fn states(&self) -> Result<(Vec<f64>, [usize; 2])> {
        self.by_node(self.plan.binding.layout.states, |value| value)
    }

    /// One compartment's present counts, or past the compartments a state's values, in all nodes
    /// or in one.
    pub fn present(&self, index: usize, node: Option<u32>) -> Result<Vec<f64>> {
        let layout = &self.plan.binding.layout;
        let column = match index.checked_sub(layout.counts.len) {
            None => Column::count(index),
            Some(state) if state < layout.states.len => layout.states.get(state),
            Some(_) => refuse!("the model has no compartment or state number {index}"),
        };
        let Some(node) = node else {
            return self.copy_of(&[column]);
        };
        self.check_node(node)?;
        let (tile, lane) = self.state.lanes().locate(0, node);
        Ok(vec![self.state.lanes().tiles[tile].column(column)[lane]])
    }

    /// The values in all nodes, a column after another.
    pub(super) fn copy_of(&self, columns: &[Column]) -> Result<Vec<f64>> {
        let len = columns.len() * self.model.nodes();
        check_room(len, size_of::<f64>(), STATE)?;
        let mut values = Vec::with_capacity(len);
        values.extend(
            columns
                .iter()
                .flat_map(|&column| self.state.lanes().values(column)),
        );
        Ok(values)
    }

    fn by_node<T: Copy + Default>(
        &self,
        columns: Columns,
        cast: impl Fn(f64) -> T,
    ) -> Result<(Vec<T>, [usize; 2])> {
        let shape = [self.model.nodes(), columns.len];
        check_room(shape[0] * shape[1], size_of::<T>(), STATE)?;
        let mut cells = vec![T::default(); shape[0] * shape[1]];
        for tile in &self.state.lanes().tiles {
            for (index, column) in columns.iter().enumerate() {
                let rows = cells[tile.first * columns.len..].chunks_mut(columns.len);
                rows.zip(tile.column(column))
                    .for_each(|(row, &value)| row[index] = cast(value));
            }
        }
        Ok((cells, shape))
    }

    /// What another run can go on from, as (quantity, node).
    pub fn carried(&self) -> Result<Vec<f64>> {
        self.failure.check()?;
        if self.clock().phase != Phase::Opening {
            refuse!("after: the simulation stands within a step; advance it to the start of one");
        }
        let len = Quantity::of_state(&self.model, true).count() * self.model.nodes();
        check_room(len, size_of::<f64>(), STATE)?;
        let mut values = Vec::with_capacity(len);
        values.extend(
            self.state
                .carried(&self.model, &self.plan, 0, self.clock().step),
        );
        Ok(values)
    }

    /// The transfers that go with that.
    pub fn carried_transfers(&self) -> Result<Vec<Transfer>> {
        self.state
            .carried_transfers(&self.model, &self.plan, 0, self.clock().step)
    }

    /// For how long before now none of those is missing.
    pub fn traced(&self) -> f64 {
        self.plan.tracing.traced_steps(self.clock().step) * self.model.grid().dt
    }

    /// A copy of the rows that have been recorded.
    pub fn values_so_far(&self) -> Result<[OutputValues; 4]> {
        let (rows, output) = (self.rows_recorded(), self.output());
        let row = self.plan.recording.bytes(&self.model) as usize / output.shape[1];
        check_room(rows, row, "a copy of the result")?;
        let arrays = output.arrays.each_ref();
        Ok(arrays.map(|array| array.to_values(rows * output.shape[2])))
    }

    pub fn rows_recorded(&self) -> usize {
        self.model
            .rows
            .partition_point(|&row| row < self.clock().step)
    }

    /// Logs from now on, and pauses for the entries after each step and before each call.
    pub fn log_promptly(&mut self) {
        self.recorder.log_mut().make_prompt();
    }

    /// The log's entries since they were last taken.
    pub fn take_log(&mut self) -> Vec<LogEntry> {
        self.recorder.log_mut().take()
    }
}
