//! `fluxwarp demo`: the same star field through the exact warp and through bilinear resampling, and a star under
//! each profile.

use std::f64::consts::PI;
use std::path::Path;

use fluxwarp::{Geometry, Options, Profile, Size, Transform};

use crate::console::{Console, print};
use crate::{Outcome, files};

const SOURCE: Size = Size::new(600, 600);
const TARGET: Size = Size::new(260, 260);
/// Stars stand one to a cell of this side, so that each can be measured alone.
const CELL: usize = 50;
const SCALE: f64 = 0.38;

/// Shears each way and shrinks. The map is curved, but has the exact inverse and constant Jacobian that bilinear
/// resampling needs for a fair comparison.
fn forward(x: f64, y: f64) -> (f64, f64) {
    let x = x + 30.0 * (2.0 * PI * y / 600.0).sin();
    ((x + 42.0) * SCALE, (y + 30.0 * (2.0 * PI * x / 600.0).sin() + 42.0) * SCALE)
}

fn backward(x: f64, y: f64) -> (f64, f64) {
    let x = x / SCALE - 42.0;
    let y = y / SCALE - 42.0 - 30.0 * (2.0 * PI * x / 600.0).sin();
    (x - 30.0 * (2.0 * PI * y / 600.0).sin(), y)
}

pub fn run(folder: &Path, console: &Console) -> Outcome {
    let field = star_field();
    let geometry = Geometry::new(Transform::from_fn(forward), SOURCE, TARGET)?;
    let exact = fluxwarp::warp(&field, &geometry, &Options::new())?;
    let smooth = fluxwarp::warp(&field, &geometry.profile(Profile::Smooth)?, &Options::new())?;
    let origins: Vec<_> = (0..TARGET.pixels())
        .map(|i| backward((i % TARGET.width) as f64 + 0.5, (i / TARGET.width) as f64 + 0.5))
        .collect();
    let bilinear: Vec<_> =
        origins.iter().map(|(x, y)| interpolate(&field, x - 0.5, y - 0.5) / (SCALE * SCALE)).collect();

    files::create_folder(folder)?;
    for (name, image, size) in
        [("before.png", &field, SOURCE), ("after.png", &exact, TARGET), ("bilinear.png", &bilinear, TARGET)]
    {
        let picture = fluxwarp::io::preview(folder.join(name), image, size, false, 0.0)?;
        console.check()?;
        picture.finish()?;
    }
    let centres = (0..SOURCE.pixels()).map(|i| ((i % SOURCE.width) as f64 + 0.5, (i / SOURCE.width) as f64 + 0.5));
    let stars = flux_by_cell(&field, centres);
    print(format_args!("{} stars, warped from {SOURCE} onto {TARGET} pixels\n", stars.len()));
    print(format_args!("{:<30}{:>20}{:>14}{:>14}", "", "total flux kept", "worst star", "best star"));
    for (name, image) in
        [("fluxwarp", &exact), ("with --profile smooth", &smooth), ("bilinear, scaled by the area", &bilinear)]
    {
        let measured = flux_by_cell(image, origins.iter().copied());
        let mut kept: Vec<f64> = measured.iter().zip(&stars).map(|(measured, star)| 100.0 * measured / star).collect();
        kept.sort_by(|a, b| (a - 100.0).abs().total_cmp(&(b - 100.0).abs()));
        let total = 100.0 * image.iter().sum::<f64>() / field.iter().sum::<f64>();
        print(format_args!("{name:<30}{total:>19.10}%{:>13.4}%{:>13.4}%", kept[kept.len() - 1], kept[0]));
    }
    show_sharpness(folder)?;
    print(format_args!("\nbefore.png, after.png, bilinear.png and star-*.png are in {}", folder.display()));
    Ok(())
}

/// Turns a round star about its centre, which should change nothing, and enlarges it to be seen.
fn show_sharpness(folder: &Path) -> Outcome {
    const FWHM: f64 = 2.5;
    let (size, enlarged) = (Size::new(21, 21), Size::new(336, 336));
    let light_in = |pixel: usize| -> f64 {
        let samples = (0..64).map(|step| (pixel as f64 + (f64::from(step) + 0.5) / 64.0 - 10.5) / FWHM);
        samples.map(|distance| (-4.0 * distance * distance).exp2()).sum()
    };
    let star: Vec<f64> = (0..size.pixels()).map(|index| light_in(index % 21) * light_in(index / 21)).collect();
    let peak = size.pixels() / 2;
    print(format_args!("\n{:<30}{:>20}", format!("a star {FWHM} pixels wide, turned"), "peak kept"));
    for &profile in Profile::ALL {
        let warp = |transform, target| {
            fluxwarp::warp(&star, &Geometry::new(transform, size, target)?.profile(profile)?, &Options::new())
        };
        let kept = warp(Transform::rotate(40.0, size, size)?, size)?[peak] / star[peak];
        print(format_args!("{:<30}{:>19.1}%", format!("--profile {profile}"), 100.0 * kept));
        let path = folder.join(format!("star-{profile}.png"));
        fluxwarp::io::preview(path, &warp(Transform::resize(size, enlarged)?, enlarged)?, enlarged, false, 0.0)?
            .finish()?;
    }
    Ok(())
}

fn star_field() -> Vec<f64> {
    let mut field = vec![0.0; SOURCE.pixels()];
    let across = SOURCE.width / CELL;
    for star in 0..across * (SOURCE.height / CELL) {
        // Multiples of irrational numbers scatter evenly, and in the same way on every machine.
        let scatter = |prime: f64| ((star * star + star + 1) as f64 * prime.sqrt()).fract();
        let centre = [2.0, 3.0].map(|prime| 14.0 + 22.0 * scatter(prime));
        let width = 0.6 + 1.6 * scatter(5.0).powi(2);
        let peak = 100.0 * 30f64.powf(scatter(7.0));
        for (x, y) in (0..CELL * CELL).map(|index| (index % CELL, index / CELL)) {
            let distance = (x as f64 + 0.5 - centre[0]).hypot(y as f64 + 0.5 - centre[1]) / width;
            let pixel = (star / across * CELL + y) * SOURCE.width + star % across * CELL + x;
            field[pixel] = if distance < 4.5 { peak * (-0.5 * distance * distance).exp() } else { 0.0 };
        }
    }
    field
}

fn interpolate(field: &[f64], x: f64, y: f64) -> f64 {
    if !(0.0..(SOURCE.width - 1) as f64).contains(&x) || !(0.0..(SOURCE.height - 1) as f64).contains(&y) {
        return 0.0;
    }
    let along = |row: usize| {
        let pair = &field[row * SOURCE.width + x as usize..];
        pair[0] + (pair[1] - pair[0]) * x.fract()
    };
    along(y as usize) * (1.0 - y.fract()) + along(y as usize + 1) * y.fract()
}

/// Sums pixels by the source cell that their centres came from.
fn flux_by_cell(image: &[f64], origins: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
    let across = SOURCE.width / CELL;
    let down = SOURCE.height / CELL;
    let mut fluxes = vec![0.0; across * down];
    for (value, (x, y)) in image.iter().zip(origins) {
        fluxes[(y as usize / CELL).min(down - 1) * across + (x as usize / CELL).min(across - 1)] += value;
    }
    fluxes
}
