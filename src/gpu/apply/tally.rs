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
/// The cells that one task may visit, unless the lattice is so large that the tasks could not cover it.
const USUAL_WORK: usize = 512;
/// The list has room for this many times the tasks that would cover the lattice once. It is seldom that full, and so
/// each invocation has up to this many of its places.
const LAYERS: usize = 8;

/// The start of `Tally` in `shared/field/tally.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TallyHeader {
    pub summary: [u32; 4],
    pub frame: u32,
    pub most_work: u32,
    pub most_tasks: u32,
    pub task_invocations: u32,
    /// The counts, which begin at 0.
    counts: [u32; 8],
}

/// Larger tasks shorten the strips, so a very large lattice makes do with half the layers.
fn most_work(lattice: Size) -> usize {
    let for_all_layers = LAYERS * lattice.pixels() / MOST_TASKS;
    for_all_layers.clamp(USUAL_WORK, 2 * USUAL_WORK).max(for_all_layers / 2)
}

/// How many of a field's pixels or tasks one invocation may take: the `usual` number, or fewer where tasks are larger.
pub fn most_per_invocation(usual: usize, lattice: Size) -> usize {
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
    /// A tally for `mapped` pixels that land on `lattice`, with `extra` more records if the device allows.
    pub fn new(gpu: &Gpu, mapped: Size, lattice: Size, extra: usize, scratch: &mut Scratch) -> Self {
        let room = (gpu.binding_limit() - size_of::<TallyHeader>()) / RECORD_BYTES;
        let most_work = most_work(lattice);
        // Pixels that are thinner than a cell do not lie on one another, and yet each visits all the cells along it.
        let [lines, length] = [mapped, lattice].map(|size| size.width.max(size.height));
        let cells = lattice.pixels().max(lines.saturating_mul(length));
        let wanted = (cells / most_work).saturating_mul(LAYERS).clamp(FEWEST_TASKS, MOST_TASKS);
        let most_tasks = wanted.min(room / TASK_RECORDS).min(gpu.dispatch_limit());
        let task_records = most_tasks * TASK_RECORDS;
        let first_extra = (extra > 0 && task_records + extra <= room).then_some(task_records);
        let bytes = size_of::<TallyHeader>() + RECORD_BYTES * (task_records + first_extra.map_or(0, |_| extra));
        let header = TallyHeader {
            most_work: most_work as u32,
            most_tasks: most_tasks as u32,
            task_invocations: most_tasks.div_ceil(most_per_invocation(LAYERS, lattice)) as u32,
            ..Default::default()
        };
        Self { buffer: scratch.tally.with(gpu, bytes + Upload::TOKEN_BYTES), header, first_extra, bytes }
    }

    pub fn binding(&self) -> (u32, BindingResource<'_>) {
        (9, bytes_of(&self.buffer, 0..self.bytes))
    }

    pub fn task_invocations(&self) -> usize {
        self.header.task_invocations as usize
    }
}
