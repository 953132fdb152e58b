//! Fields with a spacing and a scale of their own, and matrices that are on the device, against the reference backend.

use fluxwarp::gpu::{Field, Frames, Gpu, LiveWarp};
use fluxwarp::wgpu::TextureFormat;
use fluxwarp::{Geometry, Size, Transform, Weighting};

use crate::support::*;
use crate::texels::{READ, texture_of};
use crate::{assert_agrees, buffer, expected, roomy, submit};

/// Wide enough that corners in plain f32 would be off by more than the tolerance.
const WIDE: Size = Size::new(1900, 11);

/// Checks a field against the transform that it stands for, and returns the pixels that it dropped.
fn assert_warps_as(gpu: &Gpu, field: Field, transform: Transform<'_>, sizes: [Size; 2]) -> u32 {
    let image = narrow(&noise(sizes[0].pixels(), 1));
    let results = [(); 2].map(|()| buffer(gpu, &vec![-7f32; sizes[1].pixels()]));
    let frames = Frames::buffers(&buffer(gpu, &image), &results[0], Some(&results[1]), 1);
    let mut live = LiveWarp::new(gpu, Weighting::Flux);
    submit(gpu, |encoder| live.record_field(encoder, &field, &frames).unwrap());
    let right = expected(&Geometry::new(transform, sizes[0], sizes[1]).unwrap(), Weighting::Flux, &image);
    assert_agrees(
        &results.map(|result| gpu.read_back(&result).unwrap()),
        &right,
        Weighting::Flux,
        &format!("{field:?}"),
    );
    live.field_counts().unwrap().dropped
}

/// Interpolates entries at a place that is counted in entries, and extrapolates beyond them.
fn bilinear(values: &[[f32; 2]], entries: Size, [u, v]: [f64; 2]) -> [f64; 2] {
    let before = |place: f64, count: usize| (place.floor().max(0.0) as usize).min(count.saturating_sub(2));
    let (x, y) = (before(u, entries.width), before(v, entries.height));
    let shares = |place: f64, first: usize| [1.0 - (place - first as f64), place - first as f64];
    [0, 1].map(|axis| {
        let term = |(right, down): (usize, usize)| {
            let entry = values[(y + down).min(entries.height - 1) * entries.width + (x + right).min(entries.width - 1)];
            let share = shares(u, x)[right] * shares(v, y)[down];
            if share == 0.0 { 0.0 } else { share * f64::from(entry[axis]) }
        };
        [(0, 0), (1, 0), (0, 1), (1, 1)].map(term).iter().sum()
    })
}

#[test]
fn a_coarse_mesh_is_interpolated_between_its_entries() {
    let Some(gpu) = roomy() else { return };
    // A rolling shutter's mesh, in units of 2048 by 16 pixels. Its spacing is no whole number.
    let (entries, spacing) = (size(91, 4), [1900.0 / 90.0, 11.0 / 3.0]);
    let skew = |u: f64, v: f64| [(u * spacing[0] + 0.8 * v * v) / 2048.0, (v * spacing[1] + (u / 7.0).sin()) / 16.0];
    let values: Vec<[f32; 2]> =
        corners(size(90, 3), skew).iter().map(|point| point.map(|along| along as f32)).collect();
    for is_backward in [true, false] {
        let field = Field::mesh(&buffer(&gpu, &values), WIDE, WIDE).coarse(entries).scale(2048.0, 16.0);
        let transform = Transform::from_fn(|x, y| {
            let [x, y] = bilinear(&values, entries, [x / spacing[0], y / spacing[1]]);
            (2048.0 * x, 16.0 * y)
        });
        let (field, transform) =
            if is_backward { (field.backward(), transform.backward()) } else { (field, transform) };
        assert_eq!(assert_warps_as(&gpu, field, transform, [WIDE; 2]), 0);
    }
}

