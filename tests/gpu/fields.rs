//! Meshes and displacements that the host never sees.

use fluxwarp::gpu::{Field, FieldCounts, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::{TextureFormat, TextureUsages, TextureView};
use fluxwarp::{Geometry, Size, Transform, Weighting};
use rand::RngExt;

use crate::support::*;
use crate::{assert_agrees, buffer, expected, modest, roomy, rows_of, submit, texture, tiny};

const SOURCE: Size = Size::new(41, 30);
const TARGET: Size = Size::new(50, 37);

fn flow(x: f64, y: f64) -> [f64; 2] {
    [2.5 + 3.0 * (y / 7.0).sin() + 0.1 * x, 1.0 - 2.0 * (x / 9.0).cos()]
}

fn field_texture(gpu: &Gpu, size: Size, pairs: &[f32]) -> TextureView {
    let field = texture(gpu, size, TextureFormat::Rg32Float, TextureUsages::TEXTURE_BINDING);
    gpu.queue().write_texture(field.as_image_copy(), bytemuck::cast_slice(pairs), rows_of(&field), field.size());
    field.create_view(&Default::default())
}

/// The image and its coverage, and the count of wild pixels.
fn warped(gpu: &Gpu, live: &mut LiveWarp, field: &Field, image: &[f32]) -> ([Vec<f32>; 2], u32) {
    let planes = image.len() / SOURCE.pixels();
    let results = [(); 2].map(|()| buffer(gpu, &vec![-7f32; planes * TARGET.pixels()]));
    let frames = Frames::buffers(&buffer(gpu, image), &results[0], Some(&results[1]), planes);
    submit(gpu, |encoder| live.record_field(encoder, field, &frames).unwrap());
    (results.map(|result| gpu.read_back(&result).unwrap()), live.wild_pixels().unwrap())
}

fn wide(values: &[f32]) -> Vec<f64> {
    values.iter().map(|value| f64::from(*value)).collect()
}

#[test]
fn fields_warp_as_meshes_and_pixmaps_on_the_host_do() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let image = narrow(&noise(5 * SOURCE.pixels(), 1));
    for (gpu, is_backward) in [(&roomy, false), (&roomy, true), (&tiny, false)] {
        let mapped = if is_backward { TARGET } else { SOURCE };
        let last = size(mapped.width - 1, mapped.height - 1);
        let nodes = narrow(corners(mapped, |x, y| [x + flow(x, y)[0], y + flow(x, y)[1]]).as_flattened());
        let moves = narrow(corners(last, flow).as_flattened());
        let centres =
            corners(last, |x, y| [x, y]).into_flattened().into_iter().zip(wide(&moves)).map(|(at, by)| at + by);
        let mesh = Transform::mesh(wide(&nodes), mapped).unwrap();
        let pixmap = Transform::pixmap(centres.collect::<Vec<_>>(), mapped).unwrap();
        let node_texture = field_texture(gpu, size(mapped.width + 1, mapped.height + 1), &nodes);
        let cases = [
            (Field::mesh(&buffer(gpu, &nodes), SOURCE, TARGET), &mesh, Weighting::Flux),
            (Field::mesh_texture(&node_texture, SOURCE, TARGET), &mesh, Weighting::Hemipixel),
            (Field::displacements(&buffer(gpu, &moves), SOURCE, TARGET), &pixmap, Weighting::Mean),
            (
                Field::displacement_texture(&field_texture(gpu, mapped, &moves), SOURCE, TARGET),
                &pixmap,
                Weighting::Value,
            ),
        ];
        for (field, transform, weighting) in cases {
            let (field, transform) =
                if is_backward { (field.backward(), transform.clone().backward()) } else { (field, transform.clone()) };
            // A last group of fewer than four planes needs shaders of its own, so only one weighting has such a group.
            let image = &image[..SOURCE.pixels() * if weighting == Weighting::Flux { 5 } else { 4 }];
            let (found, wild) = warped(gpu, &mut LiveWarp::new(gpu, weighting), &field, image);
            let expected = expected(&Geometry::new(transform, SOURCE, TARGET).unwrap(), weighting, image);
            assert_agrees(&found, &expected, weighting, &format!("{weighting}, backward {is_backward}"));
            assert_eq!(wild, 0);
        }
    }
}

