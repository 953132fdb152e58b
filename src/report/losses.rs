//! The source pixels whose flux does not all arrive, kept as runs so that the ledger costs little memory.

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

    /// Adds the losses of pixels that come after all of these.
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
