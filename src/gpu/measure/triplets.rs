//! Reading a tile's triplets back as they are, for the host to sort or to add up.

use fearless_simd::{Level, prelude::*};

use super::kernel::shader_for_host;
use super::rows::share_of;
use super::session::Scratch;
use super::{Batch, Counters, DeviceBlock, Session};
use crate::gpu::device::fault;
use crate::gpu::device::transfer::{Dispatch, bytes_of};
use crate::matrix::{Measure, Overlaps, Recipe};
use crate::memory::prefetch;
use crate::simd::{MAX_LANES, dispatch};
use crate::size::Rect;
use crate::{GpuFault, Result};

const COUNTER_BYTES: usize = size_of::<Counters>();

/// The index of a workgroup's first triplet, and the number of its triplets.
type Span = [u32; 2];

/// A column and a row, or one measure of two hemipixels.
type WordPair = [u32; 2];

/// Turns triplets into overlaps.
struct TripletReader<'a> {
    recipe: Recipe,
    level: Level,
    /// The numbers of rows and of columns, which every triplet is checked against.
    bounds: [usize; 2],
    overlaps: &'a mut Overlaps,
    drain: &'a mut dyn FnMut(&Overlaps),
}

impl Session<'_> {
    /// Hands `drain` the overlaps of the device's blocks with `tile`, in an order that is the same on every run.
    pub(super) fn read_triplets(
        &self,
        tile: Rect,
        recipe: Recipe,
        overlaps: &mut Overlaps,
        drain: &mut dyn FnMut(&Overlaps),
    ) -> Result<()> {
        let items = self.plan.items_in(tile);
        let mut rest = &items[..];
        overlaps.len = 0;
        let bounds = [tile.pixels(), self.plan.geometry.source().size().pixels()];
        let mut reader = TripletReader { recipe, level: self.plan.level, bounds, overlaps, drain };
        while !rest.is_empty() {
            let batch = Batch::take(&mut rest, |item| item.summary.words, self.gpu.binding_limit(), self.most_blocks());
            self.with_scratch(|scratch| self.measure_batch(tile, batch, scratch, &mut reader))?;
        }
        reader.flush();
        Ok(())
    }

    fn measure_batch(
        &self,
        tile: Rect,
        items: &[&DeviceBlock],
        scratch: &mut Scratch,
        reader: &mut TripletReader<'_>,
    ) -> Result<()> {
        let gpu = &self.gpu;
        let mut batch = self.plan.batch(items, tile, 2)?;
        let shader = shader_for_host(self.flags.clone(), self.kernel, reader.recipe);
        let arrays = 2 + usize::from(reader.recipe.cover.is_some());
        let triplet_bytes = arrays * size_of::<WordPair>();
        // The triplets and the spans come back in one buffer.
        let most_bytes = gpu.binding_limit().min(gpu.limits().max_buffer_size as usize / 2 - 128);
        let most = self.most_triplets().min((most_bytes - COUNTER_BYTES) / triplet_bytes);
        let whole = 0..batch.header.end;
        // Ranges of invocations, last first, each with the triplets that it is thought to have.
        let mut pending = vec![(whole.clone(), Self::room_for(items, tile, |item| item.summary.window_cells))];
        while let Some((range, room)) = pending.pop() {
            let span_bytes = range.len().div_ceil(gpu.workgroup_size()) * size_of::<Span>();
            if (room > most || range.len() > gpu.dispatch_limit() || span_bytes > most_bytes) && range.len() > 2 {
                let middle = range.start + range.len() as u32 / 4 * 2;
                pending.extend([middle..range.end, range.start..middle].map(|half| (half, room.div_ceil(2))));
                continue;
            }
            let capacity = room.min(most);
            let bytes = COUNTER_BYTES + capacity * triplet_bytes;
            batch.header.first = range.start;
            batch.header.end = range.end;
            let download = gpu.guarded(|_| {
                let (mut submission, upload) = self.begin(&batch, bytes, scratch);
                self.reserve(&mut scratch.rows, span_bytes);
                let bindings =
                    [(1, bytes_of(&scratch.triplets, 0..bytes)), (2, bytes_of(&scratch.rows, 0..span_bytes))];
                submission.run(&[Dispatch::new(gpu, &shader, &[(0, &upload)], bindings, range.len())?])?;
                // Fetching the spare room too costs less than asking first how much was used.
                Ok(submission.submit(&[(&scratch.triplets, 0..bytes), (&scratch.rows, 0..span_bytes)]))
            })?;
            let count = self.finish(download, |all| {
                let count = Counters::read(all)?.count as usize;
                if count <= capacity {
                    let pairs = bytemuck::cast_slice(&all[COUNTER_BYTES..bytes]);
                    let mut spans = bytemuck::cast_slice::<u8, Span>(&all[bytes..]).to_vec();
                    if range == whole {
                        spans = across_blocks(&spans, items);
                    }
                    dispatch!(reader.level, simd => reader.read(simd, pairs, capacity, &spans))?;
                }
                Ok(count)
            })?;
            if count <= capacity {
                self.count(|statistics| statistics.triplets += count as u64);
            } else if range.len() == 2 && count > most {
                return Err(fault(GpuFault::Incomplete, "it counted more triplets than a pixel can have"));
            } else {
                self.count(|statistics| statistics.retries += 1);
                pending.push((range, count));
            }
        }
        Ok(())
    }
}

