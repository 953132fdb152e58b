//! Shared by the test programs, each of which uses a part.
#![allow(dead_code)]

use std::collections::BTreeMap;
use std::f64::consts::PI;

use fluxwarp::{Backend, Geometry, Grid, Options, Precision, Simd, Size, Transform, Warp};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// One way to compute a warp, and the accuracy promised for its `flux` weights in f64.
pub struct Engine {
    pub name: String,
    pub options: Options,
    pub tolerance: f64,
}

impl Engine {
    pub fn is_gpu(&self) -> bool {
        self.name.starts_with("gpu")
    }
}

/// Whether to run GPU tests. They are skipped only on request.
pub fn gpu_wanted() -> bool {
    #[cfg(feature = "gpu")]
    if std::env::var_os("FLUXWARP_SKIP_GPU").is_none_or(|skip| skip.is_empty()) {
        if let Err(error) = fluxwarp::gpu::Gpu::shared() {
            panic!("{error}\nRun scripts/test, which installs a software driver, or set FLUXWARP_SKIP_GPU=1.");
        }
        return true;
    }
    false
}

/// Whether to run the repeats that are too slow on a software GPU for every change. `scripts/portability thorough` does.
pub fn is_thorough() -> bool {
    std::env::var_os("FLUXWARP_THOROUGH").is_some()
}

pub fn cpu() -> Options {
    Options::new().backend(Backend::Cpu)
}

pub fn reference() -> Options {
    Options::new().backend(Backend::Reference)
}

/// The CPU at every SIMD level, and both GPU kernels.
pub fn fast_engines() -> Vec<Engine> {
    let at_level = |simd| Engine { name: format!("cpu {simd}"), options: cpu().simd(simd), tolerance: 1e-11 };
    #[cfg(feature = "gpu")]
    let gpus = fluxwarp::gpu::Kernel::ALL.iter().filter(|_| gpu_wanted()).map(|kernel| Engine {
        name: format!("gpu {kernel}"),
        options: Options::new().backend(Backend::Gpu).kernel(*kernel),
        tolerance: 1e-5,
    });
    #[cfg(not(feature = "gpu"))]
    let gpus = [];
    Simd::available().into_iter().map(at_level).chain(gpus).collect()
}

pub fn engines() -> Vec<Engine> {
    let mut engines = fast_engines();
    engines.push(Engine { name: "reference".into(), options: reference(), tolerance: 1e-11 });
    engines
}

/// One engine of each backend, for tests too large to repeat at every level.
pub fn backends() -> Vec<Engine> {
    let widest = format!("cpu {}", Simd::available().last().unwrap());
    engines().into_iter().filter(|engine| [&widest, "gpu whole-pixel", "reference"].contains(&&*engine.name)).collect()
}

pub fn size(width: usize, height: usize) -> Size {
    Size::new(width, height)
}

pub fn affine(matrix: [f64; 6], source: Size, target: Size) -> Geometry<'static> {
    Geometry::new(Transform::affine(matrix).unwrap(), source, target).unwrap()
}

pub fn shift(x: f64, y: f64, source: Size, target: Size) -> Geometry<'static> {
    affine([1.0, 0.0, x, 0.0, 1.0, y], source, target)
}

pub fn resize(source: Size, target: Size) -> Geometry<'static> {
    Geometry::new(Transform::resize(source, target).unwrap(), source, target).unwrap()
}

pub fn rotate(degrees: f64, source: Size, target: Size) -> Geometry<'static> {
    Geometry::new(Transform::rotate(degrees, source, target).unwrap(), source, target).unwrap()
}

pub fn mesh(corners: &[[f64; 2]], source: Size, target: Size) -> Geometry<'static> {
    Geometry::new(Transform::mesh(corners.as_flattened().to_vec(), source).unwrap(), source, target).unwrap()
}

pub fn corners(size: Size, mut map: impl FnMut(f64, f64) -> [f64; 2]) -> Vec<[f64; 2]> {
    (0..=size.height)
        .flat_map(|y| (0..=size.width).map(move |x| (x, y)))
        .map(|(x, y)| map(x as f64, y as f64))
        .collect()
}

/// The paper's wavy map, onto a target that holds all of it.
pub fn wavy(source: Size, target: Size) -> Geometry<'static> {
    let map = Transform::from_fn(|x, y| (x + 0.15 * (2.0 * PI * y).sin(), y - 0.15 * (PI * x).sin()));
    Geometry::new(map, Grid::unit_square(source), Grid::from_extent(target, [-0.15, 1.15], [-0.15, 1.0]).unwrap())
        .unwrap()
}

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// Values from 1 to 2.
pub fn noise(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = rng(seed);
    (0..len).map(|_| rng.random_range(1.0..2.0)).collect()
}

pub fn narrow(values: &[f64]) -> Vec<f32> {
    values.iter().map(|value| *value as f32).collect()
}

/// A compensated sum.
pub fn total<T: Copy + Into<f64>>(values: &[T]) -> f64 {
    let (sum, lost) =
        values.iter().map(|value| (*value).into()).fold((0.0, 0.0), |(sum, lost): (f64, f64), value: f64| {
            let next = sum + value;
            (next, lost + if sum.abs() >= value.abs() { (sum - next) + value } else { (value - next) + sum })
        });
    sum + lost
}

/// The weights by target and source pixel.
pub fn entries(warp: &Warp) -> BTreeMap<(usize, usize), f64> {
    let key = |(row, column): (u32, u32)| (row as usize, column as usize);
    match warp.precision() {
        Precision::F32 => {
            warp.matrix::<f32>().unwrap().iter().map(|(weight, at)| (key(at), f64::from(*weight))).collect()
        }
        _ => warp.matrix::<f64>().unwrap().iter().map(|(weight, at)| (key(at), *weight)).collect(),
    }
}

pub fn largest_difference(a: &BTreeMap<(usize, usize), f64>, b: &BTreeMap<(usize, usize), f64>) -> f64 {
    let differences =
        a.keys().chain(b.keys()).map(|key| (a.get(key).unwrap_or(&0.0) - b.get(key).unwrap_or(&0.0)).abs());
    differences.max_by(f64::total_cmp).unwrap_or(0.0)
}

/// NaN is close to NaN only.
#[track_caller]
pub fn assert_close<A: Copy + Into<f64>, B: Copy + Into<f64>>(
    found: &[A],
    expected: &[B],
    tolerance: f64,
    context: &str,
) {
    assert_eq!(found.len(), expected.len(), "{context}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        let (found, expected): (f64, f64) = ((*found).into(), (*expected).into());
        assert!(
            (found - expected).abs() <= tolerance || (found.is_nan() && expected.is_nan()),
            "{context}: value {index} is {found}, not {expected} within {tolerance:e}"
        );
    }
}

#[track_caller]
pub fn assert_fails<T>(outcome: fluxwarp::Result<T>, words: &[&str]) {
    let message = outcome.err().unwrap_or_else(|| panic!("no error about {words:?}")).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "'{message}' does not mention all of {words:?}");
}