#[test]
fn wild_pixels_are_counted_and_harm_no_others() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let image = narrow(&noise(5 * SOURCE.pixels(), 2));
    let mut nodes = corners(SOURCE, |x, y| [x + 3.25, y + 2.5]);
    // A concave pixel is not wild. The two pixels that cross themselves are wild, but keep their flux.
    nodes[5 * 42 + 30] = [33.95, 8.2];
    nodes.swap(8 * 42 + 20, 8 * 42 + 21);
    let mut tamed = nodes.clone();
    for (index, wild) in [f64::NAN, f64::NEG_INFINITY, 3e38, 2e9, -1.1e9].into_iter().enumerate() {
        nodes[20 * 42 + 5 + 3 * index][index % 2] = wild;
        tamed[20 * 42 + 5 + 3 * index] = [f64::NAN; 2];
    }
    let tamed = Transform::mesh(wide(&narrow(tamed.as_flattened())), SOURCE).unwrap();
    for (gpu, weighting) in [(&roomy, Weighting::Flux), (&roomy, Weighting::Hemipixel), (&tiny, Weighting::Flux)] {
        let expected = expected(&Geometry::new(tamed.clone(), SOURCE, TARGET).unwrap(), weighting, &image);
        let field = Field::mesh(&buffer(gpu, &narrow(nodes.as_flattened())), SOURCE, TARGET);
        let mut live = LiveWarp::new(gpu, weighting);
        for _ in 0..2 {
            let (found, wild) = warped(gpu, &mut live, &field, &image);
            assert_agrees(&found, &expected, weighting, "wild");
            let counts = live.field_counts().unwrap();
            assert_eq!((wild, counts.dropped, counts.folded), (5 * 4 + 2, 5 * 4, 2));
            let counter: Vec<u32> =
                gpu.read_back(live.wild_pixel_counter().unwrap()).unwrap().iter().map(|word| word.to_bits()).collect();
            assert_eq!(counter[..3], [5 * 4 + 2, 5 * 4, 2]);
        }
    }
}

/// Checks a mesh `Field` against the host's warp of the same corners, and returns its counts.
fn check_mesh(
    gpu: &Gpu,
    nodes: &[[f64; 2]],
    [source, target]: [Size; 2],
    is_backward: bool,
    weighting: Weighting,
) -> FieldCounts {
    let nodes = narrow(nodes.as_flattened());
    let mesh = Transform::mesh(wide(&nodes), if is_backward { target } else { source }).unwrap();
    let field = Field::mesh(&buffer(gpu, &nodes), source, target);
    let (field, mesh) = if is_backward { (field.backward(), mesh.backward()) } else { (field, mesh) };
    let image = narrow(&noise(4 * source.pixels(), 4));
    let results = [(); 2].map(|()| buffer(gpu, &vec![-7f32; 4 * target.pixels()]));
    let frames = Frames::buffers(&buffer(gpu, &image), &results[0], Some(&results[1]), 4);
    let mut live = LiveWarp::new(gpu, weighting);
    let [found, again] = [(); 2].map(|()| {
        submit(gpu, |encoder| live.record_field(encoder, &field, &frames).unwrap());
        results.each_ref().map(|result| gpu.read_back(result).unwrap())
    });
    let context = format!("{source} to {target}, {weighting}, backward {is_backward}");
    assert_agrees(
        &found,
        &expected(&Geometry::new(mesh, source, target).unwrap(), weighting, &image),
        weighting,
        &context,
    );
    assert_eq!(bytemuck::cast_slice::<f32, u32>(&found[0]), bytemuck::cast_slice::<f32, u32>(&again[0]), "{context}");
    live.field_counts().unwrap()
}

