//! The commands of one frame, held back until all of them are known, so that a failure leaves the encoder as it was.

use std::sync::Arc;

use wgpu::{Buffer, CommandEncoder};

use super::ring::{Lease, Ring};
use crate::Result;
use crate::gpu::apply::Recorder;
use crate::gpu::device::transfer::Dispatch;
use crate::gpu::device::{Canvas, Drawing, Gpu};

/// Some copies and clearing, and the compute pass that follows them.
///
/// Each pass costs Metal command buffers, of which it allows only a few thousand to wait. So a frame is one stage, unless
/// its blocks are too many to be described at once.
#[derive(Default)]
struct Stage {
    /// Each copy's buffer, offset and length in the ring, and the buffer to whose start it goes.
    copies: Vec<((Buffer, u64, u64), Buffer)>,
    clears: Vec<(Buffer, usize)>,
    dispatches: Vec<Dispatch>,
}

pub struct Recording<'a> {
    lease: Lease<'a>,
    done: Vec<Stage>,
    stage: Stage,
    written: Vec<Buffer>,
    /// The render passes, which end the frame.
    pub(super) draws: Vec<(Drawing, Canvas)>,
}

pub struct Commands {
    stages: Vec<Stage>,
    draws: Vec<(Drawing, Canvas)>,
    leased: Vec<Arc<Buffer>>,
}

impl<'a> Recording<'a> {
    pub(super) fn new(gpu: &'a Gpu, ring: &'a mut Ring) -> Self {
        Self {
            lease: ring.lease(gpu),
            done: Vec::new(),
            stage: Stage::default(),
            written: Vec::new(),
            draws: Vec::new(),
        }
    }

    /// Says that the frame will upload about this many bytes.
    pub fn expect(&mut self, bytes: usize) {
        self.lease.expect(bytes);
    }

    /// The stage in which a buffer can be written. A frame writes a buffer before it first reads it, so only a second
    /// write has to wait for the dispatches so far.
    fn stage_to_write(&mut self, buffer: &Buffer) -> &mut Stage {
        if !self.written.contains(buffer) {
            self.written.push(buffer.clone());
        } else if !self.stage.dispatches.is_empty() {
            self.done.push(std::mem::take(&mut self.stage));
        }
        &mut self.stage
    }

    pub(super) fn finish(mut self) -> Commands {
        self.done.push(self.stage);
        Commands { stages: self.done, draws: self.draws, leased: self.lease.finish() }
    }
}

impl Recorder for Recording<'_> {
    fn upload(&mut self, to: &Buffer, parts: &[&[u8]]) -> Result<()> {
        let staged = self.lease.stage(parts);
        self.stage_to_write(to).copies.push((staged, to.clone()));
        Ok(())
    }

    fn clear(&mut self, buffer: &Buffer, bytes: usize) {
        self.stage_to_write(buffer).clears.push((buffer.clone(), bytes));
    }

    fn run(&mut self, dispatch: &Dispatch) -> Result<()> {
        self.stage.dispatches.push(dispatch.clone());
        Ok(())
    }
}

impl Commands {
    pub fn record(self, encoder: &mut CommandEncoder) {
        for Stage { copies, clears, dispatches } in &self.stages {
            for ((staging, offset, bytes), to) in copies {
                encoder.copy_buffer_to_buffer(staging, *offset, to, 0, *bytes);
            }
            for (buffer, bytes) in clears {
                encoder.clear_buffer(buffer, 0, Some(*bytes as u64));
            }
            Dispatch::record(dispatches, encoder, None);
        }
        self.draws.iter().for_each(|(drawing, canvas)| drawing.record(encoder, canvas));
        // An encoder that is never submitted drops this callback, which frees the ring's buffers too.
        encoder.on_submitted_work_done(move || drop(self.leased));
    }
}
