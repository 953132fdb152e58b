//! The source pixels whose flux does not all arrive, kept as runs so that the ledger costs little memory.

use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use crate::Result;
use crate::memory::get_or_try_init;

/// Consecutive source pixels that each lose the same fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub start: u32,
    pub length: u32,
    pub fraction: f64,
}

impl Run {
    pub fn pixels(&self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.length as usize
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Losses {
    pub outside: Vec<Run>,
    pub unmapped: Vec<Run>,
}

type Find = dyn Fn() -> Result<Losses> + Send + Sync + RefUnwindSafe;

/// Losses that are either known already, or worked out when they are first asked for.
#[derive(Clone)]
pub enum LazyLosses {
    Known(Losses),
    Deferred(Arc<OnceLock<Losses>>, Arc<Find>),
}

impl LazyLosses {
    pub fn deferred(find: impl Fn() -> Result<Losses> + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self::Deferred(Arc::default(), Arc::new(find))
    }

    pub fn get(&self) -> Result<&Losses> {
        match self {
            Self::Known(losses) => Ok(losses),
            Self::Deferred(found, find) => get_or_try_init(found, &**find),
        }
    }
}

impl Losses {
    pub fn add_outside(&mut self, start: usize, length: usize, fraction: f64) {
        push(&mut self.outside, Run { start: start as u32, length: length as u32, fraction });
    }

    pub fn add_unmapped(&mut self, pixel: usize, fraction: f64) {
        push(&mut self.unmapped, Run { start: pixel as u32, length: 1, fraction });
    }

    /// Sorts the runs and joins those that meet.
    pub fn compact(&mut self) {
        for runs in [&mut self.outside, &mut self.unmapped] {
            let mut scattered = std::mem::take(runs);
            scattered.sort_unstable_by_key(|run| run.start);
            scattered.into_iter().for_each(|run| push(runs, run));
        }
    }

    /// Adds `later`, whose pixels must all come after those in `self`.
    pub fn append(&mut self, later: Self) {
        later.outside.into_iter().for_each(|run| push(&mut self.outside, run));
        later.unmapped.into_iter().for_each(|run| push(&mut self.unmapped, run));
    }
}

fn push(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.start + last.length == run.start && last.fraction == run.fraction => {
            last.length += run.length;
        }
        _ => runs.push(run),
    }
}