#[test]
fn a_pixel_may_have_any_size() {
    let Some(gpu) = roomy() else { return };
    let (small, large) = (size(9, 7), size(180, 150));
    // One invocation takes a pixel of 17² cells. Those of 47² and 300² are giants, and the rim cuts many.
    for (zoom, is_backward) in [17.0, 47.0, 300.0].into_iter().flat_map(|zoom| [(zoom, false), (zoom, true)]) {
        let nodes =
            corners(small, |x, y| [90.0 + zoom * (x - 4.6 + 0.2 * (y - 3.0)), 70.0 + zoom * (y - 3.3 - 0.02 * x * x)]);
        let sizes = if is_backward { [large, small] } else { [small, large] };
        for weighting in [Weighting::Flux, if is_backward { Weighting::Value } else { Weighting::Hemipixel }] {
            assert_eq!(check_mesh(&gpu, &nodes, sizes, is_backward, weighting), FieldCounts::default());
        }
    }
}

#[test]
fn whole_strips_of_the_largest_pixels_that_are_not_giants() {
    let Some(gpu) = roomy() else { return };
    let (small, large) = (size(2, 33), size(45, 660));
    let nodes = corners(small, |x, y| [1.3 + 19.0 * x + 0.1 * y, 2.7 + 19.5 * y]);
    for (sizes, is_backward) in [([small, large], false), ([large, small], true)] {
        assert_eq!(check_mesh(&gpu, &nodes, sizes, is_backward, Weighting::Mean), FieldCounts::default());
    }
}

#[test]
fn giants_that_are_thinner_than_a_cell_are_all_kept() {
    let Some(gpu) = roomy() else { return };
    // These pixels cover the lattice once, but visit each of its cells twenty times. An invocation has several tasks.
    let (mapped, lattice) = (size(1100, 2), size(54, 1204));
    let nodes = corners(mapped, |x, y| [1.0 + x * 3.0 / 64.0, 1.5 + 600.0 * y]);
    for (sizes, is_backward) in [([mapped, lattice], false), ([lattice, mapped], true)] {
        assert_eq!(check_mesh(&gpu, &nodes, sizes, is_backward, Weighting::Flux), FieldCounts::default());
    }
}

#[test]
fn a_step_or_a_fold_keeps_its_flux() {
    let (Some(roomy), Some(modest)) = (roomy(), modest()) else { return };
    let (mapped, tall, low) = (size(24, 12), size(1500, 40), size(1500, 10));
    // The modest device scatters in many bands.
    for (gpu, lattice, is_backward) in [(&roomy, tall, false), (&roomy, tall, true), (&modest, low, false)] {
        // Steps of 60 and of 1300 cells, one back over the pixels before it, and a pixel that has collapsed.
        let jump = |x: f64| {
            [(5.0, 60.3), (10.0, 1300.7), (18.0, -30.2)]
                .into_iter()
                .filter(|(at, _)| x > *at)
                .map(|(_, by)| by)
                .sum::<f64>()
        };
        let mut nodes = corners(mapped, |x, y| [x + 2.25 + jump(x), y + 3.5 + 0.01 * jump(x)]);
        (nodes[1], nodes[26]) = (nodes[0], nodes[25]);
        nodes.swap(4 * 25 + 14, 4 * 25 + 15);
        let sizes = if is_backward { [lattice, mapped] } else { [mapped, lattice] };
        for weighting in [Weighting::Flux, Weighting::Mean] {
            let counts = check_mesh(gpu, &nodes, sizes, is_backward, weighting);
            assert_eq!((counts.dropped, counts.folded), (0, 2));
        }
    }
}

