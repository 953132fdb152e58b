//! Reading a tile's triplets back, and sorting them on the host: by counting into rows, then each row by column.

use std::time::Instant;

use bytemuck::{Pod, Zeroable};

use super::kernel::measuring_program;
use super::session::Scratch;
use super::{Batch, Counters, Item, ReadyRows, Session, SortedRows, Sorter};
use crate::device::transfer::{Dispatch, bytes_of};
use crate::device::{Errand, fault};
use crate::memory::Buffer;
use crate::size::Rect;
use crate::{GpuFault, Result};

const PURPOSE: &str = "sorted triplets";

/// See `triplets.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Triplet {
    pub row: u32,
    pub column: u32,
    pub share: u32,
    pub fill: f32,
}

/// Its buffers pass from tile to tile.
#[derive(Default)]
pub struct HostSort {
    /// The triplets of a tile that came back in several parts.
    gathered: Buffer<Triplet>,
    /// For each triplet, by row: its column above its index.
    keys: Buffer<u64>,
    ends: Vec<u32>,
    entries: usize,
    columns: Buffer<u32>,
    shares: Buffer<u32>,
    fills: Buffer<f32>,
}

impl HostSort {
    pub fn rows(&self) -> SortedRows<'_> {
        let entries = ..self.entries;
        SortedRows {
            ends: &self.ends,
            columns: &self.columns[entries],
            shares: &self.shares[entries],
            fills: &self.fills[entries],
        }
    }

    fn sort(&mut self, triplets: &[Triplet], rows: usize) -> Result<()> {
        let room = (triplets.len() + triplets.len() / 4).next_power_of_two();
        if self.keys.len() <= triplets.len() {
            self.columns.grow(room + 1, 0, PURPOSE)?;
            self.shares.grow(room + 1, 0, PURPOSE)?;
            self.fills.grow(room + 1, 0, PURPOSE)?;
            self.keys.grow(room, 0, PURPOSE)?;
        }
        self.ends.clear();
        self.ends.resize(rows, 0);
        self.gather_by_row(triplets)?;
        self.merge(triplets);
        Ok(())
    }

    fn gather_by_row(&mut self, triplets: &[Triplet]) -> Result<()> {
        let places = &mut self.ends[..];
        let keys = &mut self.keys[..];
        for triplet in triplets {
            let length = places.get_mut(triplet.row as usize);
            *length.ok_or_else(|| fault(GpuFault::Incomplete, "it wrote a triplet outside its tile"))? += 1;
        }
        let mut start = 0;
        for place in places.iter_mut() {
            start += std::mem::replace(place, start);
        }
        for (index, triplet) in triplets.iter().enumerate() {
            let place = &mut places[triplet.row as usize];
            keys[*place as usize] = u64::from(triplet.column) << 32 | index as u64;
            *place += 1;
        }
        Ok(())
    }

    /// Orders each row by column and adds up each pixel's two hemipixels, as `sort_merge.wgsl` does.
    fn merge(&mut self, triplets: &[Triplet]) {
        let keys = &mut self.keys[..];
        let columns = &mut self.columns[..];
        let shares = &mut self.shares[..];
        let fills = &mut self.fills[..];
        let mut start = 0;
        let mut entries = 0;
        for end in &mut self.ends {
            let row = &mut keys[start..*end as usize];
            start = *end as usize;
            row.sort_unstable();
            let mut last = Triplet { column: u32::MAX, ..Triplet::zeroed() };
            for key in row {
                // Whether the next triplet is of the same pixel cannot be foreseen, so this has no branch.
                let next = triplets[*key as u32 as usize];
                let is_new = next.column != last.column;
                let kept = u32::from(is_new).wrapping_sub(1);
                let fill = f32::from_bits(last.fill.to_bits() & kept) + next.fill;
                last = Triplet { share: (last.share & kept).wrapping_add(next.share), fill, ..next };
                entries += usize::from(is_new);
                let place = entries.saturating_sub(1);
                columns[place] = last.column;
                shares[place] = last.share;
                fills[place] = last.fill;
            }
            *end = entries as u32;
        }
        self.entries = entries;
    }
}

