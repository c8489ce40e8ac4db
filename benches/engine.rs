//! The cost of a transition on each path, of an event of each type, and of a whole step.

use std::sync::Arc;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use siminf_rs::events::{
    EnterMode, EventColumns, EventKind, EventMatrices, EventTable, Grid, SelectMatrix,
};
use siminf_rs::language::{Definition, Equations};
use siminf_rs::model::{Model, ModelSpec, Transfers};
use siminf_rs::simulation::{Output, OutputKind, OutputValues, Settings, run};
use siminf_rs::solver::Method;

const STEPS: usize = 200;
const CONTACT: &str = "fired: S -> 0.2 * S * I / (S + I) -> I";
const ENVIRONMENT: &str = "fired: S -> 0.02 * phi * S -> I";
const RECOVERY: &str = "fired: I -> 0.1 * I -> S";

/// A model of `S` and `I`, in nodes that start alike.
#[derive(Default)]
struct Sketch<'a> {
    nodes: usize,
    each_count: i32,
    transitions: &'a [&'a str],
    post_step: Option<&'a str>,
    /// In each step, every `n`th node has one event of each of these types and sizes.
    events: &'a [(EventKind, i32)],
    every: usize,
}

impl Sketch<'_> {
    fn events(&self, compartments: Vec<String>, grid: Grid) -> EventTable {
        let places = (0..STEPS).flat_map(|step| {
            let nodes = (step % self.every..self.nodes).step_by(self.every);
            nodes.map(move |node| (step as f64, node as u32))
        });
        let rows = places.flat_map(|place| self.events.iter().map(move |&event| (place, event)));
        let ((time, node), (event, n)): ((Vec<_>, Vec<_>), (Vec<_>, Vec<_>)) = rows
            .map(|(place, (kind, n))| (place, (kind as u8, n)))
            .unzip();
        let dest: Vec<_> = node
            .iter()
            .map(|node| (node + 7) % self.nodes as u32)
            .collect();
        let columns = EventColumns {
            names: &[],
            named: &[],
            event: &event,
            time: &time,
            node: &node,
            dest: &dest,
            n: &n,
            proportion: &vec![0.0; n.len()],
            select: &vec![1; n.len()],
            shift: &vec![1; n.len()],
        };
        let both = SelectMatrix {
            column_starts: vec![0, 2],
            rows: vec![0, 1],
            weights: vec![1.0; 2],
        };
        let matrices = EventMatrices::new(compartments, both, vec![1, -1], EnterMode::Weighted);
        EventTable::new(columns, Arc::new(matrices.unwrap()), self.nodes, grid).unwrap()
    }

    fn model(&self) -> Model {
        let texts = |texts: &[&str]| texts.iter().map(|&text| text.into()).collect::<Vec<_>>();
        let (grid, rows) = Grid::of_tspan(&[0.0, STEPS as f64 - 1.0], 1.0).unwrap();
        let equations = Equations::new(Definition {
            transitions: texts(self.transitions),
            compartments: texts(&["S", "I"]),
            states: texts(&["phi"]),
            post_step: Vec::from_iter(self.post_step.map(|text| ("phi".into(), text.into()))),
            ..Definition::default()
        });
        Model::new(ModelSpec {
            migrations: Arc::new([]),
            coordinates: None,
            kernels: Arc::new([]),
            continues: false,
            equations: Arc::new(equations.unwrap()),
            u0: vec![self.each_count; 2 * self.nodes].into(),
            v0: vec![5.0; self.nodes].into(),
            parameters: Vec::new(),
            labels: Arc::new([]),
            graph: None,
            events: Arc::new(self.events(texts(&["S", "I"]), grid)),
            rows: rows.into(),
            substeps: 1,
            transfers: Transfers::Sequential,
            sources: Arc::new([]),
            rules: Arc::new([]),
        })
        .unwrap()
    }
}

/// A solver, and a number of replicates.
type Way = (Method, u64);
const ONCE: Way = (Method::Direct, 1);

fn simulate(model: &Model, record: &str, (method, replicates): Way) -> Output {
    let settings = Settings {
        threads: Some(1),
        method,
        record: Some(vec![(record.into(), record.into())]),
        ..Settings::default()
    };
    run(model, settings, 0..replicates, &[], &|_| true).unwrap()
}

/// Times whole runs, and reports how many of their `elements` they get through in a second.
fn time(
    criterion: &mut Criterion,
    group: &str,
    name: &str,
    model: &Model,
    way: Way,
    elements: usize,
) {
    criterion
        .benchmark_group(group)
        .throughput(Throughput::Elements(elements as u64))
        .bench_function(name, |bencher| bencher.iter(|| simulate(model, "I", way)));
}

fn transitions(criterion: &mut Criterion) {
    let weighted = "fired: S -> S * (0.01 * I / (S + I) + 1e-5 * I + 1e-5 * S) -> I";
    let (few, many) = (
        [CONTACT, RECOVERY],
        [&[weighted; 16][..], &[RECOVERY]].concat(),
    );
    let tolerance = 0.03;
    for (path, nodes, each_count, transitions, method) in [
        ("block", 1000, 50, &few[..], Method::Direct),
        ("ahead", 1, 50_000, &few, Method::Direct),
        ("scalar", 1, 50, &few, Method::Direct),
        ("channels", 1000, 50, &many, Method::Direct),
        ("aem", 1000, 50, &few, Method::Aem),
        (
            "adaptive leaps",
            256,
            50_000,
            &few,
            Method::Tau { tolerance },
        ),
        (
            "fixed leaps",
            1000,
            50,
            &few,
            Method::ChainBinomial { leap: 1.0 },
        ),
    ] {
        let sketch = Sketch {
            nodes,
            each_count,
            transitions,
            // It keeps steps from merging, in which even a small node would be worth guessing.
            post_step: (path == "scalar").then_some("phi"),
            every: 1,
            ..Sketch::default()
        };
        let model = sketch.model();
        let counted = &simulate(&model, "fired", (method, 1)).arrays[OutputKind::Firings as usize];
        let OutputValues::Wide(firings) = counted.to_values(2 * nodes) else {
            unreachable!("firings are 64-bit integers");
        };
        let firings = firings.iter().sum::<i64>() as usize;
        time(criterion, "transition", path, &model, (method, 1), firings);
    }
}

fn events(criterion: &mut Criterion) {
    for kind in EventKind::ALL {
        for n in [1, 1000] {
            let sketch = Sketch {
                nodes: 200,
                each_count: 1_000_000,
                events: &[(kind, n)],
                every: 1,
                ..Sketch::default()
            };
            let (model, name) = (sketch.model(), format!("{} of {n}", kind.name()));
            time(criterion, "event", &name, &model, ONCE, model.events.len());
            let (way, events) = ((Method::Direct, 8), 8 * model.events.len());
            time(criterion, "event, side by side", &name, &model, way, events);
        }
    }
}

fn step(criterion: &mut Criterion) {
    let sketch = Sketch {
        nodes: 1600,
        each_count: 30,
        transitions: &[ENVIRONMENT, RECOVERY],
        post_step: Some("0.9 * phi + I / (S + I)"),
        events: &EventKind::ALL.map(|kind| (kind, 1)),
        every: 13,
    };
    time(
        criterion,
        "step",
        "1,600 herds",
        &sketch.model(),
        ONCE,
        STEPS,
    );
}

criterion_group!(benches, transitions, events, step);
criterion_main!(benches);
