//! One batch of pieces on its way to the device and back.

use bytemuck::{Pod, Zeroable};
use wgpu::BufferUsages;

use super::Session;
use super::pieces::{Origin, Piece};
use crate::Result;
use crate::device::transfer::{self, Dispatch, Download};
use crate::report::Statistics;

/// The counter and its padding, before the triplets.
pub const HEADER_BYTES: usize = 8;

/// See `triplets.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Triplet {
    pub key: u32,
    pub area: f32,
}

#[derive(Default)]
pub struct Batch {
    pub pieces: Vec<Piece>,
    pub origins: Vec<Origin>,
    /// The triplets if every invocation overlapped all of its window.
    pub most_triplets: usize,
    pub download: Option<Download>,
    input: Option<wgpu::Buffer>,
    /// What the shader writes, and its mappable copy.
    output: Option<[wgpu::Buffer; 2]>,
}

impl Batch {
    pub fn invocations(&self) -> usize {
        2 * self.pieces.len()
    }

    pub fn clear(&mut self) {
        self.pieces.clear();
        self.origins.clear();
        self.most_triplets = 0;
    }

    /// Starts the shader, with room for `capacity` triplets.
    pub fn submit(&mut self, session: &Session, capacity: usize, statistics: &mut Statistics) -> Result<()> {
        let gpu = &session.gpu;
        let up = size_of_val(&self.pieces[..]);
        let down = HEADER_BYTES + capacity * size_of::<Triplet>();
        let invocations = self.invocations();
        *statistics += Statistics {
            submissions: 1,
            invocations: invocations as u64,
            bytes_up: up as u64,
            bytes_down: down as u64,
            ..Default::default()
        };
        self.input.take_if(|buffer| buffer.size() < up as u64);
        self.output.take_if(|[buffer, _]| buffer.size() < down as u64);
        self.download = Some(gpu.guarded(|device| {
            let buffer = |bytes: usize, usage| {
                let roomy = bytes.next_power_of_two().min(gpu.binding_limit() / 4 * 4);
                transfer::buffer(device, roomy, usage | BufferUsages::COPY_DST)
            };
            let input = self.input.get_or_insert_with(|| buffer(up, BufferUsages::STORAGE));
            let usages = [BufferUsages::STORAGE | BufferUsages::COPY_SRC, BufferUsages::MAP_READ];
            let [output, staging] = self.output.get_or_insert_with(|| usages.map(|usage| buffer(down, usage)));
            gpu.queue().write_buffer(input, 0, bytemuck::cast_slice(&self.pieces));

            let resources = [
                session.lattice.as_entire_binding(),
                transfer::bytes_of(input, 0..up),
                transfer::bytes_of(output, 0..down),
            ];
            let dispatch = Dispatch::new(gpu, &session.pipeline, (0..).zip(resources), invocations);
            let mut encoder = device.create_command_encoder(&Default::default());
            encoder.clear_buffer(output, 0, Some(HEADER_BYTES as u64));
            Dispatch::record(&[dispatch], &mut encoder);
            Ok(Download::start(gpu, encoder, output, down, staging))
        })?);
        Ok(())
    }
}
