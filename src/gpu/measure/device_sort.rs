//! Measuring a tile and sorting its triplets in one submission.

use bytemuck::{Pod, Zeroable};

use super::kernel::{packing_shaders, shader_for_device, sorting_shaders};
use super::rows::ArrivingBand;
use super::session::Scratch;
use super::{Batch, Session, Sorter};
use crate::gpu::device::transfer::{Dispatch, bytes_of};
use crate::gpu::device::{Download, Submission, fault};
use crate::matrix::{Measure, Recipe};
use crate::size::Rect;
use crate::{GpuFault, Result};

/// The sizes of `Row` in `triplets/rows.wgsl`, and of `Entry` in `shared/sort_row.wgsl`.
const ROW_BYTES: usize = 8;
const ENTRY_BYTES: usize = 12;

/// `Triplet` in `triplets/list.wgsl`.
#[repr(C)]
pub struct Triplet {
    pub row: u32,
    pub column: u32,
    pub share: u32,
    pub fill: f32,
}

/// The start of `Triplets` in `triplets/list.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Counters {
    pub count: u32,
    pub errors: u32,
    pub sorted: u32,
    pub entries: u32,
}

impl Counters {
    /// Reads the counters from the start of `bytes`, and fails if a shader's check of its areas failed.
    pub(super) fn read(bytes: &[u8]) -> Result<Self> {
        const AREA_MISMATCH: u32 = 1;
        let counters: Self = bytemuck::pod_read_unaligned(&bytes[..size_of::<Self>()]);
        if counters.errors & AREA_MISMATCH != 0 {
            return Err(fault(GpuFault::Incomplete, "the overlaps of a hemipixel do not sum to its area"));
        }
        Ok(counters)
    }
}

impl Session<'_> {
    /// Sorts `tile` into CSR arrays, and starts copying them back. Returns `None` if the host must sort the tile.
    pub fn sorted_rows(&self, tile: Rect, recipe: Recipe) -> Result<Option<ArrivingBand<'_>>> {
        let items = self.plan.items_in(tile);
        let rows = tile.pixels();
        let room = Self::room_for(&items, tile, |item| item.summary.triplets);
        let batch_length =
            Batch::take(&mut &items[..], |item| item.summary.words, self.gpu.binding_limit(), self.most_blocks()).len();
        let fits = (1..=batch_length.min(self.most_blocks())).contains(&items.len())
            && rows <= self.most_rows()
            && room <= 2 * self.most_triplets();
        if self.sorter == Sorter::Host || !fits {
            return Ok(None);
        }
        let batch = self.plan.batch(&items, tile, 2)?;
        self.with_scratch(|scratch| {
            let mut capacity = room.min(self.most_triplets());
            loop {
                let download = self.gpu.guarded(|_| self.start_sort(&batch, rows, capacity, scratch))?;
                let counters = self.finish(download, Counters::read)?;
                let count = counters.count as usize;
                if counters.errors == 0 && count <= capacity {
                    self.count(|statistics| statistics.triplets += count as u64);
                    return self.fetch(counters, rows, capacity, recipe, scratch).map(Some);
                }
                self.count(|statistics| statistics.retries += 1);
                if counters.errors != 0 || count > self.most_triplets() {
                    return Ok(None);
                }
                capacity = count;
            }
        })
    }

    /// Submits all the steps, with room for `capacity` triplets. The download holds the counters.
    fn start_sort(&self, batch: &Batch<'_>, rows: usize, capacity: usize, scratch: &mut Scratch) -> Result<Download> {
        let gpu = &self.gpu;
        let triplet_bytes = size_of::<Counters>() + capacity * size_of::<Triplet>();
        let (mut submission, upload) = self.begin(batch, triplet_bytes, scratch);
        self.reserve(&mut scratch.rows, rows * ROW_BYTES);
        self.reserve(&mut scratch.entries, capacity * ENTRY_BYTES);
        self.reserve(&mut scratch.totals, rows * 8);
        submission.encoder.clear_buffer(&scratch.rows, 0, Some((rows * ROW_BYTES) as u64));
        let all = [
            (1, bytes_of(&scratch.triplets, 0..triplet_bytes)),
            (2, bytes_of(&scratch.rows, 0..rows * ROW_BYTES)),
            (3, bytes_of(&scratch.entries, 0..capacity * ENTRY_BYTES)),
            (4, bytes_of(&scratch.totals, 0..rows * 8)),
        ];
        let bindings = |numbers: &'static [u32]| all.iter().filter(|(number, _)| numbers.contains(number)).cloned();
        let measure = shader_for_device(self.flags.clone(), self.kernel);
        let [allocate, place, merge] = sorting_shaders();
        let mut steps = vec![
            Dispatch::new(gpu, &measure, &[(0, &upload)], bindings(&[1, 2]), batch.header.end as usize)?,
            Dispatch::new(gpu, &allocate, &[], bindings(&[1, 2]), rows)?,
            Dispatch::new(gpu, &place, &[], bindings(&[1, 2, 3]), capacity)?,
            Dispatch::new(gpu, &merge, &[], bindings(&[1, 2, 3]), rows)?,
        ];
        for (shader, rows_each) in packing_shaders() {
            let bindings = bindings(if rows_each == 1 { &[1, 2, 3, 4] } else { &[2, 4] });
            steps.push(Dispatch::new(gpu, &shader, &[], bindings, rows.div_ceil(rows_each))?);
        }
        submission.run(&steps)?;
        Ok(submission.submit(&[(&scratch.triplets, 0..size_of::<Counters>())]))
    }

    fn fetch(
        &self,
        counters: Counters,
        rows: usize,
        capacity: usize,
        recipe: Recipe,
        scratch: &Scratch,
    ) -> Result<ArrivingBand<'_>> {
        if counters.entries > counters.count {
            return Err(fault(GpuFault::Incomplete, "it has more entries than it had triplets"));
        }
        let entries = counters.entries as usize;
        let array = |number: usize, is_wanted: bool| {
            let start = size_of::<Counters>() + 4 * number * capacity;
            (&scratch.triplets, start..start + if is_wanted { 4 * entries } else { 0 })
        };
        let [has_shares, has_fills] = [Measure::Share, Measure::Fill].map(|measure| recipe.needs(measure));
        let wanted = [(&scratch.totals, 4 * rows..8 * rows), array(0, true), array(1, has_shares), array(2, has_fills)];
        let download = self.gpu.guarded(|_| Ok(Submission::new(&self.gpu).submit(&wanted)))?;
        Ok(ArrivingBand { session: self, download, rows, entries, recipe })
    }
}
