//! Buffers, uploads and dispatches.

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wgpu::{BindingResource, BufferUsages};

use super::{Defines, Gpu, Shader};
use crate::Result;

/// The bytes that [`Dispatch::seal`] copies.
pub const SEAL_BYTES: usize = 16;

pub fn buffer(gpu: &Gpu, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    gpu.count(|usage| usage.resources += 1);
    gpu.device().create_buffer(&wgpu::BufferDescriptor {
        label: Some("fluxwarp"),
        size: bytes as u64,
        usage,
        mapped_at_creation: false,
    })
}

pub fn texture(
    gpu: &Gpu,
    size: wgpu::Extent3d,
    format: wgpu::TextureFormat,
    usage: wgpu::TextureUsages,
) -> wgpu::Texture {
    gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: Some("fluxwarp"),
        size,
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    })
}

/// The most consecutive items that [`bind_items`] can bind, wherever they start.
pub fn bindable_items(gpu: &Gpu, item_bytes: usize) -> usize {
    (gpu.binding_limit() - gpu.limits().min_storage_buffer_offset_alignment as usize - 4) / item_bytes
}

/// Binds a range of a buffer's items. A binding must start at an aligned offset, so this also returns the number to add
/// to an item's index in the buffer, with wrapping, to get its index in the binding.
pub fn bind_items<'a>(
    gpu: &Gpu,
    buffer: &'a wgpu::Buffer,
    items: Range<usize>,
    item_bytes: usize,
) -> (BindingResource<'a>, u32) {
    let alignment = (gpu.limits().min_storage_buffer_offset_alignment as usize).max(item_bytes);
    let start = items.start * item_bytes / alignment * alignment;
    (
        bytes_of(buffer, start..(items.end * item_bytes).next_multiple_of(4)),
        ((start / item_bytes) as u32).wrapping_neg(),
    )
}

/// A buffer that shaders work in, and that can be copied both ways.
pub fn storage(gpu: &Gpu, bytes: usize) -> wgpu::Buffer {
    buffer(gpu, bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST)
}

pub fn bytes_of(buffer: &wgpu::Buffer, range: Range<usize>) -> BindingResource<'_> {
    let size = NonZeroU64::new(range.len() as u64);
    BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: range.start as u64, size })
}

/// Queues a write of `parts`, joined end to end, at an offset in a buffer. Returns their total length.
pub fn write(gpu: &Gpu, buffer: &wgpu::Buffer, offset: usize, parts: &[&[u8]]) -> usize {
    let bytes: usize = parts.iter().map(|part| part.len()).sum();
    // If there is no view, wgpu has reported the cause to the error scope.
    let view =
        NonZeroU64::new(bytes as u64).and_then(|size| gpu.queue().write_buffer_with(buffer, offset as u64, size));
    if let Some(mut view) = view {
        let mut start = 0;
        for part in parts {
            view.slice(start..start + part.len()).copy_from_slice(part);
            start += part.len();
        }
    }
    gpu.count(|usage| usage.bytes_up += bytes as u64);
    bytes
}

/// Data that has been sent to the start of a buffer, followed by a token: a number that no other upload has.
///
/// An upload travels with whichever submission comes next, which may be another thread's, and may be lost with it.
/// Finding the token on the device later shows that the data arrived.
#[derive(Clone, Debug)]
pub struct Upload {
    pub buffer: wgpu::Buffer,
    pub bytes: usize,
    pub(super) token: Option<u32>,
}

impl Upload {
    /// The bytes that a buffer needs beyond the data.
    pub const TOKEN_BYTES: usize = 4;

    /// Uploads `parts`, joined end to end, to a new buffer.
    pub fn new(gpu: &Gpu, parts: &[&[u8]], usage: BufferUsages) -> Self {
        let bytes = parts.iter().map(|part| part.len()).sum::<usize>() + Self::TOKEN_BYTES;
        Self::to(gpu, &buffer(gpu, bytes, usage | BufferUsages::COPY_SRC | BufferUsages::COPY_DST), parts)
    }

    pub fn uniform(gpu: &Gpu, value: &impl bytemuck::Pod) -> Self {
        Self::new(gpu, &[bytemuck::bytes_of(value)], BufferUsages::UNIFORM)
    }

