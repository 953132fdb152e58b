//! Measuring a tile and sorting its triplets in one submission.

use bytemuck::{Pod, Zeroable};
use wgpu::BindingResource;

use super::host_sort::Triplet;
use super::kernel::{measuring_program, packing_programs, sorting_programs};
use super::session::Scratch;
use super::{Batch, Item, ReadyRows, Session, Sorter};
use crate::device::transfer::{Bindings, Dispatch, bytes_of};
use crate::device::{Errand, fault};
use crate::overlap::{Measure, Recipe};
use crate::size::Rect;
use crate::{GpuFault, Result};

/// See `rows.wgsl`.
const ROW_BYTES: usize = 8;
const ENTRY_BYTES: usize = 12;

/// The start of `Triplets` in `triplets.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Counters {
    pub count: u32,
    pub troubles: u32,
    pub sorted: u32,
    pub laid_out: u32,
}

impl Counters {
    pub(super) fn has_area_mismatch(&self) -> bool {
        self.troubles & 1 != 0
    }
}

/// A tile's rows, sorted and still on the device.
pub struct OnDevice<'s> {
    scratch: &'s Scratch,
    pub rows: usize,
    capacity: usize,
}

impl<'s> OnDevice<'s> {
    /// By number: 1 is the triplets, 2 the rows, 3 the entries, and 4 two spare words for each row.
    pub fn bindings(&self, numbers: &[u32]) -> Bindings<'s> {
        let Scratch { triplets, rows, entries, totals, .. } = self.scratch;
        let resource = |number: u32| -> BindingResource<'s> {
            match number {
                1 => bytes_of(triplets, 0..size_of::<Counters>() + self.capacity * size_of::<Triplet>()),
                2 => bytes_of(rows, 0..self.rows * ROW_BYTES),
                3 => bytes_of(entries, 0..self.capacity * ENTRY_BYTES),
                _ => bytes_of(totals, 0..self.rows * 8),
            }
        };
        numbers.iter().map(|number| (*number, resource(*number))).collect()
    }
}

/// Makes the dispatches that follow the sort in its pass.
type LastSteps<'a> = &'a dyn Fn(&OnDevice<'_>) -> Result<Vec<Dispatch>>;

impl Session<'_> {
    /// Sorts `tile` and gives `keep` its rows. Returns `None` if the device cannot sort it.
    pub fn sort_on_device<T>(
        &self,
        tile: Rect,
        last_steps: LastSteps<'_>,
        keep: impl FnOnce(&OnDevice<'_>, Counters) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        self.with_scratch(|scratch| match self.sort(tile, &self.plan.items_in(tile), scratch, last_steps)? {
            Some((counters, capacity)) => keep(&OnDevice { scratch, rows: tile.pixels(), capacity }, counters),
            None => Ok(None),
        })
    }

    /// Sorts `tile` into CSR arrays, and starts copying them back.
    pub(super) fn sort_for_host(
        &self,
        tile: Rect,
        items: &[&Item],
        recipe: Recipe,
        scratch: &mut Scratch,
    ) -> Result<Option<ReadyRows>> {
        let rows = tile.pixels();
        let pack = |sorted: &OnDevice<'_>| {
            let step = |(program, rows_each): &(_, usize)| {
                let bindings = sorted.bindings(if *rows_each == 1 { &[1, 2, 3, 4] } else { &[2, 4] });
                Dispatch::new(&self.gpu, program, &[], bindings, rows.div_ceil(*rows_each))
            };
            packing_programs().iter().map(step).collect()
        };
        let Some((counters, capacity)) = self.sort(tile, items, scratch, &pack)? else { return Ok(None) };
        let entries = counters.laid_out as usize;
        if entries > counters.count as usize {
            return Err(fault(GpuFault::Incomplete, "it has more entries than it had triplets"));
        }
        let array = |number: usize, is_wanted: bool| {
            let start = size_of::<Counters>() + 4 * number * capacity;
            (&scratch.triplets, start..start + if is_wanted { 4 * entries } else { 0 })
        };
        let has_shares = recipe.needs(Measure::Share);
        let wanted = [
            (&scratch.totals, 4 * rows..8 * rows),
            array(0, true),
            array(1, has_shares),
            array(2, recipe.needs(Measure::Fill)),
        ];
        let download = self.gpu.guarded(|_| Ok(Errand::new(&self.gpu).submit(&wanted)))?;
        Ok(Some(ReadyRows::Arriving { download, rows, entries, has_shares }))
    }

    /// Returns the counters and the room that the triplets had, or `None` if the device cannot sort this tile.
    fn sort(
        &self,
        tile: Rect,
        items: &[&Item],
        scratch: &mut Scratch,
        last_steps: LastSteps<'_>,
    ) -> Result<Option<(Counters, usize)>> {
        let gpu = &self.gpu;
        let rows = tile.pixels();
        let room = Self::room_for(items, tile);
        let fit_one_batch =
            Batch::take(&mut &*items, |item| item.words, gpu.binding_limit(), self.most_blocks()).len() == items.len();
        if !fit_one_batch || self.most_blocks() == 0 || rows > self.most_rows() || room > 2 * self.most_triplets() {
            return Ok(None);
        }
        let batch = self.plan.batch(items, tile)?;
        let mut capacity = room.min(self.most_triplets());
        loop {
            let download = gpu.guarded(|_| {
                let (mut errand, upload) = self.begin(&batch, capacity, scratch);
                self.reserve(&mut scratch.rows, rows * ROW_BYTES);
                self.reserve(&mut scratch.entries, capacity * ENTRY_BYTES);
                self.reserve(&mut scratch.totals, rows * 8);
                errand.encoder.clear_buffer(&scratch.rows, 0, Some((rows * ROW_BYTES) as u64));
                let sorted = OnDevice { scratch, rows, capacity };
                let measure = measuring_program(self.flags.clone(), self.kernel, Sorter::Device);
                let [allot, place, merge] = sorting_programs();
                let mut steps = vec![
                    Dispatch::new(gpu, &measure, &[(0, &upload)], sorted.bindings(&[1, 2]), batch.header.end as usize)?,
                    Dispatch::new(gpu, &allot, &[], sorted.bindings(&[1, 2]), rows)?,
                    Dispatch::new(gpu, &place, &[], sorted.bindings(&[1, 2, 3]), capacity)?,
                    Dispatch::new(gpu, &merge, &[], sorted.bindings(&[1, 2, 3]), rows)?,
                ];
                steps.extend(last_steps(&sorted)?);
                errand.run(&steps);
                Ok(errand.submit(&[(&scratch.triplets, 0..size_of::<Counters>())]))
            })?;
            let counters = self.counters(download)?;
            let count = counters.count as usize;
            if counters.troubles == 0 && count <= capacity {
                self.count(|statistics| statistics.triplets += count as u64);
                return Ok(Some((counters, capacity)));
            }
            self.count(|statistics| statistics.retries += 1);
            if counters.troubles != 0 || count > self.most_triplets() {
                return Ok(None);
            }
            capacity = count;
        }
    }
}