/// Puts the spans of some whole blocks in an order that runs across neighbours, which leaves fewer rows to sort.
fn across_blocks(spans: &[Span], items: &[&DeviceBlock]) -> Vec<Span> {
    const NEIGHBOURS: usize = 8;
    if !spans.len().is_multiple_of(items.len()) {
        return spans.to_vec();
    }
    let each = spans.len() / items.len();
    let mut ordered = Vec::with_capacity(spans.len());
    for run in items.chunk_by(|a, b| a.pixels.top == b.pixels.top).flat_map(|row| row.chunks(NEIGHBOURS)) {
        let own = &spans[ordered.len()..][..run.len() * each];
        (0..each).for_each(|step| ordered.extend(own.iter().skip(step).step_by(each)));
    }
    ordered
}

impl TripletReader<'_> {
    /// Reads the triplets of each span. `pairs` holds arrays of length `capacity`: the places, and then the shares
    /// and the fills as far as they are wanted.
    #[inline(always)]
    fn read<S: Simd>(&mut self, simd: S, pairs: &[WordPair], capacity: usize, spans: &[Span]) -> Result<()> {
        const AT_A_TIME: usize = 128;
        let unsound = || fault(GpuFault::Incomplete, "it wrote a triplet out of range");
        let Recipe { weight, cover, .. } = self.recipe;
        let array = |measure: Measure| measure.pick(&pairs[capacity..], &pairs[pairs.len() - capacity..]);
        let mut keys = [0; AT_A_TIME];
        let mut weights = [0.0; AT_A_TIME + MAX_LANES];
        let mut covers = [0.0; AT_A_TIME];
        for (index, &[start, length]) in spans.iter().enumerate() {
            // The spans lie in any order, so the processor cannot tell what will be read next.
            let [ahead, ahead_length] = spans.get(index + 2).map_or([0; 2], |span| span.map(|number| number as usize));
            for line in (ahead..ahead + ahead_length.min(2 * AT_A_TIME)).step_by(8) {
                prefetch(pairs, line);
                prefetch(array(weight), line);
            }
            let end = Some(start as usize + length as usize).filter(|end| *end <= capacity).ok_or_else(unsound)?;
            for first in (start as usize..end).step_by(AT_A_TIME) {
                let length = AT_A_TIME.min(end - first);
                let mut last_row = 0;
                let mut last_column = 0;
                for (key, &[column, row]) in keys.iter_mut().zip(&pairs[first..][..length]) {
                    *key = u64::from(row) << 32 | u64::from(column);
                    last_row = last_row.max(row);
                    last_column = last_column.max(column);
                }
                if last_row as usize >= self.bounds[0] || last_column as usize >= self.bounds[1] {
                    return Err(unsound());
                }
                add_halves(weight, &array(weight)[first..][..length], &mut weights);
                weights[length..][..MAX_LANES].fill(0.0);
                if let Some(cover) = cover {
                    add_halves(cover, &array(cover)[first..][..length], &mut covers);
                }
                if self.overlaps.len + length >= Overlaps::CAPACITY {
                    self.flush();
                }
                self.keep(simd, length, &keys, &weights, cover.map(|_| &covers[..]));
            }
        }
        Ok(())
    }

    /// Keeps the triplets whose weight is not 0.
    #[inline(always)]
    fn keep<S: Simd>(&mut self, simd: S, length: usize, keys: &[u64], weights: &[f64], covers: Option<&[f64]>) {
        let lanes = S::f64s::LEN;
        let overlaps = &mut *self.overlaps;
        let mut len = overlaps.len;
        for first in (0..length).step_by(lanes) {
            let room = Overlaps::room(len, lanes);
            let weight = S::f64s::from_slice(simd, &weights[first..][..lanes]);
            let is_met = weight.simd_gt(0.0);
            S::u64s::from_slice(simd, &keys[first..][..lanes])
                .compress(is_met)
                .store_slice(&mut overlaps.keys[room.clone()]);
            weight.compress(is_met).store_slice(&mut overlaps.weights[room.clone()]);
            if let Some(covers) = covers {
                S::f64s::from_slice(simd, &covers[first..][..lanes])
                    .compress(is_met)
                    .store_slice(&mut overlaps.covers[room]);
            }
            len += is_met.to_bitmask().count_ones() as usize;
        }
        overlaps.len = len;
    }

    fn flush(&mut self) {
        (self.drain)(self.overlaps);
        self.overlaps.len = 0;
    }
}

/// Adds the measures of each pixel's two hemipixels, exactly as the device's own sort does.
#[inline(always)]
fn add_halves(measure: Measure, pairs: &[WordPair], sums: &mut [f64]) {
    let sums = sums.iter_mut().zip(pairs);
    match measure {
        Measure::Share => sums.for_each(|(sum, [first, second])| *sum = share_of(first.wrapping_add(*second))),
        Measure::Fill => {
            sums.for_each(|(sum, [first, second])| *sum = f64::from(f32::from_bits(*first) + f32::from_bits(*second)))
        }
    }
}