#[test]
fn coarse_flow_belongs_to_the_centres_of_its_blocks() {
    let Some(gpu) = roomy() else { return };
    // Blocks of 8, of which the last are cut short, and whole numbers of 32nds of a pixel, as hardware gives them.
    let entries = size(238, 2);
    let codes: Vec<i16> = noise(2 * entries.pixels(), 2).iter().map(|value| (60.0 * (value - 1.4)) as i16).collect();
    let values: Vec<[f32; 2]> =
        codes.chunks(2).map(|pair| [pair[0], pair[1]].map(|code| f32::from(code) / 32.0)).collect();
    let flow = texture_of(&gpu, entries, TextureFormat::Rg16Sint, READ, bytemuck::cast_slice(&codes));
    let field = Field::displacement_texture(&flow.create_view(&Default::default()), WIDE, WIDE);
    let moved = |values: Vec<[f32; 2]>, entries: Size, spacing: [f64; 2]| {
        Transform::from_fn(move |x, y| {
            let [right, down] = bilinear(&values, entries, [x / spacing[0] - 0.5, y / spacing[1] - 0.5]);
            (x + right, y + down)
        })
    };
    let field = field.coarse(entries).scale(1.0 / 32.0, 1.0 / 32.0);
    let stretched = moved(values.clone(), entries, [1900.0 / 238.0, 5.5]);
    assert_warps_as(&gpu, field.clone().backward(), stretched.backward(), [WIDE; 2]);
    assert_warps_as(&gpu, field.spacing(8.0, 8.0).backward(), moved(values, entries, [8.0; 2]).backward(), [WIDE; 2]);

    // One entry is a shift.
    let one = Field::displacements(&buffer(&gpu, &[0.3f32, -1.25]), WIDE, WIDE).coarse(size(1, 1));
    assert_warps_as(&gpu, one.backward(), moved(vec![[0.3, -1.25]], size(1, 1), [1900.0, 11.0]).backward(), [WIDE; 2]);
}

#[test]
fn a_missing_entry_drops_only_the_pixels_that_depend_on_it() {
    let Some(gpu) = roomy() else { return };
    let side = size(16, 16);
    let mut values: Vec<[f32; 2]> = corners(size(4, 4), |u, v| [4.0 * u + 0.5, 4.0 * v])
        .iter()
        .map(|point| point.map(|along| along as f32))
        .collect();
    values[12][1] = f32::NAN;
    let field = Field::mesh(&buffer(&gpu, &values), side, side).coarse(size(5, 5));
    let transform = Transform::from_fn(|x, y| bilinear(&values, size(5, 5), [x / 4.0, y / 4.0]).into());
    assert_eq!(assert_warps_as(&gpu, field.backward(), transform.backward(), [side; 2]), 64);

    // In f32, 41 times its reciprocal is not 1.
    let (long, entries) = (size(164, 1), size(5, 2));
    let mut values: Vec<[f32; 2]> = (0..10).map(|index| [41.0 * (index % 5) as f32, (index / 5) as f32]).collect();
    (values[0][0], values[3][0]) = (f32::NAN, f32::NAN);
    let field = Field::mesh(&buffer(&gpu, &values), long, long).coarse(entries);
    let transform = Transform::from_fn(|x, y| bilinear(&values, entries, [x / 41.0, y]).into());
    assert_eq!(assert_warps_as(&gpu, field.backward(), transform.backward(), [long; 2]), 3 * 41);
}

