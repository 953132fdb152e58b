//! Reruns the experiments of Segre's paper, and writes their figures and a table into a folder.
//!
//! `cargo run --release --example paper [DIR]`

mod experiments;

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use experiments::Picture;
use fluxwarp::io::{ImageWriter, Layout, SampleType};
use fluxwarp::{Geometry, Options, Size, Transform, Weighting};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args_os().nth(1).map_or("paper-figures".into(), PathBuf::from);
    std::fs::create_dir_all(&folder)?;
    let mut table = String::from("| wavy warp of 512x512 onto | δ |\n| --- | --- |\n");

    let (card, warps) = experiments::wavy()?;
    for (picture, delta) in &warps {
        writeln!(table, "| {} | {delta:.1e} |", picture.size)?;
    }
    figure(
        &folder.join("wavy.png"),
        [&card].into_iter().chain(warps.iter().map(|(picture, _)| picture)),
        Size::new(220, 220),
        1.0,
    )?;

    let halves = experiments::halves()?;
    let [hemipixel, flux] = halves.contrasts;
    writeln!(
        table,
        "\n| weighting | contrast within one pixel |\n| --- | --- |\n| hemipixel | {hemipixel:.3} |\n| flux | {flux:.3} |"
    )?;
    figure(&folder.join("halves.png"), [&halves.source].into_iter().chain(&halves.warps), Size::new(200, 200), 0.25)?;

    writeln!(table, "\n| RMS ripple | area | bilinear |\n| --- | --- | --- |")?;
    for (name, experiment, panel) in [
        ("perspective.png", experiments::perspective_checker()?, Size::new(300, 300)),
        ("bars.png", experiments::bars()?, Size::new(512, 100)),
    ] {
        for (what, [area, bilinear]) in &experiment.figures {
            writeln!(table, "| {what} | {area:.3} | {bilinear:.3} |")?;
        }
        figure(&folder.join(name), [&experiment.source].into_iter().chain(&experiment.pictures), panel, 1.0)?;
    }

    let draws = (1..=4).map(experiments::photometry).collect::<Result<Vec<_>, _>>()?;
    writeln!(table, "\n| estimator | RMS error in each of four draws |\n| --- | --- |")?;
    for (index, name) in experiments::ESTIMATORS.iter().enumerate() {
        let errors: Vec<_> = draws.iter().map(|draw| format!("{:.4}", draw.errors[index])).collect();
        writeln!(table, "| {}. {name} | {} |", index + 1, errors.join(", "))?;
    }
    figure(&folder.join("photometry.png"), &draws[0].pictures, Size::new(200, 200), 0.5)?;

    std::fs::write(folder.join("table.md"), &table)?;
    println!("{table}\nThe figures and this table are in {}", folder.display());
    Ok(())
}

/// Writes pictures side by side, each resized to `panel` and scaled to its own peak, raised to `gamma`.
fn figure<'a>(
    path: &Path,
    pictures: impl IntoIterator<Item = &'a Picture>,
    panel: Size,
    gamma: f64,
) -> fluxwarp::Result<()> {
    const GAP: usize = 8;
    let pictures: Vec<_> = pictures.into_iter().collect();
    let size = Size::new(pictures.len() * (panel.width + GAP) - GAP, panel.height);
    let mut sheet = vec![255.0; size.pixels()];
    for (index, picture) in pictures.into_iter().enumerate() {
        let geometry = Geometry::new(Transform::resize(picture.size, panel)?, picture.size, panel)?;
        let shown = fluxwarp::warp(&picture.values, &geometry, &Options::new().weighting(Weighting::Mean))?;
        let peak = shown.iter().copied().fold(0.0, f64::max);
        for (row, values) in sheet.chunks_mut(size.width).zip(shown.chunks(panel.width)) {
            row[index * (panel.width + GAP)..]
                .iter_mut()
                .zip(values)
                .for_each(|(place, value)| *place = 255.0 * (value / peak).powf(gamma));
        }
    }
    let mut writer = ImageWriter::create(path, &Layout::new(size, SampleType::U8))?;
    writer.write_frame(&sheet)?;
    writer.finish().map(drop)
}
