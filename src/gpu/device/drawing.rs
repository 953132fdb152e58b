//! Copying a texture onto another by a render pass, which can write formats that a compute shader cannot.

use wgpu::{TextureFormat, TextureUsages, TextureView};

use super::transfer::texture;
use super::{Gpu, Shader, Submission};
use crate::{Error, GpuFault, Progress, Result, Size};

/// A pipeline with the texture that it copies, ready to be recorded onto any canvas of its format.
#[derive(Clone, Debug)]
pub struct Drawing {
    pipeline: wgpu::RenderPipeline,
    bindings: wgpu::BindGroup,
    size: wgpu::Extent3d,
    pub format: TextureFormat,
}

/// The place on which a drawing lands.
#[derive(Clone, Debug)]
pub struct Canvas {
    pub view: TextureView,
    pub origin: [u32; 2],
    /// Whether the view has pixels beside the drawing, which must be kept.
    pub is_cropped: bool,
}

impl Canvas {
    fn begin_pass<'a>(&self, encoder: &'a mut wgpu::CommandEncoder) -> wgpu::RenderPass<'a> {
        // Clearing spares a tiled GPU the loading of pixels that will all be replaced.
        let load = if self.is_cropped { wgpu::LoadOp::Load } else { wgpu::LoadOp::Clear(wgpu::Color::TRANSPARENT) };
        let attachment = wgpu::RenderPassColorAttachment {
            view: &self.view,
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations { load, store: wgpu::StoreOp::Store },
        };
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: Some("fluxwarp"),
            color_attachments: &[Some(attachment)],
            ..Default::default()
        })
    }

    /// wgpu would report a view of several levels or layers, or of a smaller level, only when the application finishes
    /// its encoder. So a view that could be such a one is tried in an encoder that is thrown away.
    pub fn check(&self, gpu: &Gpu, name: &str, size: Size) -> Result<()> {
        let texture = self.view.texture();
        if texture.mip_level_count() == 1 && texture.depth_or_array_layers() == 1 {
            return Ok(());
        }
        let trial = gpu.guarded(|device| {
            let (mut encoder, [x, y]) = (device.create_command_encoder(&Default::default()), self.origin);
            self.begin_pass(&mut encoder).set_scissor_rect(x, y, size.width as u32, size.height as u32);
            drop(encoder.finish());
            Ok(())
        });
        trial.map_err(|error| match error {
            Error::Gpu { fault: GpuFault::Rejected, .. } => Error::InvalidInput(format!(
                "the {name} view must be of the first mip level alone, in one layer; `DeviceImage::texture` takes any"
            )),
            other => other,
        })
    }
}

impl Drawing {
    /// Call this inside [`Gpu::guarded`].
    pub fn new(gpu: &Gpu, shader: &Shader, picture: &TextureView, format: TextureFormat) -> Result<Self> {
        let pipeline = gpu.render_pipeline(shader, format)?;
        let entries = &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::TextureView(picture) }];
        let layout = &pipeline.get_bind_group_layout(0);
        let bindings =
            gpu.device().create_bind_group(&wgpu::BindGroupDescriptor { label: Some("fluxwarp"), layout, entries });
        gpu.count(|usage| usage.resources += 1);
        Ok(Self { pipeline, bindings, size: picture.texture().size(), format })
    }

    /// Draws one pixel of a texture of its own, and waits, since some drivers compile a pipeline only when it is used.
    pub fn rehearse(&self, gpu: &Gpu) -> Result<()> {
        let download = gpu.guarded(|_| {
            let pixel = texture(gpu, Default::default(), self.format, TextureUsages::RENDER_ATTACHMENT);
            let canvas = Canvas { view: pixel.create_view(&Default::default()), origin: [0; 2], is_cropped: false };
            let mut submission = Submission::new(gpu);
            Self { size: pixel.size(), ..self.clone() }.record(&mut submission.encoder, &canvas);
            Ok(submission.submit(&[]))
        })?;
        download.finish(gpu, &Progress::new(), |_| Ok(()))
    }

    pub fn record(&self, encoder: &mut wgpu::CommandEncoder, canvas: &Canvas) {
        let mut pass = canvas.begin_pass(encoder);
        let ([x, y], wgpu::Extent3d { width, height, .. }) = (canvas.origin, self.size);
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.set_viewport(x as f32, y as f32, width as f32, height as f32, 0.0, 1.0);
        pass.set_scissor_rect(x, y, width, height);
        pass.draw(0..3, 0..1);
    }
}

pub(super) fn compile(device: &wgpu::Device, wgsl: &str, format: TextureFormat) -> wgpu::RenderPipeline {
    let source = wgpu::ShaderSource::Wgsl(wgsl.into());
    let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some("fluxwarp"), source });
    // A derived layout would ask for a texture that can be filtered, which one of f32 is not.
    let ty = wgpu::BindingType::Texture {
        sample_type: wgpu::TextureSampleType::Float { filterable: false },
        view_dimension: wgpu::TextureViewDimension::D2,
        multisampled: false,
    };
    let entries =
        &[wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::FRAGMENT, ty, count: None }];
    let group = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
    let layout = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&group)], ..Default::default() };
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: Some("fluxwarp"),
        layout: Some(&device.create_pipeline_layout(&layout)),
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers: &[] },
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        multiview_mask: None,
        cache: None,
    })
}
