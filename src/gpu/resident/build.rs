//! Building a matrix that never leaves the device.
//!
//! A first submission counts how long each row can get. A second measures each pixel's overlaps into the slots
//! reserved for them, and a third sorts the rows in place.

use wgpu::BufferUsages;

use super::chunks::Chunk;
use super::slices::{MOST_SLOTS, SHORT_ROW, SLICE, building_shaders, chunk_bytes};
use crate::gpu::device::transfer::{Dispatch, Upload, bindable_items, storage};
use crate::gpu::device::{Submission, fault};
use crate::gpu::measure::{Batch, LONGEST_ROW, Session};
use crate::size::Rect;
use crate::{GpuFault, Result};

/// These limits on a band keep a submission under a second, even on a software adapter.
const BAND_TRIPLETS: usize = 1 << 22;
const BAND_PIXELS: usize = 1 << 22;
/// The size of the two counters at the start of `Work` in `slices/chunk.wgsl`.
const COUNTER_BYTES: usize = 8;

enum BandOutcome {
    Built(Chunk),
    TooLarge,
    RowTooLong,
}

/// Builds a chunk for each band of the target. Returns `None` if the host has to measure or sort any part.
pub fn build(session: &Session<'_>) -> Result<Option<Vec<Chunk>>> {
    if !session.sorts_everything() {
        return Ok(None);
    }
    let target = session.plan.geometry.target().size();
    let limit = session.gpu.binding_limit();
    let tallest = (BAND_PIXELS.min(limit / 32) / target.width).max(1);
    let mut bands = session.plan.bands(BAND_TRIPLETS.min(limit / 16), tallest);
    let mut chunks = Vec::new();
    bands.reverse();
    while let Some(band) = bands.pop() {
        match build_band(session, band)? {
            BandOutcome::Built(chunk) => {
                chunks.push(chunk);
                session.progress.advance(band.height() as f64 / target.height as f64)?;
            }
            BandOutcome::TooLarge if band.height() > 1 => {
                let middle = band.top + band.height() / 2;
                bands.extend([Rect { top: middle, ..band }, Rect { bottom: middle, ..band }]);
            }
            BandOutcome::TooLarge | BandOutcome::RowTooLong => return Ok(None),
        }
    }
    Ok(Some(chunks))
}

fn build_band(session: &Session<'_>, band: Rect) -> Result<BandOutcome> {
    let Session { gpu, plan, .. } = session;
    let rows = band.pixels();
    let items = plan.items_in(band);
    let source_width = plan.geometry.source().size().width;
    let sources = items.iter().fold(Rect::default(), |all, item| all.union(item.sources));
    // A binding cannot be empty, even if nothing is read through it.
    let reads = sources.top * source_width..(sources.bottom * source_width).max(1);
    let writes = band.top * band.width()..band.bottom * band.width();
    let most_blocks = (2 * BAND_PIXELS).min(gpu.dispatch_limit()) / plan.header().block_pixels as usize;
    let fit_one_batch =
        Batch::take(&mut &items[..], |item| item.summary.words, gpu.binding_limit(), most_blocks).len() == items.len();
    let work_bytes = COUNTER_BYTES + 4 * (2 * rows + rows.div_ceil(SLICE));
    if !fit_one_batch
        || reads.len() > bindable_items(gpu, 4)
        || work_bytes > gpu.binding_limit()
        || rows > gpu.dispatch_limit()
    {
        return Ok(BandOutcome::TooLarge);
    }

    let batch = plan.batch(&items, band, 1)?;
    let pixels = batch.header.end as usize;
    let (upload, work) =
        gpu.guarded(|_| Ok((Upload::new(gpu, &batch.parts(), BufferUsages::STORAGE), storage(gpu, work_bytes))))?;
    // Submits some steps, and returns the number of slots and the length of the longest row.
    let run = |fresh: Option<&wgpu::Buffer>, steps: &[(&_, Option<&wgpu::Buffer>, usize)]| {
        let download = gpu.guarded(|_| {
            let dispatch = |(shader, chunk, invocations): (_, Option<&wgpu::Buffer>, _)| {
                let bindings = (1..).zip([&work].into_iter().chain(chunk).map(wgpu::Buffer::as_entire_binding));
                Dispatch::new(gpu, shader, &[(0, &upload)], bindings, invocations)
            };
            let mut submission = Submission::new(gpu);
            // wgpu would clear a new buffer by itself, but among commands that no token vouches for.
            fresh.inspect(|fresh| submission.encoder.clear_buffer(fresh, 0, None));
            submission.run(&steps.iter().copied().map(dispatch).collect::<Result<Vec<_>>>()?)?;
            Ok(submission.submit(&[(&work, 0..COUNTER_BYTES)]))
        })?;
        session
            .finish(download, |bytes| Ok(bytemuck::pod_read_unaligned::<[u32; 2]>(bytes).map(|count| count as usize)))
    };
    let [count, allocate, measure, finish] = building_shaders(session.flags.clone());
    let no_chunk_yet = gpu.guarded(|_| Ok(storage(gpu, 4)))?;
    let [slots, longest] =
        run(Some(&work), &[(&count, Some(&no_chunk_yet), pixels), (&allocate, None, rows.div_ceil(SLICE))])?;
    if longest > LONGEST_ROW {
        return Ok(BandOutcome::RowTooLong);
    }
    // The first test catches a count of slots that may have overflowed its u32.
    if rows.next_multiple_of(SLICE) * longest > u32::MAX as usize
        || slots >= MOST_SLOTS
        || chunk_bytes(rows, slots) > gpu.binding_limit()
    {
        return Ok(BandOutcome::TooLarge);
    }
    let records = gpu.guarded(|_| Ok(storage(gpu, chunk_bytes(rows, slots))))?;
    run(Some(&records), &[(&measure, Some(&records), pixels)])?;
    if run(None, &[(&finish, Some(&records), rows)])? != [slots, longest] {
        return Err(fault(GpuFault::Incomplete, "a row got more entries than were counted for it"));
    }
    session.count(|statistics| statistics.invocations += pixels as u64);
    let records = Upload::without_token(records, chunk_bytes(rows, slots));
    let has_long_rows = longest > SHORT_ROW;
    Ok(BandOutcome::Built(Chunk { records, rows, has_long_rows, level: 0, is_partial: false, reads, writes }))
}
