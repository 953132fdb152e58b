//! The published gather inside an application's own fragment shader, against the reference backend.

use fluxwarp::gpu::Gpu;
use fluxwarp::wgpu::{self, TextureFormat};
use fluxwarp::{GatherInput, Geometry, Size, Transform, Weighting, gather_wgsl};

use crate::support::*;
use crate::texels::*;
use crate::{assert_agrees, buffer, expected, roomy, submit, texture};

const SOURCE: Size = Size::new(61, 47);
const TARGET: Size = Size::new(30, 25);

/// Its own names are those that the engine's files use too. Three bands of the output have the sum, the mean and the
/// coverage, as bits, since OpenGL draws no f32.
const APPLICATION: &str = "
    @group(0) @binding(1) var<storage> corners: array<vec2<f32>>;
    const STEP = 31u;
    struct Outline { a: u32 }
    fn gather(at: vec2<u32>) -> vec2<f32> { return corners[at.y * STEP + at.x]; }

    @vertex
    fn vertex(@builtin(vertex_index) number: u32) -> @builtin(position) vec4<f32> {
        return vec4(f32(number & 1u) * 4.0 - 1.0, f32(number & 2u) * 2.0 - 1.0, 0.0, 1.0);
    }

    @fragment
    fn fragment(@builtin(position) centre: vec4<f32>) -> @location(0) vec4<u32> {
        let at = vec2<u32>(centre.xy) % vec2(30u, 25u);
        let found = fluxwarp_gather(image, gather(at), gather(at + vec2(1u, 0u)), gather(at + 1u), gather(at + vec2(0u, 1u)));
        return bitcast<vec4<u32>>(select(select(found.sum, found.mean, centre.y > 25.0), found.coverage, centre.y > 50.0));
    }";

/// The application's pipeline, which reads `source` at binding 0.
struct Application<'a> {
    gpu: &'a Gpu,
    pipeline: wgpu::RenderPipeline,
    source: wgpu::BindingResource<'a>,
}

