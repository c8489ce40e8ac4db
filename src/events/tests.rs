//! The table's order and refusals, and what one event does.

use std::sync::Arc;

use super::EventKind::{Enter, Exit, ExtTrans, IntTrans};
use super::*;
use crate::error::{Error, Result};
use crate::language::tests::{assert_refused, owned};
use crate::random::{Purpose, Stream};

/// The columns of `E`.
pub const S: i32 = 1;
pub const ALL: i32 = 2;
pub const WEIGHTED: i32 = 3;

/// A row of a table of events.
#[derive(Clone, Copy)]
pub struct Row {
    pub kind: EventKind,
    pub time: f64,
    pub node: u32,
    pub dest: u32,
    pub n: i32,
    pub proportion: f64,
    pub select: i32,
    pub shift: i32,
}

pub const ROW: Row = Row {
    kind: Exit,
    time: 1.0,
    node: 0,
    dest: 1,
    n: 1,
    proportion: 0.0,
    select: ALL,
    shift: 0,
};

/// `E` and `N` for S, I and R. Shift 1 takes each to the next, and shift 2 takes R out of range.
fn matrices(enter: EnterMode) -> EventMatrices {
    let select = SelectMatrix {
        column_starts: vec![0, 1, 4, 6],
        rows: vec![0, 0, 1, 2, 0, 1],
        weights: vec![1.0, 1.0, 1.0, 1.0, 1.0, 3.0],
    };
    EventMatrices::new(
        owned(&["S", "I", "R"]),
        select,
        vec![1, 1, -2, 0, 0, 1],
        enter,
    )
    .unwrap()
}

/// A table for three nodes, with steps of 1 from the time 1.
pub fn table(rows: &[Row]) -> Result<EventTable> {
    fn column<T>(rows: &[Row], cell: impl Fn(&Row) -> T) -> Vec<T> {
        rows.iter().map(cell).collect()
    }
    let columns = EventColumns {
        names: &[],
        named: &[],
        event: &column(rows, |row| row.kind as u8),
        time: &column(rows, |row| row.time),
        node: &column(rows, |row| row.node),
        dest: &column(rows, |row| row.dest),
        n: &column(rows, |row| row.n),
        proportion: &column(rows, |row| row.proportion),
        select: &column(rows, |row| row.select),
        shift: &column(rows, |row| row.shift),
    };
    EventTable::new(
        columns,
        Arc::new(matrices(EnterMode::Weighted)),
        3,
        Grid::new(1.0, 1.0)?,
    )
}

/// The counts after an event within a node, and how many there were if they were too few.
fn applied(row: Row, enter: EnterMode, mut counts: [f64; 3], seed: u64) -> ([f64; 3], Option<u64>) {
    let key = ActionKey {
        event: row.kind as u8,
        select: row.select,
        shift: row.shift,
    };
    let action = matrices(enter).action(key).unwrap();
    let amount = Amount::new(row.n.into(), row.proportion).unwrap();
    let mut node = NodeCounts {
        cells: &mut counts,
        stride: 1,
    };
    let (mut sample, mut stream) = (
        EventSample::default(),
        Stream::new(seed, Purpose::Event, &[]),
    );
    let available = sample.draw(&action, amount, &node, &mut stream);
    sample.take(&action, &mut node);
    if sample.land(&action, &mut node).is_err() {
        sample.put_back(&action, &mut node);
    }
    (counts, available)
}

#[test]
fn events_are_ordered_by_time_type_and_select_and_come_back_as_given() {
    let rows = [
        Row { time: 2.0, ..ROW },
        Row {
            kind: ExtTrans,
            node: 2,
            ..ROW
        },
        Row {
            kind: ExtTrans,
            ..ROW
        },
        Row { kind: Enter, ..ROW },
        Row { node: 1, ..ROW },
        ROW,
        Row {
            select: S,
            node: 2,
            n: 0,
            proportion: 0.25,
            ..ROW
        },
        Row { time: -3.0, ..ROW },
    ];
    let table = table(&rows).unwrap();
    let order = table.batches().iter().map(|batch| {
        let events = table.events_of(batch);
        (batch.step, Vec::from_iter(events.map(|event| event.row)))
    });
    assert_eq!(
        Vec::from_iter(order),
        [(-4, vec![7]), (0, vec![6, 5, 4, 3, 1, 2]), (1, vec![0])]
    );
    assert_eq!((table.early(), table.busiest()), (1, 6));
    let columns = table.columns().unwrap();
    assert_eq!(columns.time, rows.map(|row| row.time));
    assert_eq!(columns.node, rows.map(|row| row.node));
    assert_eq!(columns.proportion, rows.map(|row| row.proportion));
}

