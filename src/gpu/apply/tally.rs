//! The buffer in which a frame counts its field's wild pixels, and lists the tasks that its giants are cut into.

use bytemuck::{Pod, Zeroable};
use wgpu::BindingResource;

use super::Scratch;
use crate::Size;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Upload, bytes_of};

const RECORD_BYTES: usize = 16;
/// `TASK_RECORDS` in `shared/field/tally.wgsl`.
const TASK_RECORDS: usize = 6;
/// A task has 16 bits for its pixel's lanes along each axis.
const MOST_TASKS: usize = 65_535;
const FEWEST_TASKS: usize = 4096;
/// The cells that one invocation may visit, unless the lattice is so large that the tasks could not cover it.
const USUAL_WORK: usize = 1024;

/// The start of `Tally` in `shared/field/tally.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TallyHeader {
    pub summary: [u32; 4],
    pub frame: u32,
    pub most_work: u32,
    pub most_tasks: u32,
    /// The counts, which begin at 0.
    counts: [u32; 9],
}

fn most_work(lattice: Size) -> usize {
    USUAL_WORK.max(4 * lattice.pixels() / MOST_TASKS)
}

/// A field's strips have the `usual` length, unless each of their pixels may be more work than usual.
pub fn longest_strip(usual: usize, lattice: Size) -> usize {
    (usual / most_work(lattice).div_ceil(USUAL_WORK).next_power_of_two()).max(1)
}

impl TallyHeader {
    pub fn for_frame(self, frame: u32) -> Self {
        Self { frame, ..self }
    }
}

#[derive(Debug)]
pub struct Tally {
    pub buffer: wgpu::Buffer,
    /// The header with which each frame begins, but for the frame's number.
    pub header: TallyHeader,
    /// The first of the records that follow the tasks, if there was room for those.
    pub first_extra: Option<usize>,
    bytes: usize,
}

impl Tally {
    /// A tally for pixels that are mapped onto `lattice`, with `extra` more records if the device allows.
    pub fn new(gpu: &Gpu, lattice: Size, extra: usize, scratch: &mut Scratch) -> Self {
        let room = (gpu.binding_limit() - size_of::<TallyHeader>()) / RECORD_BYTES;
        let most_work = most_work(lattice);
        let wanted = (8 * lattice.pixels() / most_work).clamp(FEWEST_TASKS, MOST_TASKS);
        let most_tasks = wanted.min(room / TASK_RECORDS).min(gpu.dispatch_limit());
        let task_records = most_tasks * TASK_RECORDS;
        let first_extra = (extra > 0 && task_records + extra <= room).then_some(task_records);
        let bytes = size_of::<TallyHeader>() + RECORD_BYTES * (task_records + first_extra.map_or(0, |_| extra));
        let header = TallyHeader { most_work: most_work as u32, most_tasks: most_tasks as u32, ..Default::default() };
        Self { buffer: scratch.tally.with(gpu, bytes + Upload::TOKEN_BYTES), header, first_extra, bytes }
    }

    pub fn binding(&self) -> (u32, BindingResource<'_>) {
        (9, bytes_of(&self.buffer, 0..self.bytes))
    }

    pub fn most_tasks(&self) -> usize {
        self.header.most_tasks as usize
    }
}