impl<'a> Application<'a> {
    fn new(gpu: &'a Gpu, input: GatherInput, image: &str, source: wgpu::BindingResource<'a>) -> Self {
        let text = wgpu::ShaderSource::Wgsl([&gather_wgsl(input), image, APPLICATION].concat().into());
        let module = &gpu.device().create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source: text });
        let pipeline = gpu.device().create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: None,
            layout: None,
            vertex: wgpu::VertexState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                buffers: &[],
            },
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point: None,
                compilation_options: Default::default(),
                targets: &[Some(TextureFormat::Rgba32Uint.into())],
            }),
            multiview_mask: None,
            cache: None,
        });
        Self { gpu, pipeline, source }
    }

    /// The first `planes` planes of the sum, the mean and the coverage.
    fn draw(&self, corners: &[f32], planes: usize) -> [Vec<f32>; 3] {
        let (gpu, corners) = (self.gpu, buffer(self.gpu, corners));
        let entries = &[(0, self.source.clone()), (1, corners.as_entire_binding())]
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource });
        let layout = &self.pipeline.get_bind_group_layout(0);
        let bindings = gpu.device().create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });
        let output = texture(gpu, size(TARGET.width, 3 * TARGET.height), TextureFormat::Rgba32Uint, DRAWN);
        let view = &output.create_view(&Default::default());
        submit(gpu, |encoder| {
            let attachment = wgpu::RenderPassColorAttachment {
                view,
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            };
            let descriptor =
                wgpu::RenderPassDescriptor { color_attachments: &[Some(attachment)], ..Default::default() };
            let mut pass = encoder.begin_render_pass(&descriptor);
            pass.set_pipeline(&self.pipeline);
            pass.set_bind_group(0, &bindings, &[]);
            pass.draw(0..3, 0..1);
        });
        let bytes = bytes_of(gpu, &output);
        let band = |number: usize| {
            planes_in(TextureFormat::Rgba32Float, &bytes[number * bytes.len() / 3..][..bytes.len() / 3])
        };
        [0, 1, 2].map(|number| band(number)[..planes * TARGET.pixels()].to_vec())
    }

    fn assert_is_exact(&self, planes: &[f32]) {
        let mut jolts = noise(2 * 31 * 26, 1).into_iter().map(|value| 3.0 * (value - 1.5));
        let meshes = [
            ("turned", corners(TARGET, |x, y| [0.94 * x - 0.34 * y + 4.0, 0.34 * x + 0.94 * y - 2.0])),
            ("enlarged and mirrored", corners(TARGET, |x, y| [9.0 - 0.13 * x + 0.02 * y, 0.11 * y + 0.03 * x])),
            ("shrunk", corners(TARGET, |x, y| [3.1 * x + 0.02 * y * y - 20.0, 2.3 * y + 4.0 * (x / 5.0).sin()])),
            ("vast", corners(TARGET, |x, y| [40.0 * x - 9.0 * y - 300.0, 35.0 * y + 7.0 * x - 400.0])),
            ("crumpled", corners(TARGET, |x, y| [x, y].map(|along| 1.5 * along + jolts.next().unwrap()))),
            ("torn", corners(TARGET, |x, y| [if x == 7.0 && y > 9.0 { f64::NAN } else { x + 0.5 }, y])),
        ];
        for (name, mesh) in meshes {
            let mesh = narrow(mesh.as_flattened());
            let transform = Transform::mesh(mesh.iter().map(|along| f64::from(*along)).collect::<Vec<_>>(), TARGET);
            let geometry = Geometry::new(transform.unwrap().backward(), SOURCE, TARGET).unwrap();
            let [sum, mean, coverage] = self.draw(&mesh, planes.len() / SOURCE.pixels());
            assert_agrees(
                &[sum, coverage.clone()],
                &expected(&geometry, Weighting::Flux, planes),
                Weighting::Flux,
                name,
            );
            assert!(mean.iter().zip(&coverage).all(|(mean, cover)| *cover > 0.0 || *mean == 0.0), "{name}");
            let mean =
                mean.iter().zip(&coverage).map(|(mean, cover)| if *cover > 0.0 { *mean } else { f32::NAN }).collect();
            assert_agrees(&[mean, coverage], &expected(&geometry, Weighting::Mean, planes), Weighting::Mean, name);
        }
    }
}

#[test]
fn a_fragment_shader_gathers_a_texture() {
    let Some(gpu) = roomy() else { return };
    for (input, format, texel) in [
        (GatherInput::Texture, TextureFormat::Rgba32Float, "f32"),
        (GatherInput::UintTexture, TextureFormat::R16Uint, "u32"),
    ] {
        let mut bytes = random_texels(format, SOURCE.pixels(), 2);
        // In floats, these bytes are NaN.
        bytes[16 * 200..][..4].fill(0xff);
        let view = texture_of(&gpu, SOURCE, format, READ, &bytes).create_view(&Default::default());
        let image = format!("@group(0) @binding(0) var image: texture_2d<{texel}>;");
        Application::new(&gpu, input, &image, wgpu::BindingResource::TextureView(&view))
            .assert_is_exact(&planes_in(format, &bytes));
    }
}

#[test]
fn a_fragment_shader_gathers_a_padded_buffer() {
    let Some(gpu) = roomy() else { return };
    let samples = narrow(&noise(5 + 200 * SOURCE.height, 3));
    let sample = |index: usize| samples[5 + index / 61 % 47 * 200 + index % 61 * 3 + index / SOURCE.pixels()];
    let planes: Vec<f32> = (0..3 * SOURCE.pixels()).map(sample).collect();
    let (input, source) = (GatherInput::Buffer { group: 0, binding: 0 }, buffer(&gpu, &samples));
    let image = "const image = FluxwarpImage(61u, 47u, 3u, 5u, 200u);";
    let application = Application::new(&gpu, input, image, source.as_entire_binding());
    application.assert_is_exact(&planes);

    // A pixel with no area holds no flux, and has the level of the texel that it lies in.
    let [sum, mean, coverage] = application.draw(&[3.5, 2.5].repeat(31 * 26), 1);
    assert_eq!([sum[0], mean[0], coverage[0]], [0.0, planes[2 * 61 + 3], 1.0]);
}
