//! The fast backends against the reference, weight by weight, and against themselves, bit by bit.

use fluxwarp::{Geometry, Precision, Size, Transform, Warp, Weighting};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

use crate::support::*;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Config::default() }
}

const SOURCE: Size = Size::new(11, 5);
const TARGET: Size = Size::new(23, 19);

#[track_caller]
pub fn assert_backends_agree(geometry: &Geometry<'_>, weighting: Weighting) {
    let expected = Warp::new(geometry, &reference().weighting(weighting)).unwrap();
    let coverage = expected.coverage::<f64>().unwrap();
    // `mean` divides errors by the coverage, so it is compared multiplied back.
    let comparable = |warp: &Warp| {
        let mut weights = entries(warp);
        if weighting == Weighting::Mean {
            weights.iter_mut().for_each(|((row, _), weight)| *weight *= coverage[*row]);
        }
        weights
    };
    for engine in fast_engines() {
        for (precision, tolerance) in [(Precision::F64, engine.tolerance), (Precision::F32, 1e-5)] {
            let found = Warp::new(geometry, &engine.options.clone().weighting(weighting).precision(precision)).unwrap();
            let context = format!("{} {precision} {weighting}", engine.name);
            let difference = largest_difference(&comparable(&found), &comparable(&expected));
            assert!(difference <= tolerance, "{context}: weights differ by {difference:e}");
            assert!(entries(&found).values().all(|weight| *weight > 0.0), "{context}: a weight is not positive");
            assert_close(&found.coverage::<f64>().unwrap(), &coverage, tolerance, &context);
        }
    }
}

fn directed(corners: &[[f64; 2]], backward: bool) -> Geometry<'static> {
    let transform = Transform::mesh(corners.as_flattened().to_vec(), SOURCE).unwrap();
    if backward {
        Geometry::new(transform.backward(), TARGET, SOURCE)
    } else {
        Geometry::new(transform, SOURCE, TARGET)
    }
    .unwrap()
}

fn weightings() -> impl Strategy<Value = Weighting> {
    proptest::sample::select(Weighting::ALL)
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn on_random_and_mirrored_meshes(
        seed: u64, mirrored: bool, backward: bool, weighting in weightings(), angle in 0.0..6.3f64, log_scale in -3.0..3.2f64,
    ) {
        let (mut rng, scale, (sin, cos)) = (rng(seed), log_scale.exp(), angle.sin_cos());
        let centre = [rng.random_range(0.0..23.0), rng.random_range(0.0..19.0)];
        let corners = corners(SOURCE, |x, y| {
            let u = (x - 5.5 + rng.random_range(-0.2..0.2)) * if mirrored { -scale } else { scale };
            let v = (y - 2.5 + rng.random_range(-0.2..0.2)) * scale;
            [centre[0] + cos * u - sin * v, centre[1] + sin * u + cos * v]
        });
        assert_backends_agree(&directed(&corners, backward), weighting);
    }

    #[test]
    fn on_lattice_aligned_meshes(
        matrix in proptest::array::uniform4(-4..=4i32), offset in proptest::array::uniform2(0..40i32),
        divisor in 1..=4i32, backward: bool, weighting in weightings(),
    ) {
        let [a, b, c, d] = matrix.map(f64::from);
        prop_assume!(a * d != b * c);
        let corners = corners(SOURCE, |x, y| {
            [a * x + b * y + f64::from(offset[0]), c * x + d * y + f64::from(offset[1])].map(|value| value / f64::from(divisor))
        });
        assert_backends_agree(&directed(&corners, backward), weighting);
    }
}

#[test]
fn accuracy_holds_far_from_the_origin() {
    // Shifting a mesh of binary fractions by whole pixels changes no overlap.
    let mut rng = rng(3);
    let near = corners(SOURCE, |x, y| [x, y].map(|at| ((at + rng.random_range(1.0..1.4)) * 3.5).round() / 64.0 + 0.75));
    let far: Vec<_> = near.iter().map(|[x, y]| [x + 999_990.0, *y]).collect();
    let expected = entries(&Warp::new(&mesh(&near, SOURCE, size(10, 2)), &reference()).unwrap());
    for engine in engines() {
        let found = entries(&Warp::new(&mesh(&far, SOURCE, size(1_000_000, 2)), &engine.options).unwrap());
        let moved = found
            .into_iter()
            .map(|((row, column), weight)| ((row / 1_000_000 * 10 + row % 1_000_000 - 999_990, column), weight));
        assert!(largest_difference(&moved.collect(), &expected) <= engine.tolerance, "{}", engine.name);
    }
}

#[test]
fn results_are_the_same_to_the_bit_for_any_thread_count_and_chunk_size() {
    let image = noise(90 * 70, 1);
    for geometry in
        [wavy(size(90, 70), size(75, 83)), wavy(size(90, 70), size(9, 8)), rotate(33.0, size(90, 70), size(70, 70))]
    {
        for (engine, weighting) in engines().into_iter().zip(Weighting::ALL.iter().cycle()) {
            let options = engine.options.weighting(*weighting);
            let outcome = |threads: usize, chunk: usize| {
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                    let warp = Warp::new(&geometry, &options.clone().chunk_size(chunk)).unwrap();
                    let bits = |image: Vec<f64>| image.into_iter().map(f64::to_bits).collect::<Vec<_>>();
                    (
                        entries(&warp),
                        bits(warp.apply(&image).unwrap()),
                        bits(fluxwarp::warp(&image, &geometry, &options).unwrap()),
                    )
                })
            };
            let first = outcome(1, 1 << 30);
            assert!(first == outcome(2, 700) && first == outcome(5, 4000), "{} {weighting}", engine.name);
        }
    }
}

#[test]
fn one_shot_gives_what_the_matrix_gives() {
    let (source, target) = (size(130, 40), size(600, 45));
    let mut image = noise(10 * source.pixels(), 2);
    image[777] = f64::NAN;
    let backward = Transform::from_fn(|x, y| (x / 4.4 + (y / 7.0).sin(), y - x / 200.0)).backward();
    for geometry in [wavy(source, target), Geometry::new(backward, source, target).unwrap()] {
        for engine in backends() {
            for &weighting in Weighting::ALL {
                let options = engine.options.clone().weighting(weighting);
                let expected = Warp::new(&geometry, &options).unwrap().apply(&image).unwrap();
                let context = format!("{} {weighting}", engine.name);
                assert_close(&fluxwarp::warp(&image, &geometry, &options).unwrap(), &expected, 1e-14, &context);
                // For an f32 image, all but the reference measure overlaps in f32.
                let tolerance = if engine.name == "reference" { 5e-7 } else { 2e-6 };
                assert_close(
                    &fluxwarp::warp(&narrow(&image), &geometry, &options).unwrap(),
                    &expected,
                    tolerance,
                    &context,
                );
            }
        }
    }
}

#[test]
fn a_refined_neighbour_does_not_change_a_pixels_rounding() {
    // Only pixels near x = 20 bend. Whether they are loaded with the others depends on how the work is cut.
    let bent = Transform::from_fn(|x, y| (0.9 * x + 0.13 * y, 0.31 * x + 0.8 * y + (-(x - 20.0).powi(2) / 4.0).exp()));
    let geometry = Geometry::new(bent, size(190, 16), size(175, 75)).unwrap().refine(0.01).unwrap();
    let options = cpu().weighting(Weighting::Hemipixel);
    let [whole, cut] =
        [1 << 30, 300].map(|chunk| entries(&Warp::new(&geometry, &options.clone().chunk_size(chunk)).unwrap()));
    assert!(whole.len() > 190 * 16 && whole == cut);
}
