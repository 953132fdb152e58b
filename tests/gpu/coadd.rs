//! Co-adds that stay on the device, against the host's.

use fluxwarp::gpu::{DeviceCoadd, DeviceFrame, Field, Gpu};
use fluxwarp::wgpu::{TextureFormat, TextureUsages};
use fluxwarp::{Coadd, Geometry, Input, Options, Output, Profile, Shapes, Size, Transform, Weighting};

use crate::support::*;
use crate::{assert_agrees, buffer, modest, on, planes_of, roomy, rows_of, submit, texture, tiny};

const SOURCE: Size = Size::new(40, 30);
const TARGET: Size = Size::new(64, 44);

struct Frame {
    geometry: Geometry<'static>,
    weight: f64,
    values: Vec<f32>,
    mask: Vec<bool>,
    pixel_weights: Vec<f32>,
}

impl Frame {
    fn input(&self) -> Input<'_, f32> {
        Input::new(&self.values).mask(&self.mask).weights(&self.pixel_weights)
    }

    fn on_device(&self, gpu: &Gpu) -> DeviceFrame {
        let mask: Vec<u8> = self.mask.iter().map(|is_bad| u8::from(*is_bad)).collect();
        DeviceFrame::buffer(&buffer(gpu, &self.values))
            .mask(&buffer(gpu, &mask))
            .weights(&buffer(gpu, &self.pixel_weights))
    }
}