#[test]
fn giants_that_would_cover_the_image_many_times_over_are_dropped() {
    let Some(gpu) = roomy() else { return };
    let side = size(200, 200);
    // The left half stays in place. In the right half, each pixel is drawn out across most of the image.
    let scrambled = |x: f64, y: f64| if x > 100.0 { [190.0 * (x % 2.0), 190.0 * (y % 2.0)] } else { [x, y] };
    let field = Field::mesh(&buffer(&gpu, &narrow(corners(side, scrambled).as_flattened())), side, side);
    let image = narrow(&noise(4 * side.pixels(), 5));
    let results = [(); 2].map(|()| buffer(&gpu, &image));
    let frames = Frames::buffers(&buffer(&gpu, &image), &results[0], Some(&results[1]), 4);
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    for field in [field.clone().backward(), field] {
        submit(&gpu, |encoder| live.record_field(encoder, &field, &frames).unwrap());
        let counts = live.field_counts().unwrap();
        assert!((99 * 200..=100 * 200).contains(&counts.dropped) && counts.folded <= 200, "{counts:?}");
        let found = gpu.read_back(&results[0]).unwrap();
        assert_eq!((found[150 * 200 + 50], found[150 * 200 + 195]), (image[150 * 200 + 50], 0.0));
    }
}

#[test]
fn any_bits_at_all_leave_the_warp_sound() {
    let Some(gpu) = roomy() else { return };
    let mut rng = rng(3);
    let image = vec![1.0; SOURCE.pixels()];
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    let length = 2 * 51 * 38;
    let bits: Vec<f32> = (0..length).map(|_| f32::from_bits(rng.random())).collect();
    let scrambled: Vec<f32> = (0..length).map(|_| rng.random_range(10.0..22.0)).collect();
    for values in [&bits, &scrambled] {
        for make in [Field::mesh, Field::displacements] {
            let field = make(&buffer(&gpu, values), SOURCE, TARGET);
            let ([backward, _], _) = warped(&gpu, &mut live, &field.clone().backward(), &image);
            let ([forward, _], wild) = warped(&gpu, &mut live, &field, &image);
            assert!(forward.iter().chain(&backward).all(|value| value.is_finite() && *value >= 0.0));
            assert!(wild > 200 && total(&forward) < 1230.001, "{wild} {}", total(&forward));
        }
    }
    // However they fold or collapse, pixels that stay inside keep all their flux.
    for values in [scrambled, vec![7.5; length]] {
        let ([values, _], _) = warped(&gpu, &mut live, &Field::mesh(&buffer(&gpu, &values), SOURCE, TARGET), &image);
        assert_close(&[total(&values)], &[1230.0], 1230e-7, "flux");
    }
}

#[test]
fn a_field_is_checked_and_costs_the_host_nothing_for_each_pixel() {
    let Some(gpu) = roomy() else { return };
    let frames = Frames::buffers(&buffer(&gpu, &[0f32; 1230]), &buffer(&gpu, &[0f32; 1850]), None, 1);
    let moves = buffer(&gpu, &[0f32; 2460]);
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    assert_fails(live.wild_pixels(), &["no field"]);
    let mut encoder = gpu.device().create_command_encoder(&Default::default());
    let mut record = |field: Field| live.record_field(&mut encoder, &field, &frames);
    assert_fails(record(Field::mesh(&moves, SOURCE, TARGET)), &["field buffer", "42x31"]);
    assert_fails(record(Field::mesh(&moves, size(0, 1), TARGET)), &["source size"]);
    let narrow =
        texture(&gpu, SOURCE, TextureFormat::R32Float, TextureUsages::TEXTURE_BINDING).create_view(&Default::default());
    assert_fails(record(Field::displacement_texture(&narrow, SOURCE, TARGET)), &["two channels"]);
    record(Field::displacements(&moves, SOURCE, TARGET)).unwrap();
    let before = gpu.usage();
    record(Field::displacements(&moves, SOURCE, TARGET)).unwrap();
    assert!(gpu.usage().bytes_up - before.bytes_up < 100 && gpu.usage().resources == before.resources);
    assert_fails(live.wild_pixels(), &["not submitted"]);
}
