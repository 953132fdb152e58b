//! The three backends side by side: `cargo bench`, or `cargo bench -- lens` for some of the workloads.
//!
//! The word `race` selects the GPU's race against interpolation, `costs` its costs in detail, and `frames` those of an
//! application's own formats.
//! The output is Markdown, and each figure is the best run, in
//! milliseconds, in f32.

#[cfg(feature = "gpu")]
mod gpu;

use std::f64::consts::PI;
use std::time::{Duration, Instant};

use fluxwarp::{Backend, Geometry, Options, Precision, Result, Size, Transform, Warp};

/// A measurement is repeated for the first duration. If that gives fewer than three runs, it may go on for the second.
const PATIENCE: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(3)];
/// The largest workload that the `reference` backend is given. On more pixels it takes minutes.
const REFERENCE_PIXELS: usize = 1 << 21;

struct Workload {
    name: String,
    geometry: Geometry<'static>,
    planes: usize,
}

fn lens(from: usize, onto: usize) -> Result<Geometry<'static>> {
    let centre = from as f64 / 2.0;
    let to_centre = onto as f64 / 2.0;
    let (sin, cos) = 20f64.to_radians().sin_cos();
    let map = Transform::from_fn(move |x, y| {
        let (u, v) = (x / centre - 1.0, y / centre - 1.0);
        let scale = to_centre * 0.68 * (1.0 + 0.05 * (u * u + v * v));
        (to_centre + scale * (cos * u - sin * v), to_centre + scale * (sin * u + cos * v))
    });
    as_mesh(&map, from, onto)
}

