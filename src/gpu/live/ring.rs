//! Buffers that hold each frame's uploads until the device has copied them to where its shaders read.
//!
//! Writes through the queue all happen before the next submission, so frames that share an encoder would overwrite
//! each other's uploads if those went straight to the shaders' buffer.

use std::sync::Arc;

use wgpu::{Buffer, BufferUsages};

use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{buffer, write};

/// The number of frames that can be waiting for the device before another buffer has to be made.
const FRAMES_IN_FLIGHT: usize = 4;
/// Room for the small uploads of a frame: a matrix, the start of a tally, and a co-add's factors.
const SMALLEST_BUFFER: usize = 1024;

/// A pool of upload buffers. A buffer is in use while anything else holds its `Arc`.
#[derive(Debug, Default)]
pub struct Ring(Vec<Arc<Buffer>>);

/// The buffers of the ring that one frame is filling.
pub struct Lease<'a> {
    gpu: &'a Gpu,
    ring: &'a mut Ring,
    /// The size of a new buffer.
    bytes: usize,
    taken: Vec<Arc<Buffer>>,
    /// The bytes written so far to the last buffer of `taken`.
    used: usize,
}

impl Ring {
    /// Starts a frame.
    pub fn lease<'a>(&'a mut self, gpu: &'a Gpu) -> Lease<'a> {
        Lease { gpu, ring: self, bytes: SMALLEST_BUFFER, taken: Vec::new(), used: 0 }
    }
}

impl Lease<'_> {
    /// Says that the frame will upload about this many bytes.
    pub fn expect(&mut self, bytes: usize) {
        let largest = self.gpu.binding_limit();
        self.ring.0.retain(|kept| kept.size() as usize >= bytes.min(largest));
        self.bytes = self.bytes.max((bytes + bytes / 4).next_multiple_of(4).min(largest));
    }

    fn make(&mut self, bytes: usize) -> Arc<Buffer> {
        let made = Arc::new(buffer(self.gpu, bytes, BufferUsages::COPY_SRC | BufferUsages::COPY_DST));
        self.ring.0.push(made.clone());
        made
    }

    /// Uploads `parts`, and returns the buffer, the offset and the length that they will have.
    pub fn stage(&mut self, parts: &[&[u8]]) -> (Buffer, u64, u64) {
        let bytes: usize = parts.iter().map(|part| part.len()).sum();
        let roomy = self.taken.last().filter(|last| self.used + bytes <= last.size() as usize).cloned();
        let staging = roomy.unwrap_or_else(|| {
            let idle =
                self.ring.0.iter().find(|kept| Arc::strong_count(kept) == 1 && kept.size() as usize >= bytes).cloned();
            let next = idle.unwrap_or_else(|| self.make(self.bytes.max(bytes)));
            self.taken.push(next.clone());
            self.used = 0;
            next
        });
        write(self.gpu, &staging, self.used, parts);
        self.used += bytes;
        (Buffer::clone(&staging), (self.used - bytes) as u64, bytes as u64)
    }

    /// Makes the buffers for the frames to come, and returns this frame's buffers, to be held until it has run.
    pub fn finish(mut self) -> Vec<Arc<Buffer>> {
        while self.ring.0.len() < FRAMES_IN_FLIGHT * self.taken.len().max(1) {
            self.make(self.bytes);
        }
        self.taken
    }
}