    /// Uploads `parts` to an existing buffer, which must allow copies both ways.
    pub fn to(gpu: &Gpu, buffer: &wgpu::Buffer, parts: &[&[u8]]) -> Self {
        static TOKENS: AtomicU32 = AtomicU32::new(0);
        // Odd multiples of an odd number are never 0, and are unlike the small numbers that buffers tend to hold.
        let token = (TOKENS.fetch_add(2, Relaxed) | 1).wrapping_mul(0x9e37_79b1);
        let token_bytes = token.to_ne_bytes();
        let bytes = write(gpu, buffer, 0, &[parts, &[&token_bytes]].concat()) - Self::TOKEN_BYTES;
        Self { buffer: buffer.clone(), bytes, token: Some(token) }
    }

    /// Wraps the start of a buffer that is checked in another way, or that is written anew for each frame.
    pub fn without_token(buffer: wgpu::Buffer, bytes: usize) -> Self {
        Self { buffer, bytes, token: None }
    }

    pub fn binding(&self) -> BindingResource<'_> {
        bytes_of(&self.buffer, 0..self.bytes)
    }
}

/// Resources with their binding numbers.
pub type Bindings<'a> = Vec<(u32, BindingResource<'a>)>;

/// A pipeline with its resources, ready to be recorded any number of times.
#[derive(Clone, Debug)]
pub struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
    workgroups: [u32; 3],
    pub(super) uploads: Vec<Upload>,
}

impl Dispatch {
    /// Uploads and other resources come with their binding numbers.
    pub fn new<'a>(
        gpu: &Gpu,
        shader: &Shader,
        uploads: &[(u32, &'a Upload)],
        resources: impl IntoIterator<Item = (u32, BindingResource<'a>)>,
        invocations: usize,
    ) -> Result<Self> {
        let pipeline = gpu.pipeline(shader)?;
        let all = uploads.iter().map(|(binding, upload)| (*binding, upload.binding())).chain(resources);
        let entries: Vec<_> = all.map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let layout = &pipeline.get_bind_group_layout(0);
        let descriptor = wgpu::BindGroupDescriptor { label: Some("fluxwarp"), layout, entries: &entries };
        let bindings = gpu.device().create_bind_group(&descriptor);
        gpu.count(|usage| usage.resources += 1);
        let uploads = uploads.iter().map(|(_, upload)| (*upload).clone()).collect();
        Ok(Self { pipeline, bindings, workgroups: [0; 3], uploads }.with_invocations(gpu, invocations))
    }

    /// Copies the start of one storage buffer to another. As the last dispatch of a pass, it shows that the pass ran.
    pub fn seal(gpu: &Gpu, from: &wgpu::Buffer, to: &wgpu::Buffer) -> Result<Self> {
        let bindings = (0..).zip([from, to].map(|buffer| bytes_of(buffer, 0..SEAL_BYTES)));
        Self::new(gpu, &Shader::new("shared/seal", Defines::default()), &[], bindings, 1)
    }

    pub fn has_pipeline_of(&self, other: &Self) -> bool {
        self.pipeline == other.pipeline
    }

    /// Lays this many invocations out in rows and layers of workgroups, as `shared/main.wgsl` expects.
    pub fn with_invocations(self, gpu: &Gpu, invocations: usize) -> Self {
        let (groups, across) = (invocations.div_ceil(gpu.workgroup_size()), gpu.groups_across());
        let workgroups = [groups.min(across), groups.div_ceil(across).min(across), groups.div_ceil(across * across)];
        Self { workgroups: workgroups.map(|count| count as u32), ..self }
    }

    /// Records one compute pass, which writes its start and end to any `timestamps`.
    pub fn record<'a>(
        dispatches: impl IntoIterator<Item = &'a Self>,
        encoder: &mut wgpu::CommandEncoder,
        timestamps: Option<&wgpu::QuerySet>,
    ) {
        let timestamp_writes = timestamps.map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let mut pass =
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: Some("fluxwarp"), timestamp_writes });
        for dispatch in dispatches {
            let [x, y, z] = dispatch.workgroups;
            pass.set_pipeline(&dispatch.pipeline);
            pass.set_bind_group(0, &dispatch.bindings, &[]);
            pass.dispatch_workgroups(x, y, z);
        }
    }
}