/// Maps the corners beforehand, as the peers need too, so that the map's own cost is not timed.
fn as_mesh(map: &Transform<'_>, from: usize, onto: usize) -> Result<Geometry<'static>> {
    let corners = (0..=from).flat_map(|y| (0..=from).flat_map(move |x| <[f64; 2]>::from(map.map(x as f64, y as f64))));
    let source = Size::new(from, from);
    let target = Size::new(onto, onto);
    Geometry::new(Transform::mesh(corners.collect::<Vec<_>>(), source)?, source, target)
}

fn workloads() -> Result<Vec<Workload>> {
    let single = |name: &str, geometry| Workload { name: name.into(), geometry, planes: 1 };
    let mut all = vec![single("lens 1024", lens(1024, 1024)?), single("lens 4096", lens(4096, 4096)?)];
    for (from, onto) in [(64, 100), (64, 1000), (512, 100), (512, 1000)] {
        let along = move |at: f64| (1.0 - (PI * at / from as f64).cos()) / 2.0 * onto as f64;
        all.push(single(
            &format!("paper {from} to {onto}"),
            as_mesh(&Transform::from_fn(|x, y| (along(x), along(y))), from, onto)?,
        ));
    }
    all.extend([single("shrink 8x", lens(1024, 128)?), single("enlarge 8x", lens(128, 1024)?)]);
    all.push(Workload { planes: 64, ..single("64 planes", lens(1024, 1024)?) });
    #[cfg(feature = "formats")]
    {
        let tangent = |scale: f64, turn: f64| {
            let text = format!(
                "CTYPE1 = 'RA---TAN'\nCTYPE2 = 'DEC--TAN'\nCRVAL1 = 150\nCRVAL2 = 30\nCRPIX1 = 512.5\nCRPIX2 = 512.5\n\
                 CDELT1 = -{scale}\nCDELT2 = {scale}\nCROTA2 = {turn}"
            );
            fluxwarp::io::Header::parse(&text)?.wcs()
        };
        let from = tangent(0.7 / 3600.0, 0.0)?;
        let onto = tangent(1.0 / 3600.0, 20.0)?;
        all.push(single("TAN to TAN", from.geometry_to(&onto, Size::new(1024, 1024), Size::new(1024, 1024), 1e-8)?));
    }
    Ok(all)
}

/// The best time, and the result of that run.
fn best<T>(mut run: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let began = Instant::now();
    let mut timed = || {
        let started = Instant::now();
        run().map(|result| (1e3 * started.elapsed().as_secs_f64(), result))
    };
    let mut best = timed()?;
    let mut runs = 1;
    while began.elapsed() < PATIENCE[usize::from(runs < 3)] {
        runs += 1;
        best = Some(timed()?).filter(|next| next.0 < best.0).unwrap_or(best);
    }
    Ok(best)
}

/// Prints a row of the first table, and returns the matrix.
fn measure(workload: &Workload, backend: Backend) -> Result<Warp> {
    let Workload { name, geometry, planes } = workload;
    let options = Options::new().backend(backend).precision(Precision::F32);
    let image: Vec<f32> =
        (0..planes * geometry.source().size().pixels()).map(|index| 1.5 + (index as f32 / PI as f32).sin()).collect();
    let mut warped = vec![0.0; planes * geometry.target().size().pixels()];
    let (build, warp) = best(|| Warp::new(geometry, &options))?;
    let apply = match backend {
        #[cfg(feature = "gpu")]
        Backend::Gpu => {
            let uploaded = fluxwarp::gpu::DeviceWarp::new(&fluxwarp::gpu::Gpu::shared()?, &warp)?;
            uploaded.apply_into(&image, &mut warped)?;
            best(|| uploaded.apply_into(&image, &mut warped))?.0
        }
        _ => {
            // The first product also lays the weights out for speed, so it is not timed.
            warp.apply_into(&image, &mut warped)?;
            best(|| warp.apply_into(&image, &mut warped))?.0
        }
    };
    let once = match backend == Backend::Reference && *planes > 1 {
        true => "-".into(),
        false => {
            let (time, report) = best(|| fluxwarp::warp_into(&image, &mut warped, geometry, &options))?;
            format!("{time:.2}{}", gpu::host_share(&report, geometry, true))
        }
    };
    println!(
        "| {name} | {backend} | {build:.2}{} | {apply:.2} | {once} |",
        gpu::host_share(warp.report(), geometry, false)
    );
    Ok(warp)
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let words: Vec<_> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let (backends, filters): (Vec<_>, Vec<_>) = words.into_iter().partition(|word| word.parse::<Backend>().is_ok());
    let mut workloads = workloads()?;
    workloads.retain(|workload| filters.is_empty() || filters.iter().any(|filter| workload.name.contains(*filter)));
    let wanted = |backend: Backend| backends.is_empty() || backends.iter().any(|name| *name == backend.name());
    let with_gpu = wanted(Backend::Gpu) && gpu::introduce();

    println!("| workload | backend | build | apply | one shot |\n| --- | --- | ---: | ---: | ---: |");
    for workload in &workloads {
        let is_small = workload.geometry.source().size().pixels() <= REFERENCE_PIXELS;
        for (backend, runs) in [(Backend::Cpu, true), (Backend::Gpu, with_gpu), (Backend::Reference, is_small)] {
            if runs && wanted(backend) {
                measure(workload, backend)?;
            }
        }
    }
    let selects = |word: &str| with_gpu && (filters.is_empty() || filters.iter().any(|filter| *filter == word));
    // Mesa's software driver gives wrong timestamps once it has used a texture, so the costs go first.
    if selects("costs") {
        gpu::print_costs()?;
    }
    if selects("race") {
        gpu::print_races()?;
    }
    if selects("frames") {
        gpu::print_frames()?;
    }
    Ok(())
}

#[cfg(not(feature = "gpu"))]
mod gpu {
    pub fn introduce() -> bool {
        false
    }

    pub fn host_share(_: &fluxwarp::Report, _: &fluxwarp::Geometry<'_>, _: bool) -> String {
        String::new()
    }

    pub fn print_races() -> fluxwarp::Result<()> {
        Ok(())
    }

    pub fn print_frames() -> fluxwarp::Result<()> {
        Ok(())
    }

    pub fn print_costs() -> fluxwarp::Result<()> {
        Ok(())
    }
}
