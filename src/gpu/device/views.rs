//! The format of a texture view, which wgpu keeps to itself.

use std::error::Error;

use wgpu::wgc::binding_model::CreateBindGroupError;
use wgpu::{TextureFormat, TextureView};

use super::Gpu;

/// A view may add sRGB to its texture's format or take it away, and a wrong guess would turn 128 into 55 or 188. wgpu
/// names a view's format only when it refuses to bind the view as another, so this asks for such a binding.
pub fn view_format(gpu: &Gpu, view: &TextureView) -> TextureFormat {
    let own = view.texture().format();
    if own.add_srgb_suffix() == own.remove_srgb_suffix() {
        return own;
    }
    let device = gpu.device();
    let scope = device.push_error_scope(wgpu::ErrorFilter::Validation);
    let ty = wgpu::BindingType::StorageTexture {
        access: wgpu::StorageTextureAccess::WriteOnly,
        format: TextureFormat::R32Float,
        view_dimension: wgpu::TextureViewDimension::D2,
    };
    let entries =
        &[wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }];
    let layout = &device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries });
    let entries = &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::TextureView(view) }];
    _ = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });
    let refusal = pollster::block_on(scope.pop());
    let mut causes = std::iter::successors(refusal.as_ref().and_then(Error::source), |cause| (*cause).source());
    match causes.find_map(|cause| cause.downcast_ref()) {
        Some(CreateBindGroupError::InvalidStorageTextureFormat { view_format, .. }) => *view_format,
        // The view is invalid, which binding it in earnest will report.
        _ => own,
    }
}
