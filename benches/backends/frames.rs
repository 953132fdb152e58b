//! What an application's own formats and fields cost, beside a warp between two plain textures.

use fluxwarp::gpu::{DeviceImage, Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::TextureFormat::{Bgra8Unorm, Bgra8UnormSrgb, R8Unorm, Rg8Unorm, Rgba8Unorm, Rgba8UnormSrgb};
use fluxwarp::wgpu::{BufferUsages, TextureUsages};
use fluxwarp::{Geometry, Result, Size, Transform, Weighting};

use super::costs::{buffer, texture};
use super::race::{Work, in_turns};

const FRAME: Size = Size::new(1920, 1080);
/// A stabiliser's backward homography.
const MATRIX: [f64; 9] = [0.998, -0.035, 21.0, 0.035, 0.998, -30.0, 5e-6, 9e-6, 0.99];
const MESH: Size = Size::new(33, 19);

pub fn print(gpu: &Gpu) -> Result<()> {
    let texels: Vec<u32> = (0..FRAME.pixels() as u32).map(|index| index.wrapping_mul(0x9e37_79b1)).collect();
    let bytes: &[u8] = bytemuck::cast_slice(&texels);
    let in_texture = |format, usage| DeviceImage::texture(texture(gpu, FRAME, format, usage, bytes).texture());
    let read = |format| in_texture(format, TextureUsages::TEXTURE_BINDING);
    let drawn = |format| in_texture(format, TextureUsages::RENDER_ATTACHMENT);
    let stored = in_texture(Rgba8Unorm, TextureUsages::STORAGE_BINDING);
    let buffers = [(); 2].map(|()| buffer(gpu, bytes, BufferUsages::STORAGE));
    let in_buffers = |format, size, offset| {
        let [source, target] = buffers.each_ref().map(|own| DeviceImage::buffer(own, format, size).offset(offset));
        (size, Frames::between(source, target))
    };
    let plain = Frames::between(read(Rgba8Unorm), stored.clone());

    let homography = Transform::homography(MATRIX)?;
    let of_planes = |planes: Vec<(Size, Frames)>| -> Result<Work<'_>> {
        let with_geometry = |(size, frames)| {
            let own = Transform::resize(size, FRAME)?.then(&homography)?.then(&Transform::resize(FRAME, size)?)?;
            Ok((Geometry::new(own.backward(), size, size)?, frames))
        };
        let planes = planes.into_iter().map(with_geometry).collect::<Result<Vec<_>>>()?;
        let mut live = LiveWarp::new(gpu, Weighting::Mean);
        Ok(Box::new(move |encoder| {
            planes.iter().try_for_each(|(geometry, frames)| live.record(encoder, geometry, frames))
        }))
    };
    let of = |frames| of_planes(vec![(FRAME, frames)]);
    let through = |field: Field| -> Work<'_> {
        let (mut live, frames) = (LiveWarp::new(gpu, Weighting::Mean), plain.clone());
        Box::new(move |encoder| live.record_field(encoder, &field, &frames))
    };
    let upload = |values: Vec<f64>| {
        let values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
        buffer(gpu, bytemuck::cast_slice(&values), BufferUsages::STORAGE)
    };
    let entry = |index: usize| homography.map(60.0 * (index % MESH.width) as f64, 60.0 * (index / MESH.width) as f64);
    let mesh = upload((0..MESH.pixels()).flat_map(|index| <[f64; 2]>::from(entry(index))).collect());
    let matrix = Field::matrix(&upload(MATRIX.to_vec()), 0, FRAME, FRAME);

    let nv12 = vec![in_buffers(R8Unorm, FRAME, 0), in_buffers(Rg8Unorm, Size::new(960, 540), FRAME.pixels())];
    let rows = [
        ("with `alpha`", of(plain.clone().alpha())?),
        ("from an sRGB texture, and encoded again", of(Frames::between(read(Rgba8UnormSrgb), stored))?),
        ("with `linear`", of(plain.clone().linear())?),
        ("drawn on `Bgra8Unorm`", of(Frames::between(read(Rgba8Unorm), drawn(Bgra8Unorm)))?),
        ("drawn on `Bgra8UnormSrgb`", of(Frames::between(read(Rgba8Unorm), drawn(Bgra8UnormSrgb)))?),
        ("between buffers", of_planes(vec![in_buffers(Rgba8Unorm, FRAME, 0)])?),
        ("both planes of NV12, between buffers", of_planes(nv12)?),
        ("a backward `Field` of 33×19 entries", through(Field::mesh(&mesh, FRAME, FRAME).coarse(MESH).backward())),
        ("a backward `Field::matrix`", through(matrix.clone().backward())),
        ("a forward `Field::matrix`", through(matrix)),
    ];
    println!(
        "\n{FRAME} frames through a backward homography, beside the same from one `Rgba8Unorm` texture to another.\n"
    );
    println!("| work | its time, ms | that, ms | ratio |\n| --- | ---: | ---: | ---: |");
    for (name, work) in rows {
        let [ours, theirs, ratio] = in_turns(gpu, [work, of(plain.clone())?], 15)?;
        println!("| {name} | {ours:.1} | {theirs:.1} | {ratio:.2} |");
    }
    Ok(())
}
