//! Staging buffers, which results are copied into for the host to read. Making one is slow, so they are reused.

use wgpu::BufferUsages;

use super::Gpu;
use super::transfer::buffer;

/// The limits on the idle staging buffers that a device keeps.
const KEPT_BYTES: u64 = 64 << 20;
const KEPT_BUFFERS: usize = 16;

impl Gpu {
    pub(super) fn staging(&self, bytes: usize) -> wgpu::Buffer {
        let size = (bytes as u64).next_power_of_two().max(4096).min(self.limits().max_buffer_size).max(bytes as u64);
        let mut idle = self.idle_staging();
        match idle.iter().rposition(|kept| kept.size() == size) {
            Some(place) => idle.remove(place),
            None => buffer(self, size as usize, BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        }
    }

    /// Keeps a staging buffer for reuse. The buffer must be unmapped.
    pub(super) fn recycle(&self, staging: wgpu::Buffer) {
        let mut idle = self.idle_staging();
        idle.push(staging);
        while idle.len() > KEPT_BUFFERS || idle.iter().map(wgpu::Buffer::size).sum::<u64>() > KEPT_BYTES {
            idle.remove(0);
        }
    }
}