/// Frames of two planes: one that is gathered, one of drops, one with a profile, and one with no weight.
fn frames() -> Vec<Frame> {
    let drops = rotate(-8.0, SOURCE, TARGET).shapes(Shapes::pixfrac(0.6, 0.8).unwrap()).unwrap();
    let geometries = [
        (rotate(20.0, SOURCE, TARGET), 2.0),
        (drops, 0.5),
        (shift(0.4, 9.3, SOURCE, TARGET), 30.0),
        (wavy(SOURCE, TARGET), 0.0),
    ];
    let frame = |(seed, (geometry, weight)): (u64, (Geometry<'static>, f64))| {
        let (mut values, mut pixel_weights) = (narrow(&noise(2 * 1200, seed)), narrow(&noise(1200, seed + 10)));
        values[1700] = f32::NAN;
        pixel_weights[600..602].copy_from_slice(&[0.0, f32::NAN]);
        let geometry = if seed == 2 { geometry.profile(Profile::Smooth).unwrap() } else { geometry };
        Frame {
            geometry,
            weight,
            values,
            mask: noise(1200, seed + 20).iter().map(|value| *value < 1.05).collect(),
            pixel_weights,
        }
    };
    (0..).zip(geometries).map(frame).collect()
}

/// The image, the weight map and the coverage.
fn results(stack: &Coadd) -> [Vec<f32>; 3] {
    let [mut image, mut weights, mut coverage] = [(); 3].map(|()| vec![0.0; stack.planes() * TARGET.pixels()]);
    stack.write_into(Output::new(&mut image).weights(&mut weights).coverage(&mut coverage)).unwrap();
    [image, weights, coverage]
}

fn stacked(frames: &[Frame], options: &Options) -> Coadd {
    let mut stack = Coadd::new(TARGET, options).unwrap();
    frames.iter().for_each(|frame| _ = stack.add(frame.input(), &frame.geometry, frame.weight).unwrap());
    stack
}

#[track_caller]
fn assert_stacks_agree([image, weights, coverage]: [Vec<f32>; 3], exact: &[Vec<f32>; 3], weighting: Weighting) {
    assert_close(&weights, &exact[1], 1e-5 * f64::from(exact[1].iter().copied().fold(0.0, f32::max)), "weights");
    // Every weighting divides by the weight map, so the errors of a pixel that is barely reached are magnified.
    let scaled = |image: &[f32]| image.iter().zip(&exact[2]).map(|(value, cover)| value * cover).collect::<Vec<_>>();
    assert_agrees(
        &[scaled(&image), coverage],
        &[scaled(&exact[0]), exact[2].clone()],
        weighting,
        &weighting.to_string(),
    );
}

#[test]
fn frames_with_weights_masks_drops_and_profiles() {
    let (Some(roomy), Some(modest)) = (roomy(), modest()) else { return };
    let frames = frames();
    for (gpu, weighting) in
        [(&roomy, Weighting::Flux), (&roomy, Weighting::Value), (&roomy, Weighting::Mean), (&modest, Weighting::Flux)]
    {
        let exact = |count: usize| results(&stacked(&frames[..count], &reference().weighting(weighting)));
        let mut stack = DeviceCoadd::new(gpu, TARGET, 2, weighting).unwrap();
        let [early, late] = [(); 2].map(|()| [(); 3].map(|()| buffer(gpu, &vec![-7f32; 2 * TARGET.pixels()])));
        submit(gpu, |encoder| {
            stack.add(encoder, &frames[2].on_device(gpu), &frames[0].geometry, 1e9).unwrap();
            stack.clear(encoder);
            for (number, frame) in frames.iter().enumerate() {
                stack.add(encoder, &frame.on_device(gpu), &frame.geometry, frame.weight).unwrap();
                let [image, weights, coverage] = if number < 2 { &early } else { &late };
                stack.resolve(encoder, image, Some(weights), Some(coverage)).unwrap();
            }
        });
        for (buffers, count) in [(early, 2), (late, 4)] {
            assert_stacks_agree(buffers.map(|buffer| gpu.read_back(&buffer).unwrap()), &exact(count), weighting);
        }

        let before = gpu.usage().bytes_down;
        let mut of_host = stacked(&frames[..2], &on(gpu).weighting(weighting));
        assert!(gpu.usage().bytes_down - before < 1000, "only tokens come back");
        assert_stacks_agree(results(&of_host), &exact(2), weighting);
        // A frame of f64 is added up on the host, and joins the others there.
        let Frame { geometry, weight, values, mask, pixel_weights } = &frames[2];
        let [values, pixel_weights] =
            [values, pixel_weights].map(|all| all.iter().map(|one| f64::from(*one)).collect::<Vec<_>>());
        of_host.add(Input::new(&values).mask(mask).weights(&pixel_weights), geometry, *weight).unwrap();
        assert_stacks_agree(results(&of_host), &exact(3), weighting);
    }
}

#[test]
fn a_frame_without_drops_goes_up_once_under_every_weighting() {
    let Some(gpu) = roomy() else { return };
    let [value, mean] = [Weighting::Value, Weighting::Mean].map(|weighting| {
        let before = gpu.usage().bytes_up;
        stacked(&frames()[..1], &on(&gpu).weighting(weighting));
        gpu.usage().bytes_up - before
    });
    assert_eq!(value, mean);
}

#[test]
fn a_coadd_of_host_frames_takes_weights_and_values_of_any_size() {
    let Some(gpu) = roomy() else { return };
    let mut frames = frames();
    frames.truncate(2);
    for frame in &mut frames {
        frame.values.iter_mut().for_each(|value| *value *= 1e-17);
        frame.pixel_weights.iter_mut().for_each(|weight| *weight *= 1e34);
    }
    // The second frame is so much heavier that it is left to the host.
    for (weights, on_device) in [([1e100, 3e100], [2, 2]), ([1e-100, 1.0], [2, 0])] {
        let mut stack = Coadd::new(TARGET, &on(&gpu)).unwrap();
        for ((frame, weight), planes) in frames.iter_mut().zip(weights).zip(on_device) {
            frame.weight = weight;
            assert_eq!(
                stack.add(frame.input(), &frame.geometry, weight).unwrap().gpu_statistics().unwrap().planes,
                planes
            );
        }
        let exact = stacked(&frames, &cpu());
        let [found, right] = [&stack, &exact].map(|stack| stack.ledger().unwrap().flux_out);
        assert_close(&[found], &[right], 1e-7 * right, "flux");
        let middle = |stack: &Coadd| stack.image::<f64>().unwrap()[20 * 64 + 25..][..14].to_vec();
        assert_close(&middle(&stack), &middle(&exact), 1e-21, "image");
    }
}

#[test]
fn thousands_of_frames_lose_no_accuracy() {
    let Some(gpu) = roomy() else { return };
    let one = size(1, 1);
    let (frame, image) = (DeviceFrame::buffer(&buffer(&gpu, &[0.1f32])), buffer(&gpu, &[0f32]));
    let mut stack = DeviceCoadd::new(&gpu, one, 1, Weighting::Flux).unwrap();
    let in_place = resize(one, one);
    for _ in 0..20 {
        submit(&gpu, |encoder| (0..100).for_each(|_| stack.add(encoder, &frame, &in_place, 0.7).unwrap()));
    }
    submit(&gpu, |encoder| stack.resolve(encoder, &image, None, None).unwrap());
    // Plain sums in f32 would be off by 1e-6.
    assert_close(&gpu.read_back(&image).unwrap(), &[0.1], 2e-8, "level");
}

#[test]
fn textures_go_in_through_a_field_and_come_out() {
    let Some(gpu) = roomy() else { return };
    let values = narrow(&noise(SOURCE.pixels(), 1));
    let source = texture(&gpu, SOURCE, TextureFormat::R32Float, TextureUsages::TEXTURE_BINDING);
    gpu.queue().write_texture(source.as_image_copy(), bytemuck::cast_slice(&values), rows_of(&source), source.size());
    let frame = DeviceFrame::texture(&source.create_view(&Default::default()));
    let (mut stack, mut exact) = (
        DeviceCoadd::new(&gpu, TARGET, 1, Weighting::Mean).unwrap(),
        Coadd::new(TARGET, &reference().weighting(Weighting::Mean)).unwrap(),
    );
    let targets = [(); 3].map(|()| texture(&gpu, TARGET, TextureFormat::R32Float, TextureUsages::STORAGE_BINDING));
    let [image, weights, coverage] = targets.each_ref().map(|target| target.create_view(&Default::default()));
    submit(&gpu, |encoder| {
        for (is_backward, weight) in [(false, 1.0), (true, 3.0)] {
            let mapped = if is_backward { TARGET } else { SOURCE };
            let nodes = corners(mapped, |x, y| [x + 0.125 * y - 1.5, 0.75 * y + 2.25]).into_flattened();
            let (field, mesh) =
                (Field::mesh(&buffer(&gpu, &narrow(&nodes)), SOURCE, TARGET), Transform::mesh(nodes, mapped).unwrap());
            let (field, mesh) = if is_backward { (field.backward(), mesh.backward()) } else { (field, mesh) };
            stack.add_field(encoder, &frame, &field, weight).unwrap();
            exact.add(&values, &Geometry::new(mesh, SOURCE, TARGET).unwrap(), weight).unwrap();
        }
        stack.resolve_textures(encoder, &image, Some(&weights), Some(&coverage)).unwrap();
    });
    assert_stacks_agree(targets.each_ref().map(|target| planes_of(&gpu, target)), &results(&exact), Weighting::Mean);
    assert_eq!(stack.field_counts().unwrap().dropped, 0);
}

#[test]
fn the_channels_of_a_texture_stay_together_where_one_plane_fills_a_binding() {
    let Some(gpu) = tiny() else { return };
    let texels = narrow(&noise(4 * SOURCE.pixels(), 1));
    let source = texture(&gpu, SOURCE, TextureFormat::Rgba32Float, TextureUsages::TEXTURE_BINDING);
    gpu.queue().write_texture(source.as_image_copy(), bytemuck::cast_slice(&texels), rows_of(&source), source.size());
    let planes: Vec<f32> = (0..4).flat_map(|channel| texels.iter().copied().skip(channel).step_by(4)).collect();
    let geometry = rotate(20.0, SOURCE, TARGET);
    let mut exact = Coadd::new(TARGET, &reference()).unwrap();
    exact.add(&planes, &geometry, 2.0).unwrap();
    let mut stack = DeviceCoadd::new(&gpu, TARGET, 4, Weighting::Flux).unwrap();
    let targets = [(); 3].map(|()| texture(&gpu, TARGET, TextureFormat::Rgba32Float, TextureUsages::STORAGE_BINDING));
    let [image, weights, coverage] = targets.each_ref().map(|target| target.create_view(&Default::default()));
    submit(&gpu, |encoder| {
        stack.add(encoder, &DeviceFrame::texture(&source.create_view(&Default::default())), &geometry, 2.0).unwrap();
        stack.resolve_textures(encoder, &image, Some(&weights), Some(&coverage)).unwrap();
    });
    assert_stacks_agree(targets.each_ref().map(|target| planes_of(&gpu, target)), &results(&exact), Weighting::Flux);
}

#[test]
fn what_does_not_suit_the_coadd_is_refused_by_name() {
    let Some(gpu) = roomy() else { return };
    assert_fails(DeviceCoadd::new(&gpu, TARGET, 0, Weighting::Flux), &["no planes"]);
    assert_fails(DeviceCoadd::new(&gpu, size(9000, 9000), 1, Weighting::Flux), &["limit"]);
    let mut stack = DeviceCoadd::new(&gpu, TARGET, 1, Weighting::Flux).unwrap();
    let values = buffer(&gpu, &[1f32; 1200]);
    let (frame, geometry, image) =
        (DeviceFrame::buffer(&values), rotate(5.0, SOURCE, TARGET), buffer(&gpu, &[1f32; 64 * 44]));
    submit(&gpu, |encoder| {
        assert_fails(stack.add(encoder, &frame, &rotate(5.0, SOURCE, SOURCE), 1.0), &["40x30", "64x44"]);
        assert_fails(stack.add(encoder, &frame, &geometry, f64::NAN), &["weight is NaN"]);
        assert_fails(stack.add(encoder, &frame, &geometry, 1e20), &["1e12"]);
        assert_fails(
            stack.add(encoder, &frame.clone().weights(&buffer(&gpu, &[1f32; 9])), &geometry, 1.0),
            &["weights buffer"],
        );
        assert_fails(
            stack.add(encoder, &frame, &mesh(&corners(SOURCE, |_, _| [3.5; 2]), SOURCE, TARGET), 1.0),
            &["no area"],
        );
        assert_fails(stack.resolve(encoder, &values, None, None), &["image buffer", "64x44"]);
        assert_fails(stack.resolve(encoder, &image, Some(&image), None), &["weight map", "twice"]);
        stack.resolve(encoder, &image, None, None).unwrap();
    });
    assert_eq!(gpu.read_back(&image).unwrap(), [0.0; 64 * 44]);
}
