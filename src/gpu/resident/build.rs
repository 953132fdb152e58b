//! Building a matrix that never leaves the device.

use super::chunks::Chunk;
use super::slices::{MOST_PLACES, Placing, SLICE, chunk_bytes, first_cover_word, slicing_programs};
use crate::Result;
use crate::device::Errand;
use crate::device::transfer::{Dispatch, Upload, storage, window_limit};
use crate::overlap::gpu::{Counters, OnDevice, Session, Sorter};
use crate::size::Rect;

/// A chunk for each band of the target, or `None` if the host has to help.
pub fn build(session: &Session<'_>) -> Result<Option<Vec<Chunk>>> {
    if session.sorter == Sorter::Host || session.plan.host_blocks().next().is_some() {
        return Ok(None);
    }
    let mut bands = session.bands();
    let height = session.plan.geometry.target().size().height;
    let mut chunks = Vec::new();
    bands.reverse();
    while let Some(band) = bands.pop() {
        match build_band(session, band)? {
            Some(chunk) => {
                chunks.push(chunk);
                session.progress.advance(band.height() as f64 / height as f64)?;
            }
            None if band.height() == 1 => return Ok(None),
            None => {
                let middle = band.top + band.height() / 2;
                bands.extend([Rect { top: middle, ..band }, Rect { bottom: middle, ..band }]);
            }
        }
    }
    Ok(Some(chunks))
}

fn build_band(session: &Session<'_>, band: Rect) -> Result<Option<Chunk>> {
    let gpu = &session.gpu;
    let source_width = session.plan.geometry.source().size().width;
    let sources = session.plan.items_in(band).iter().fold(Rect::default(), |all, item| all.union(item.sources));
    // A binding cannot be empty, even if nothing is read through it.
    let reads = sources.top * source_width..(sources.bottom * source_width).max(1);
    let writes = band.top * band.width()..band.bottom * band.width();
    if reads.len().max(writes.len()) > window_limit(gpu, 4) {
        return Ok(None);
    }
    let [allot, fill] = slicing_programs(session.flags.clone());
    let allot = |sorted: &OnDevice<'_>| {
        Ok(vec![Dispatch::new(gpu, &allot, &[], sorted.bindings(&[1, 2, 4]), sorted.rows.div_ceil(SLICE))?])
    };
    session.sort_on_device(band, &allot, |sorted, Counters { sorted: marked, laid_out, .. }| {
        let rows = sorted.rows;
        let places = laid_out as usize;
        if places >= MOST_PLACES || chunk_bytes(rows, places) > gpu.binding_limit() {
            return Ok(None);
        }
        let (records, download) = gpu.guarded(|_| {
            let records = storage(gpu, chunk_bytes(rows, places));
            let placing = Placing {
                first_pixel: writes.start as u32,
                covers: first_cover_word(rows, places) as u32,
                ..Default::default()
            };
            let mut bindings = sorted.bindings(&[2, 3, 4]);
            bindings.push((5, records.as_entire_binding()));
            let mut errand = Errand::new(gpu);
            errand.run(&[Dispatch::new(gpu, &fill, &[(0, &Upload::uniform(gpu, &placing))], bindings, rows)?]);
            Ok((Upload::made_on_device(records), errand.submit(&[])))
        })?;
        session.finish(download, |_| Ok(()))?;
        Ok(Some(Chunk { records, rows, has_long_rows: marked >> 31 == 1, level: 0, is_partial: false, reads, writes }))
    })
}