impl Session<'_> {
    /// Measures in as many batches as the device's limits call for, and sorts all their triplets together.
    pub(super) fn sort_on_host(&self, tile: Rect, mut items: &[&Item], scratch: &mut Scratch) -> Result<ReadyRows> {
        let mut sorter = self.host_sorts.take().unwrap_or_default();
        let mut gathered = std::mem::take(&mut sorter.gathered);
        let mut count = 0;
        let mut sort = |triplets: &[Triplet]| {
            let started = Instant::now();
            sorter.sort(triplets, tile.pixels())?;
            self.count(|statistics| statistics.sort_time += started.elapsed());
            Ok(())
        };
        while !items.is_empty() {
            let batch = Batch::take(&mut items, |item| item.words, self.gpu.binding_limit(), self.most_blocks());
            self.measure_batch(tile, batch, scratch, &mut |triplets, ends_batch| {
                let is_last = ends_batch && items.is_empty();
                // A tile that comes back in one piece is sorted where it lies.
                if is_last && count == 0 {
                    return sort(triplets);
                }
                gathered.grow((count + triplets.len()).next_power_of_two(), count, PURPOSE)?;
                gathered[count..][..triplets.len()].copy_from_slice(triplets);
                count += triplets.len();
                if is_last { sort(&gathered[..count]) } else { Ok(()) }
            })?;
        }
        sorter.gathered = gathered;
        Ok(ReadyRows::Sorted(sorter))
    }

    /// Gives `take` the batch's triplets in one or more parts, and says which is the last.
    fn measure_batch(
        &self,
        tile: Rect,
        items: &[&Item],
        scratch: &mut Scratch,
        take: &mut dyn FnMut(&[Triplet], bool) -> Result<()>,
    ) -> Result<()> {
        const FIRST: usize = size_of::<Counters>();
        let gpu = &self.gpu;
        let mut batch = self.plan.batch(items, tile)?;
        let measure = measuring_program(self.flags.clone(), self.kernel, Sorter::Host);
        // Ranges of invocations, last first, each with the triplets that it is thought to have.
        let mut pending = vec![(0..batch.header.end, Self::room_for(items, tile))];
        while let Some((range, room)) = pending.pop() {
            if (room > self.most_triplets() || range.len() > gpu.dispatch_limit()) && range.len() > 1 {
                let middle = range.start + range.len() as u32 / 2;
                pending.extend([middle..range.end, range.start..middle].map(|half| (half, room.div_ceil(2))));
                continue;
            }
            let capacity = room.min(self.most_triplets());
            batch.header.first = range.start;
            batch.header.end = range.end;
            let download = gpu.guarded(|_| {
                let (mut errand, upload) = self.begin(&batch, capacity, scratch);
                let triplets = bytes_of(&scratch.triplets, 0..FIRST + capacity * size_of::<Triplet>());
                errand.run(&[Dispatch::new(gpu, &measure, &[(0, &upload)], [(1, triplets)], range.len())?]);
                Ok(errand.submit(&[(&scratch.triplets, 0..FIRST)]))
            })?;
            let count = self.counters(download)?.count as usize;
            if count > capacity {
                if range.len() == 1 && count > self.most_triplets() {
                    return Err(fault(GpuFault::Incomplete, "it counted more triplets than a hemipixel can have"));
                }
                self.count(|statistics| statistics.retries += 1);
                pending.push((range, count));
                continue;
            }
            self.count(|statistics| statistics.triplets += count as u64);
            let wanted = [(&scratch.triplets, FIRST..FIRST + count * size_of::<Triplet>())];
            let download = gpu.guarded(|_| Ok(Errand::new(gpu).submit(&wanted)))?;
            self.finish(download, |bytes| take(bytemuck::cast_slice(bytes), pending.is_empty()))?;
        }
        Ok(())
    }
}
