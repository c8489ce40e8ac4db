//! What a model refuses and warns of, its schedules and edges, and the check of its events.

use std::sync::Arc;

use super::*;
use crate::events::EventKind::{Enter, ExtTrans, IntTrans};
use crate::events::Grid;
use crate::events::tests::{ALL, ROW, Row, S, table};
use crate::language::tests::{assert_refused, definition, owned};
use crate::language::{Definition, Equations};
use crate::random::{Purpose, Stream};

/// Three nodes with 5 in S, 2 in I and 0 in R, over five steps.
pub fn spec(transitions: &[&str], rows: &[Row]) -> ModelSpec {
    ModelSpec {
        migrations: Arc::new([]),
        continues: false,
        equations: Arc::new(Equations::new(definition(transitions)).unwrap()),
        u0: [5, 2, 0].repeat(3).into(),
        v0: Arc::new([]),
        parameters: vec![Parameter::Constant(1.0); 2],
        labels: Arc::new([Groups::new(vec![0, 1, 0], 0).unwrap()]),
        graph: Some(Arc::new(Graph::new(3, &[0], &[1], &[&[1.0]]).unwrap())),
        events: Arc::new(table(rows).unwrap()),
        rows: Arc::new([0, 4]),
        substeps: 1,
        transfers: Transfers::Sequential,
        coordinates: None,
        kernels: Arc::new([]),
        rules: Arc::new([]),
        sources: Arc::new([]),
    }
}

fn schedule(changes: &[(f64, f64)], period: Option<f64>) -> Schedule {
    let (times, values) = changes.iter().copied().unzip();
    let cycle = period.map_or(Cycle::None, Cycle::Every);
    Schedule::new(times, values, Vec::new(), cycle, false).unwrap()
}

fn check(spec: ModelSpec) -> EventCheck {
    EventCheck::new(&Model::new(spec).unwrap(), &|_| true).unwrap()
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    let with = |parameter| vec![parameter, Parameter::Constant(1.0)];
    let late = Parameter::Scheduled(Arc::new(schedule(&[(2.0, 1.0)], None)));
    let plain = || spec(&[], &[]);
    for (spec, words) in [
        (
            ModelSpec {
                u0: Arc::new([1; 8]),
                ..plain()
            },
            "u0: the size",
        ),
        (
            ModelSpec {
                u0: Arc::new([-1; 9]),
                ..plain()
            },
            "negative count",
        ),
        (
            ModelSpec {
                graph: None,
                ..plain()
            },
            "edges: the size",
        ),
        (
            ModelSpec {
                substeps: 0,
                ..plain()
            },
            "substeps must be",
        ),
        (
            ModelSpec {
                parameters: with(Parameter::PerNode(Arc::new([1.0]))),
                ..plain()
            },
            "'beta' has 1 values",
        ),
        (
            ModelSpec {
                parameters: with(late),
                ..plain()
            },
            "no value at the start",
        ),
    ] {
        assert_refused(Model::new(spec), words);
    }
}

#[test]
fn a_rule_and_a_source_are_checked_under_their_names() {
    let counted = |rules| {
        let text = Definition {
            counters: owned(&["x"]),
            rules,
            ..definition(&["f: S -> 1 -> I", "g: 2*S -> 1 -> I"])
        };
        ModelSpec {
            equations: Arc::new(Equations::new(text).unwrap()),
            ..spec(&[], &[])
        }
    };
    let ruled = |when: &str, delay| {
        let rule = Rule {
            when: when.into(),
            effects: vec![Effect::Block(ExtTrans, RuleValue::Number(1.0))],
            delay: RuleValue::Number(delay),
            cooldown: RuleValue::Number(0.0),
            queue: None,
        };
        Model::new(ModelSpec {
            rules: Arc::new([rule]),
            ..counted(1)
        })
    };
    assert!(ruled("county == 'north'", 2.0).is_ok());
    assert_refused(ruled("J > 0", 0.0), "rule 'x': unknown name");
    assert_refused(ruled("I > 0", 0.5), "rule 'x': delay");
    let importing = |transition: &str, condition: &str| {
        let source = ExogenousSource {
            transition: transition.into(),
            condition: Some(condition.into()),
        };
        Model::new(ModelSpec {
            sources: Arc::new([source]),
            ..counted(0)
        })
    };
    assert!(importing("f", "(I > 0) & (node != 10)").is_ok());
    assert_refused(importing("g", "1"), "exactly one individual");
    assert_refused(
        importing("f", "J"),
        "source 'x': import_cases: where: unknown name",
    );
}

#[test]
fn a_schedule_holds_its_values_and_repeats() {
    let grid = Grid::new(0.0, 0.1).unwrap();
    let weekly = schedule(&[(0.3, 1.0), (2.0, 2.0)], Some(7.0));
    let values = [0.0, 0.1 + 0.2 - 1e-12, 1.9, 2.0, 7.2, 7.3].map(|time| weekly.value(time, grid));
    assert_eq!(values, [2.0, 1.0, 1.0, 2.0, 2.0, 1.0]);
}

