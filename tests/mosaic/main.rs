//! `Mosaic`, against values that follow from analysis.

mod combining;
mod photometry;
mod refusals;
mod skies;
#[path = "../support/mod.rs"]
mod support;
mod tiling;

use fluxwarp::{Frame, Mosaic, MosaicReport, Output};

/// All that a mosaic of one plane gives, but for its variance.
struct Made {
    image: Vec<f64>,
    weights: Vec<f64>,
    report: MosaicReport,
}

impl Made {
    fn new(mosaic: &Mosaic, frames: &[Frame<'_>], pixels: usize) -> Self {
        let (mut image, mut weights) = (vec![0.0; pixels], vec![0.0; pixels]);
        let report = mosaic.write_into(frames, Output::new(&mut image).weights(&mut weights)).unwrap();
        Self { image, weights, report }
    }

    fn rejected(&self) -> Vec<u64> {
        self.report.frames.iter().map(|frame| frame.rejected).collect()
    }
}

/// An image whose pixel (x, y) is `value(x, y)`.
fn drawn(size: fluxwarp::Size, value: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    (0..size.pixels()).map(|index| value((index % size.width) as f64, (index / size.width) as f64)).collect()
}
