//! A simulation's way into a result, which it may share with others.

use std::sync::Arc;

use crate::error::Result;
use crate::runtime::memory::check_fits;
use crate::simulation::plan::Plan;
use crate::simulation::record::{LogBuffer, LogEntry, Output, RowWriter};
use crate::state::Lanes;

/// Writes the rows and the log. Rows go only to the cells of this simulation's replicates, and
/// each entry of the log leaves the buffer once, in order.
pub struct Recorder {
    rows: RowWriter,
    log: LogBuffer,
}

impl Recorder {
    pub fn new(output: Arc<Output>, plan: &Plan, lanes: &Lanes) -> Self {
        Self {
            rows: RowWriter::new(output, &plan.recording, lanes),
            log: LogBuffer::new(plan.settings.log),
        }
    }

    /// Writes the rows of other lanes from now on.
    pub fn follow(&mut self, plan: &Plan, lanes: &Lanes) {
        self.rows = RowWriter::new(self.rows.shared_output(), &plan.recording, lanes);
    }

    pub fn output(&self) -> &Output {
        self.rows.output()
    }

    pub fn log(&self) -> &LogBuffer {
        &self.log
    }

    pub fn log_mut(&mut self) -> &mut LogBuffer {
        &mut self.log
    }

    pub fn rows_and_log(&mut self) -> (&RowWriter, &mut LogBuffer) {
        (&self.rows, &mut self.log)
    }

    /// Moves the buffered entries to the log of the result.
    pub fn flush_log(&mut self) -> Result<()> {
        let Some(entries) = self.log.sink() else {
            return Ok(());
        };
        let mut log = self
            .rows
            .output()
            .log
            .lock()
            .expect("appending does not panic");
        let len = log.len() + entries.len();
        if len > log.capacity() {
            // It is about to double, and will be copied into columns.
            let bytes = 4 * len * size_of::<LogEntry>();
            check_fits(bytes as f64, "the log", "tap a live simulation instead")?;
        }
        log.append(entries);
        Ok(())
    }
}
