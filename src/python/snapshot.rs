//! A snapshot as a dict of flat arrays, and back.

use std::sync::Arc;

use numpy::{Element, IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rustc_hash::FxHashMap;

use super::errors::InputError;
use super::event_spec::{event_kind, read_event};
use super::output::{ARRAY_KEYS, flat_array, set_column};
use crate::events::{ActionKey, EventMatrices, Measure};
use crate::model::{EDGES, EdgeList, EventSpec, Model};
use crate::runtime::memory::check_room;
use crate::simulation::{
    Clock, Handle, OutputValues, Phase, Post, PostedAction, Repeat, Shortfall, Snapshot,
};
use crate::state::Transfer;

const PHASES: [Phase; 4] = [
    Phase::Opening,
    Phase::Firing,
    Phase::Exogenous,
    Phase::Closing,
];
const STATE: &str = "state.";
/// Twice the index of the parameter that is a post's amount, plus 1 for a proportion.
const PARAMETER: &str = "posts.parameter";
/// Stands for an index that is absent.
const NONE: i64 = -1;

fn optional(index: Option<u32>) -> i64 {
    index.map_or(NONE, i64::from)
}

pub fn to_arrays(py: Python<'_>, snapshot: Snapshot) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    let clock = [snapshot.clock];
    set_column(&dict, "clock.step", &clock, |c| c.step)?;
    set_column(&dict, "clock.elapsed", &clock, |c| c.elapsed)?;
    set_column(&dict, "clock.phase", &clock, |c| c.phase as i64)?;
    for (name, values) in snapshot.state {
        dict.set_item(format!("{STATE}{name}"), values.into_pyarray(py))?;
    }
    if let Some(edges) = snapshot.edges {
        set_column(&dict, "edges.node", &edges.node, |&node| i64::from(node))?;
        set_column(&dict, "edges.neighbor", &edges.neighbor, |&n| i64::from(n))?;
        check_room(edges.node.len(), 8 * edges.properties.len(), EDGES)?;
        let properties = edges.properties.concat();
        dict.set_item("edges.properties", properties.into_pyarray(py))?;
    }
    if let rows @ [_, ..] = &snapshot.transfers[..] {
        set_column(&dict, "transfers.time", rows, |own| own.time)?;
        set_column(&dict, "transfers.node", rows, |own| i64::from(own.ends[0]))?;
        set_column(&dict, "transfers.dest", rows, |own| i64::from(own.ends[1]))?;
    }
    set_column(&dict, "next_handle", &[snapshot.next_handle], |&h| h as i64)?;
    write_posts(&dict, &snapshot.posts)?;
    for (key, values) in ARRAY_KEYS.into_iter().zip(snapshot.arrays) {
        dict.set_item(format!("rows.{key}"), flat_array(py, values))?;
    }
    let rows = &snapshot.shortfalls;
    set_column(&dict, "shortfalls.step", rows, |s| s.step)?;
    set_column(&dict, "shortfalls.event", rows, |s| s.kind as i64)?;
    set_column(&dict, "shortfalls.row", rows, |s| optional(s.row))?;
    set_column(&dict, "shortfalls.node", rows, |s| i64::from(s.node))?;
    set_column(&dict, "shortfalls.requested", rows, |s| s.requested as i64)?;
    set_column(&dict, "shortfalls.available", rows, |s| s.available as i64)?;
    set_column(&dict, "skipped", &snapshot.skipped, |&n| n as i64)?;
    Ok(dict)
}

fn write_posts(dict: &Bound<'_, PyDict>, posts: &[(Handle, Post)]) -> PyResult<()> {
    let repeat = |post: &Post| {
        post.repeat.unwrap_or(Repeat {
            first: 0.0,
            every: 0.0,
            done: 0,
        })
    };
    set_column(dict, "posts.handle", posts, |(handle, _)| *handle as i64)?;
    set_column(dict, "posts.elapsed", posts, |(_, post)| post.elapsed)?;
    set_column(dict, "posts.first", posts, |(_, post)| repeat(post).first)?;
    set_column(dict, "posts.every", posts, |(_, post)| repeat(post).every)?;
    set_column(dict, "posts.done", posts, |(_, post)| {
        repeat(post).done as i64
    })?;
    let of_event = |key, field: fn(&EventSpec, u32, Option<u32>) -> i64| {
        set_column(dict, key, posts, |(_, post)| match &post.action {
            PostedAction::Event { spec, node, name } => field(spec, *node, *name),
            PostedAction::Call => NONE,
        })
    };
    of_event("posts.event", |spec, _, _| spec.action.kind as i64)?;
    of_event("posts.node", |_, node, _| node.into())?;
    of_event("posts.dest", |spec, _, _| optional(spec.dest))?;
    of_event("posts.n", |spec, _, _| spec.amount.n() as i64)?;
    of_event("posts.select", |spec, _, _| spec.action.select.into())?;
    of_event("posts.shift", |spec, _, _| spec.action.shift.into())?;
    of_event("posts.name", |_, _, name| optional(name))?;
    let is_named = |(_, post): &(_, Post)| matches!(&post.action, PostedAction::Event { spec, .. } if spec.amount.name().is_some());
    if posts.iter().any(is_named) {
        of_event(PARAMETER, |spec, _, _| {
            (spec.amount.name()).map_or(NONE, |(index, measure)| 2 * index as i64 + measure as i64)
        })?;
    }
    set_column(dict, "posts.proportion", posts, |(_, post)| {
        match &post.action {
            PostedAction::Event { spec, .. } => spec.amount.proportion(),
            PostedAction::Call => 0.0,
        }
    })
}

fn damaged(key: &str) -> PyErr {
    InputError::new_err(format!("the simulation's '{key}' is missing or damaged"))
}

/// Reads the arrays of a snapshot, which may come from a damaged file.
struct SnapshotReader<'a, 'py>(&'a Bound<'py, PyDict>);

impl SnapshotReader<'_, '_> {
    fn all<T: Element + Copy>(&self, key: &str) -> PyResult<Vec<T>> {
        let values = self.0.get_item(key)?.ok_or_else(|| damaged(key))?;
        let values: PyReadonlyArray1<T> = values.extract().map_err(|_| damaged(key))?;
        Ok(values.as_array().to_vec())
    }

    fn column<T: Element + Copy>(&self, key: &str, len: usize) -> PyResult<Vec<T>> {
        let values = self.all(key)?;
        if values.len() == len {
            Ok(values)
        } else {
            Err(damaged(key))
        }
    }

    /// A column of 64-bit integers, all of which `T` must hold.
    fn whole<T: TryFrom<i64>>(&self, key: &str, len: usize) -> PyResult<Vec<T>> {
        let values = self.column::<i64>(key, len)?.into_iter();
        values
            .map(|value| T::try_from(value).map_err(|_| damaged(key)))
            .collect()
    }

    fn optional<T: TryFrom<i64>>(&self, key: &str, len: usize) -> PyResult<Vec<Option<T>>> {
        let read = |value| match value {
            NONE => Ok(None),
            _ => T::try_from(value).map(Some).map_err(|_| damaged(key)),
        };
        self.column(key, len)?.into_iter().map(read).collect()
    }

    fn array(&self, key: &str) -> PyResult<OutputValues> {
        let key = &format!("rows.{key}");
        (self.all(key).map(OutputValues::Narrow))
            .or_else(|_| self.all(key).map(OutputValues::Wide))
            .or_else(|_| self.all(key).map(OutputValues::Real))
    }

    fn edges(&self, model: &Model) -> PyResult<Option<EdgeList>> {
        if !self.0.contains("edges.node")? {
            return Ok(None);
        }
        let len = self.all::<i64>("edges.node")?.len();
        let count = model.graph.as_ref().map_or(0, |g| g.properties.len());
        let values = self.column("edges.properties", count * len)?;
        Ok(Some(EdgeList {
            node: self.whole("edges.node", len)?,
            neighbor: self.whole("edges.neighbor", len)?,
            properties: (0..count)
                .map(|k| values[k * len..][..len].to_vec())
                .collect(),
        }))
    }

    fn transfers(&self) -> PyResult<Vec<Transfer>> {
        if !self.0.contains("transfers.time")? {
            return Ok(Vec::new());
        }
        let times: Vec<f64> = self.all("transfers.time")?;
        let (nodes, dests) = (
            self.whole("transfers.node", times.len())?,
            self.whole("transfers.dest", times.len())?,
        );
        let rows = times.into_iter().zip(nodes.into_iter().zip(dests));
        Ok(rows
            .map(|(time, ends)| Transfer {
                time,
                ends: ends.into(),
            })
            .collect())
    }

    fn posts(&self, matrices: &EventMatrices) -> PyResult<Vec<(Handle, Post)>> {
        let elapsed: Vec<f64> = self.all("posts.elapsed")?;
        let len = elapsed.len();
        let (handle, done) = (
            self.whole("posts.handle", len)?,
            self.whole("posts.done", len)?,
        );
        let (first, every) = (
            self.column("posts.first", len)?,
            self.column("posts.every", len)?,
        );
        let (event, node) = (
            self.optional("posts.event", len)?,
            self.optional("posts.node", len)?,
        );
        let (dest, name) = (
            self.optional("posts.dest", len)?,
            self.optional("posts.name", len)?,
        );
        let (select, shift) = (
            self.whole("posts.select", len)?,
            self.whole("posts.shift", len)?,
        );
        let n = self.whole("posts.n", len)?;
        let proportion: Vec<f64> = self.column("posts.proportion", len)?;
        let named = match self.0.contains(PARAMETER)? {
            true => self.optional::<u32>(PARAMETER, len)?,
            false => vec![None; len],
        };
        let mut specs = FxHashMap::default();
        let mut read = |i: usize| {
            let mut action = PostedAction::Call;
            if let Some(event) = event[i] {
                let key = ActionKey {
                    event,
                    select: select[i],
                    shift: shift[i],
                };
                let name_of_amount =
                    named[i].map(|code| (code as usize / 2, Measure::of(code % 2 == 1)));
                let spec = specs
                    .entry((key, n[i], proportion[i].to_bits(), named[i], dest[i]))
                    .or_insert_with(|| {
                        read_event(
                            matrices,
                            key,
                            (n[i], proportion[i]),
                            name_of_amount,
                            dest[i],
                        )
                    });
                action = PostedAction::Event {
                    spec: Arc::clone(spec.as_ref().map_err(|_| damaged("posts.event"))?),
                    node: node[i].ok_or_else(|| damaged("posts.node"))?,
                    name: name[i],
                };
            }
            let repeat = Repeat {
                first: first[i],
                every: every[i],
                done: done[i],
            };
            let repeat = Some(repeat).filter(|repeat| repeat.every != 0.0);
            Ok((
                handle[i],
                Post {
                    elapsed: elapsed[i],
                    action,
                    repeat,
                },
            ))
        };
        (0..len).map(&mut read).collect()
    }

    fn shortfalls(&self, replicate: u64) -> PyResult<Vec<Shortfall>> {
        let step = self.all("shortfalls.step")?;
        let len = step.len();
        let (event, node) = (
            self.whole("shortfalls.event", len)?,
            self.whole("shortfalls.node", len)?,
        );
        let row = self.optional("shortfalls.row", len)?;
        let requested = self.whole("shortfalls.requested", len)?;
        let available = self.whole("shortfalls.available", len)?;
        let read = |i: usize| {
            Ok(Shortfall {
                replicate,
                step: step[i],
                kind: event_kind(event[i])?,
                row: row[i],
                node: node[i],
                requested: requested[i],
                available: available[i],
            })
        };
        (0..len).map(read).collect()
    }
}

pub fn from_arrays(dict: &Bound<'_, PyDict>, model: &Model, replicate: u64) -> PyResult<Snapshot> {
    let reader = SnapshotReader(dict);
    let phase = PHASES.get(reader.whole::<usize>("clock.phase", 1)?[0]);
    let keys: Vec<String> = dict.keys().extract()?;
    let mut bytes = 0;
    for (key, values) in keys.iter().zip(dict.values()) {
        // Tables are read a column at a time, and then put together.
        let copies = if key.starts_with(STATE) || key.starts_with("rows.") {
            1
        } else {
            3
        };
        let size = values.getattr("nbytes").and_then(|size| size.extract());
        bytes += copies * size.unwrap_or(0usize);
    }
    check_room(bytes, 1, "a copy of the simulation")?;
    let state = keys.iter().filter_map(|key| {
        let name = key.strip_prefix(STATE)?;
        Some(reader.all(key).map(|values| (name.to_owned(), values)))
    });
    let [u, v, firings, expressions] = ARRAY_KEYS.map(|key| reader.array(key));
    Ok(Snapshot {
        clock: Clock {
            step: reader.column("clock.step", 1)?[0],
            elapsed: reader.column("clock.elapsed", 1)?[0],
            phase: *phase.ok_or_else(|| damaged("clock.phase"))?,
        },
        state: state.collect::<PyResult<_>>()?,
        edges: reader.edges(model)?,
        transfers: reader.transfers()?,
        posts: reader.posts(&model.events.matrices)?,
        next_handle: reader.whole("next_handle", 1)?[0],
        arrays: [u?, v?, firings?, expressions?],
        shortfalls: reader.shortfalls(replicate)?,
        skipped: reader.whole("skipped", crate::events::EventKind::ALL.len())?,
    })
}