#[test]
fn a_bad_cell_is_refused_with_its_column_and_all_rows_like_it() {
    for (bad, expected) in [
        (Row { time: 1.5, ..ROW }, "time"),
        (Row { node: 3, ..ROW }, "node"),
        (
            Row {
                kind: ExtTrans,
                dest: 3,
                ..ROW
            },
            "dest",
        ),
        (Row { n: -1, ..ROW }, "n"),
        (
            Row {
                proportion: 1.5,
                ..ROW
            },
            "proportion",
        ),
        (Row { select: 4, ..ROW }, "select"),
        (
            Row {
                kind: IntTrans,
                ..ROW
            },
            "shift",
        ),
        (
            Row {
                kind: IntTrans,
                shift: 2,
                ..ROW
            },
            "shift",
        ),
    ] {
        let Err(Error::Rows { rows, column, .. }) = table(&[ROW, bad, ROW, bad]) else {
            panic!("a bad {expected} is let through");
        };
        assert_eq!((rows, column), (vec![1, 3], expected));
    }
}

#[test]
fn an_event_moves_those_whom_it_selects() {
    let full = MAX_COUNT;
    for (row, before, after, available) in [
        (
            Row {
                select: S,
                n: 2,
                ..ROW
            },
            [5.0, 1.0, 1.0],
            [3.0, 1.0, 1.0],
            None,
        ),
        (Row { n: 9, ..ROW }, [5.0, 1.0, 1.0], [0.0; 3], Some(7)),
        (
            Row {
                kind: IntTrans,
                n: 0,
                proportion: 1.0,
                shift: 1,
                ..ROW
            },
            [1.0, 2.0, 3.0],
            [3.0, 1.0, 2.0],
            None,
        ),
        (
            Row {
                kind: Enter,
                n: 9,
                shift: 1,
                ..ROW
            },
            [0.0; 3],
            [0.0, 9.0, 0.0],
            None,
        ),
        (
            Row {
                kind: IntTrans,
                select: S,
                shift: 1,
                ..ROW
            },
            [1.0, full, 0.0],
            [1.0, full, 0.0],
            None,
        ),
    ] {
        assert_eq!(
            applied(row, EnterMode::First, before, 1),
            (after, available)
        );
    }
}

#[test]
fn individuals_are_drawn_by_their_weights() {
    const DRAWS: u64 = 20_000;
    for (row, chance) in [
        (ROW, 2.0 / 7.0),
        (
            Row {
                select: WEIGHTED,
                ..ROW
            },
            6.0 / 10.0,
        ),
        (
            Row {
                kind: Enter,
                select: WEIGHTED,
                ..ROW
            },
            3.0 / 4.0,
        ),
    ] {
        let is_of_i =
            |&seed: &u64| applied(row, EnterMode::Weighted, [4.0, 2.0, 1.0], seed).0[1] != 2.0;
        let share = (0..DRAWS).filter(is_of_i).count() as f64 / DRAWS as f64;
        let error = f64::sqrt(chance * (1.0 - chance) / DRAWS as f64);
        assert!((share - chance).abs() < 4.0 * error, "{share} for {chance}");
    }
}

#[test]
fn shares_of_one_count_are_gathered_and_may_not_exceed_it() {
    let share = |node, proportion| Row {
        kind: ExtTrans,
        node,
        n: 0,
        proportion,
        ..ROW
    };
    let whole = table(&[share(0, 0.5), share(2, 0.9), share(0, 0.5)]).unwrap();
    let shares = Shares::new(&whole).unwrap();
    let events = shares.transfers(&whole, &whole.batches()[0]);
    assert_eq!(
        Vec::from_iter(events.iter().map(|event| event.row)),
        [0, 2, 1]
    );
    assert_eq!(whole.sharing(events), 2);
    assert_refused(
        Shares::new(&table(&[share(0, 0.5), share(0, 0.6)]).unwrap()),
        "more than 1",
    );
}

#[test]
fn tspan_must_increase_on_the_grid() {
    assert_eq!(Grid::of_tspan(&[1.0, 1.3, 1.9], 0.1).unwrap().1, [0, 3, 9]);
    assert_refused(Grid::of_tspan(&[1.0, 1.5], 1.0), "not the start of a step");
    assert_refused(Grid::of_tspan(&[2.0, 1.0], 1.0), "must increase");
    assert_refused(Grid::of_tspan(&[0.0, 1e10], 1.0), "past the limit");
}
