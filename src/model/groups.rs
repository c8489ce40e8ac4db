//! Nodes sorted into groups, as by a label.

use crate::error::{Result, refuse};
use crate::runtime::memory::check_room;

/// Each node's group, from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Groups {
    pub of_node: Vec<u32>,
    pub count: usize,
    /// The first node of each group that has any.
    pub firsts: Vec<u32>,
}

impl Groups {
    /// As many groups as the codes name, and at least `count`.
    pub fn new(of_node: Vec<u32>, count: usize) -> Result<Self> {
        let named = of_node.iter().max().map_or(0, |&last| last as usize + 1);
        let count = count.max(named);
        if count > of_node.len() {
            refuse!(
                "a label has {count} values, but there are only {} nodes",
                of_node.len()
            );
        }
        check_room(count, size_of::<u32>(), "a label")?;
        let mut firsts = vec![0; count];
        for (node, &group) in of_node.iter().enumerate().rev() {
            firsts[group as usize] = node as u32;
        }
        Ok(Self {
            of_node,
            count,
            firsts,
        })
    }
}
