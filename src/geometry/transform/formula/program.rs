//! Running parsed formulas on many points at a time.
//!
//! Each distinct subexpression, or node, is worked out once: a constant while parsing, a node in x alone once for
//! each column of a grid of points, and a node in y alone once for each row.

use std::collections::HashMap;

use crate::simd::{auto_level, dispatch};

use super::{BINARY, UNARY};

/// The values of all the nodes together should stay in the first-level cache.
const VALUES: usize = 4096;
/// The least and the most points that are worked on at a time: enough to hide the interpreter's cost.
const BATCH: [usize; 2] = [16, 256];
/// Powers up to this are multiplied out.
const LARGEST_POWER: f64 = 8.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    /// A number, as its bits, so that operations can be hashed.
    Constant(u64),
    X,
    Y,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    /// A place in [`UNARY`], or in [`BINARY`].
    Unary(usize),
    Binary(usize),
}

#[derive(Clone, Copy)]
struct Node {
    operation: Operation,
    /// The indices of the operands, which are earlier nodes.
    operands: [usize; 2],
    uses_x: bool,
    uses_y: bool,
}

pub struct Formulas {
    nodes: Vec<Node>,
    /// The nodes that are X and Y.
    results: [usize; 2],
}

struct Compiler {
    nodes: Vec<Node>,
    known: HashMap<(Operation, [usize; 2]), usize>,
}

/// The indices of the nodes for x and y, which come first.
const X: usize = 0;
const Y: usize = 1;

impl Compiler {
    fn constant(&self, node: usize) -> Option<f64> {
        if let Operation::Constant(bits) = self.nodes[node].operation { Some(f64::from_bits(bits)) } else { None }
    }

    fn add(&mut self, operation: Operation, operands: [usize; 2]) -> usize {
        let is_leaf = matches!(operation, Operation::Constant(_) | Operation::X | Operation::Y);
        let own = if is_leaf { [None; 2] } else { operands.map(|operand| self.constant(operand)) };
        match (operation, own) {
            (_, [Some(left), Some(right)]) => {
                let mut result = [0.0];
                operation.run(&[left], &[right], &mut result);
                return self.add(Operation::constant(result[0]), [0; 2]);
            }
            (Operation::Power, [_, Some(power)]) if power.fract() == 0.0 && (2.0..=LARGEST_POWER).contains(&power) => {
                return (1..power as usize)
                    .fold(operands[0], |product, _| self.add(Operation::Multiply, [product, operands[0]]));
            }
            _ => {}
        }
        let uses = |axis: Operation, uses: fn(&Node) -> bool| {
            operation == axis || (!is_leaf && operands.iter().any(|operand| uses(&self.nodes[*operand])))
        };
        let node = Node {
            operation,
            operands,
            uses_x: uses(Operation::X, |node| node.uses_x),
            uses_y: uses(Operation::Y, |node| node.uses_y),
        };
        *self.known.entry((operation, operands)).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}

impl Formulas {
    /// Compiles postfix steps that leave X and then Y on a stack.
    pub fn new(steps: &[Operation]) -> Self {
        let mut compiler = Compiler { nodes: Vec::new(), known: HashMap::new() };
        compiler.add(Operation::X, [0; 2]);
        compiler.add(Operation::Y, [0; 2]);
        let mut stack = Vec::new();
        for &step in steps {
            let mut pop = || stack.pop().expect("the parser puts operands before their operator");
            let operands = match step {
                Operation::Constant(_) | Operation::X | Operation::Y => [0; 2],
                Operation::Negate | Operation::Unary(_) => [pop(); 2],
                _ => {
                    let right = pop();
                    [pop(), right]
                }
            };
            stack.push(compiler.add(step, operands));
        }
        Self { nodes: compiler.nodes, results: [stack[0], stack[1]] }
    }

    pub fn map(&self, xs: &mut [f64], ys: &mut [f64]) {
        // Nothing is fused, so every SIMD level gives the same bits.
        dispatch!(auto_level(), _simd => self.map_inlined(xs, ys));
    }

    #[inline(always)]
    fn map_inlined(&self, xs: &mut [f64], ys: &mut [f64]) {
        let Some(first_y) = ys.first() else { return };
        // Points often come as the rows of a grid. Going down its columns then meets the same x again and again.
        let row = ys.iter().position(|y| y != first_y).filter(|row| *row >= BATCH[0]).unwrap_or(ys.len());
        let batch = row.div_ceil(row.div_ceil((VALUES / self.nodes.len()).clamp(BATCH[0], BATCH[1])));
        let mut values = vec![0.0; batch * self.nodes.len()];
        let are_same = |one: &[f64], other: &[f64]| {
            one.iter().zip(other).fold(0, |bits, (a, b)| bits | (a.to_bits() ^ b.to_bits())) == 0
        };
        for left in (0..row).step_by(batch) {
            for start in (left..xs.len()).step_by(row) {
                let count = batch.min(row - left).min(xs.len() - start);
                let (xs, ys) = (&mut xs[start..][..count], &mut ys[start..][..count]);
                let is_first = start == 0;
                let has_new_x = start == left || !are_same(xs, &values[X * batch..]);
                let has_one_y = are_same(ys, &ys[1..]);
                values[X * batch..][..count].copy_from_slice(xs);
                values[Y * batch..][..count].copy_from_slice(ys);
                for (number, node) in self.nodes.iter().enumerate().skip(Y + 1) {
                    if node.uses_y || (node.uses_x && has_new_x) || is_first {
                        let (earlier, own) = values.split_at_mut(number * batch);
                        let [left, right] = node.operands.map(|operand| &earlier[operand * batch..]);
                        let is_one_value = !node.uses_x && has_one_y;
                        node.operation.run(left, right, &mut own[..if is_one_value { 1 } else { count }]);
                        if is_one_value {
                            let value = own[0];
                            own[..batch].fill(value);
                        }
                    }
                }
                xs.copy_from_slice(&values[self.results[0] * batch..][..count]);
                ys.copy_from_slice(&values[self.results[1] * batch..][..count]);
            }
        }
    }
}

impl Operation {
    pub fn constant(value: f64) -> Self {
        Self::Constant(value.to_bits())
    }

    #[inline(always)]
    fn run(self, left: &[f64], right: &[f64], results: &mut [f64]) {
        match self {
            Self::Constant(bits) => results.fill(f64::from_bits(bits)),
            Self::X | Self::Y => {}
            Self::Add => each(left, right, results, |a, b| a + b),
            Self::Subtract => each(left, right, results, |a, b| a - b),
            Self::Multiply => each(left, right, results, |a, b| a * b),
            Self::Divide => each(left, right, results, |a, b| a / b),
            Self::Power => each(left, right, results, f64::powf),
            Self::Negate => each(left, right, results, |a, _| -a),
            // A root is one instruction, which only a loop that names it can use.
            Self::Unary(function) if UNARY[function].0 == "sqrt" => each(left, right, results, |a, _| a.sqrt()),
            Self::Unary(function) => each(left, right, results, |a, _| UNARY[function].1(a)),
            Self::Binary(function) => each(left, right, results, BINARY[function].1),
        }
    }
}

#[inline(always)]
fn each(left: &[f64], right: &[f64], results: &mut [f64], operation: impl Fn(f64, f64) -> f64) {
    results.iter_mut().zip(left).zip(right).for_each(|((result, left), right)| *result = operation(*left, *right));
}