#[test]
fn a_matrix_on_the_device_is_as_exact_as_one_on_the_host() {
    let Some(gpu) = roomy() else { return };
    let tilted = [1.01f32, 0.3, -4.2, 0.002, 0.93, -1.1, 1.3e-5, -2e-3, 1.0];
    let horizon = [1.0f32, 0.0, 0.0, 0.0, 1.0, 0.0, -0.0263, 0.0, 1.0];
    let small = size(45, 21);
    let mirrored = [-0.9f32, 0.1, 40.0, 0.2, 1.2, -3.0, 0.0, -0.0613, 1.0];
    for (matrix, side) in [(tilted, WIDE), (tilted.map(|term| -3e27 * term), WIDE), (horizon, small), (mirrored, small)]
    {
        // The matrix is the eighth of a list, and so is not aligned as a binding must be.
        let field =
            Field::matrix(&buffer(&gpu, &[vec![f32::NAN; 9 * 7], matrix.to_vec()].concat()), 36 * 7, side, side);
        let transform = Transform::homography(matrix.map(f64::from)).unwrap();
        let inverse = Transform::homography(transform.inverse().unwrap().matrix().unwrap()).unwrap();
        assert_warps_as(&gpu, field.clone(), inverse.backward(), [side; 2]);
        let dropped = assert_warps_as(&gpu, field.backward(), transform.backward(), [side; 2]);
        assert_eq!(dropped, if matrix == horizon { 7 * 21 } else { 5 * 45 * u32::from(matrix == mirrored) });
    }
    let (strip, nudge) = (size(40_000, 1), [1.0f32, 0.0, 0.25, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
    let field = Field::matrix(&buffer(&gpu, &nudge), 0, strip, strip);
    assert_eq!(assert_warps_as(&gpu, field, Transform::homography(nudge.map(f64::from)).unwrap(), [strip; 2]), 0);

    // The same matrix serves a plane of half the size.
    let [a, b, c, d, e, f, g, h, i] = tilted.map(f64::from);
    let halved = Transform::homography([a, b, c / 2.0, d, e, f / 2.0, 2.0 * g, 2.0 * h, i]).unwrap();
    let chroma = size(950, 6);
    let field = Field::matrix(&buffer(&gpu, &tilted), 0, chroma, chroma).spacing(0.5, 0.5).scale(0.5, 0.5);
    assert_warps_as(&gpu, field.backward(), halved.backward(), [chroma; 2]);
}

#[test]
fn a_matrix_that_is_no_map_drops_every_pixel() {
    let Some(gpu) = roomy() else { return };
    let side = size(20, 10);
    let results = [(); 2].map(|()| buffer(&gpu, &[-7f32; 200]));
    let frames = Frames::buffers(&buffer(&gpu, &[1f32; 200]), &results[0], Some(&results[1]), 1);
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    let with =
        |place: usize, term: f32| std::array::from_fn(|own| if own == place { term } else { f32::from(own % 4 == 0) });
    let backward = [[0f32; 9], with(2, f32::NAN), with(6, f32::INFINITY), with(5, 3e38), with(8, 1e-30)];
    let forward = [[0f32; 9], with(2, f32::NAN), with(4, 0.0), [1.0, 2.0, 3.0, 2.0, 4.0, 6.0, 0.0, 0.0, 1.0]];
    for (number, matrix) in backward.iter().chain(&forward).enumerate() {
        let field = Field::matrix(&buffer(&gpu, matrix), 0, side, side);
        let field = if number < backward.len() { field.backward() } else { field };
        submit(&gpu, |encoder| live.record_field(encoder, &field, &frames).unwrap());
        assert_eq!(
            (live.field_counts().unwrap().dropped, gpu.read_back(&results[0]).unwrap()),
            (200, vec![0.0; 200]),
            "{matrix:?}"
        );
    }
}

#[test]
fn a_layout_that_makes_no_sense_is_refused_by_name() {
    let Some(gpu) = roomy() else { return };
    let (side, values) = (size(8, 8), buffer(&gpu, &[0f32; 18]));
    let frames = Frames::buffers(&buffer(&gpu, &[0f32; 64]), &buffer(&gpu, &[0f32; 64]), None, 1);
    let (mesh, matrix) = (Field::mesh(&values, side, side), |offset| Field::matrix(&values, offset, side, side));
    let cases: [(_, &[&str]); 9] = [
        (mesh.clone().coarse(size(9, 1)), &["9x1", "at least 2"]),
        (mesh.clone().coarse(size(5, 2)), &["field buffer", "72 bytes", "80"]),
        (mesh.clone().coarse(size(usize::MAX, 2)), &["entries"]),
        (mesh.clone().coarse(size(3, 3)).spacing(0.0, 1.0), &["spacing"]),
        (mesh.coarse(size(3, 3)).scale(1.0, f64::NAN), &["scale"]),
        (matrix(2), &["multiple of 4"]),
        (matrix(40), &["matrix buffer", "72 bytes", "76"]),
        (matrix(usize::MAX - 3), &["matrix buffer"]),
        (matrix(0).coarse(side), &["`coarse`"]),
    ];
    for (field, words) in cases {
        assert_fails(LiveWarp::new(&gpu, Weighting::Flux).prepare_field(&field, &frames), words);
    }
}
