//! A quick test that spares most pixels from being refined: whether points on their sides map near their chords.

use super::SLIDE;

/// How far along them a piece is tested: its top and bottom, its left and right, and its diagonal. Middles alone would
/// pass a side that is shaped like an S. This way each axis is tested at two places, with one point for each side.
pub const PROBES: [f64; 3] = [0.3, 0.3, 0.5];
/// A probe off the middle sees less than the whole of a side's bow, so it is held to this fraction of the tolerance.
const MARGIN: f64 = 0.75;

/// Sets `bends` for each side that [`Refiner`](super::Refiner) might not find straight. The sides are given as the x and y
/// of the images of their starts, their ends and the points that lie `fraction` of the way along.
#[inline(always)]
pub fn mark_bends([starts, ends, probes]: [[&[f64]; 2]; 3], fraction: f64, tolerance: f64, bends: &mut [u64]) {
    let [near, slide] = [tolerance, (SLIDE[0] * tolerance).min(SLIDE[1])].map(|length| (MARGIN * length).powi(2));
    let len = bends.len();
    let [ax, ay, bx, by] = [&starts[0][..len], &starts[1][..len], &ends[0][..len], &ends[1][..len]];
    let [px, py] = [&probes[0][..len], &probes[1][..len]];
    for place in 0..len {
        let [run, rise] = [bx[place] - ax[place], by[place] - ay[place]];
        let [x, y] = [px[place] - ax[place] - fraction * run, py[place] - ay[place] - fraction * rise];
        let (chord, miss, bow) = (run * run + rise * rise, x * x + y * y, run * y - rise * x);
        let slides = (bow * bow <= near * chord) & (miss <= slide * chord) & (chord < f64::INFINITY);
        let is_unmapped = ax[place].is_nan() & bx[place].is_nan() & px[place].is_nan();
        bends[place] |= u64::from(!((miss <= near) | slides | is_unmapped));
    }
}