#[test]
fn combinations_are_those_met_by_going_through_every_step() {
    let grid = Grid::new(1.0, 0.5).unwrap();
    let schedules = [
        schedule(&[(0.0, 1.0), (2.2, 2.0)], Some(7.0)),
        schedule(&[(-4.0, 1.0), (30.0, 2.0), (30.1, 3.0), (99.0, 4.0)], None),
        schedule(&[(0.0, 1.0), (0.1, 2.0)], Some(0.3)),
    ];
    for count in 0..=3 {
        let schedules = Vec::from_iter(&schedules[..count]);
        let mut expected: Vec<(f64, Vec<f64>)> = Vec::new();
        for time in (0..=100).map(|step| grid.time(step)) {
            let values = Vec::from_iter(schedules.iter().map(|s| s.value(time, grid)));
            if expected.iter().all(|(_, met)| *met != values) {
                expected.push((time, values));
            }
        }
        assert_eq!(
            Schedule::combinations(&schedules, grid, 100),
            Some(expected)
        );
    }
    assert_eq!(
        Schedule::combinations(&[&schedules[0]], grid, 100_000_000),
        None
    );
}

#[test]
fn a_dynamic_graph_agrees_with_its_list_through_any_changes() {
    const NODES: u32 = 6;
    let mut stream = Stream::new(1, Purpose::Run, &[]);
    let mut below = |count: usize| (rand_core::Rng::next_u32(&mut stream) as usize % count) as u32;
    let mut graph = DynamicGraph::new(NODES as usize, EdgeList::default()).unwrap();
    for _ in 0..400 {
        match graph.list().node.len() {
            count if count > 0 && below(5) < 2 => graph.swap_remove(below(count)),
            _ => drop(graph.add(below(NODES as usize), below(NODES as usize), [].into_iter())),
        }
        let (list, adjacency) = (graph.list(), Adjacency::Rewired(&graph));
        for node in 0..NODES {
            let at = |end: &[u32]| {
                Vec::from_iter((0..end.len() as u32).filter(|&k| end[k as usize] == node))
            };
            let mut own = Vec::from_iter(adjacency.neighbors(node).map(|(far, edge)| {
                assert_eq!(adjacency.ends(edge), (node, far));
                edge
            }));
            let mut read = adjacency.readers(node).1.to_vec();
            own.sort_unstable();
            read.sort_unstable();
            assert_eq!((own, read), (at(&list.node), at(&list.neighbor)));
        }
    }
}

#[test]
fn a_rate_that_changes_within_a_step_is_found_until_substeps_follow_it() {
    let is_fast = |rate: &str, substeps| {
        let spec = ModelSpec {
            substeps,
            ..spec(&[&format!("S -> S * ({rate}) -> I")], &[])
        };
        Model::new(spec).unwrap().fast_changing_rate().is_some()
    };
    assert!(is_fast("1 + cos(2 * pi * t)", 1));
    assert!(!is_fast("1 + cos(2 * pi * t)", 48));
    assert!(!is_fast("1 + cos(2 * pi * t / 365)", 1));
    assert!(!is_fast("(1 + cos(2 * pi * t)) * (node == 99)", 1));
}

#[test]
fn a_fault_is_listed_once_with_what_there_was() {
    let rows = [
        Row {
            time: 3.0,
            n: 2,
            ..ROW
        },
        Row { n: 9, ..ROW },
        Row {
            kind: Enter,
            n: 2,
            ..ROW
        },
        Row { time: 4.0, ..ROW },
        Row {
            time: 9.0,
            n: 99,
            ..ROW
        },
    ];
    let expected = EventCheck {
        faults: vec![(1, 7), (3, 0)],
        ..EventCheck::default()
    };
    assert_eq!(check(spec(&["S -> S -> I"], &rows)), expected);
}

#[test]
fn a_select_is_bounded_with_all_that_feeds_it() {
    let rows = [Row {
        select: S,
        n: 6,
        ..ROW
    }];
    assert_eq!(check(spec(&["S -> S -> I"], &rows)).faults, [(0, 5)]);
    let fed = check(spec(&["I -> I -> S"], &rows));
    assert_eq!((fed.faults.len(), fed.uncertain_selects), (0, vec![S]));
    let born = check(spec(&["S -> S -> 2.0*S"], &[Row { n: 99, ..ROW }]));
    assert_eq!(
        (born.faults.len(), born.births, born.deaths),
        (0, true, false)
    );
}

#[test]
fn only_sequential_transfers_pass_on_what_has_just_arrived() {
    let there = Row {
        kind: ExtTrans,
        n: 7,
        ..ROW
    };
    let rows = [
        there,
        Row {
            node: 1,
            dest: 2,
            n: 14,
            ..there
        },
    ];
    assert_eq!(check(spec(&[], &rows)).faults, []);
    let at_once = ModelSpec {
        transfers: Transfers::Simultaneous,
        ..spec(&[], &rows)
    };
    assert_eq!(check(at_once).faults, [(1, 7)]);
}

#[test]
fn a_proportion_leaves_open_only_what_it_can_add_to() {
    let half = Row {
        n: 0,
        proportion: 0.5,
        select: ALL,
        ..ROW
    };
    let sale = |node| Row {
        time: 2.0,
        node,
        n: 8,
        ..ROW
    };
    let moved = check(spec(
        &[],
        &[
            Row {
                kind: ExtTrans,
                ..half
            },
            sale(0),
            sale(1),
        ],
    ));
    assert_eq!((moved.faults, moved.by_chance), (vec![(1, 7)], 1));
    let aged = check(spec(
        &[],
        &[
            Row {
                kind: IntTrans,
                shift: 1,
                ..half
            },
            sale(0),
        ],
    ));
    assert_eq!(aged.faults, [(1, 7)]);
}
