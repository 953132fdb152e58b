//! What the paper's experiments find.

#[allow(dead_code, reason = "the pictures are for the example")]
#[path = "../../examples/paper/experiments.rs"]
mod experiments;

use crate::support::*;

#[test]
fn area_photometry_is_accurate_and_far_better_than_bilinear() {
    for seed in 1..=4 {
        let [original, area, _, resampled, bilinear, bilinear_central] = experiments::photometry(seed).unwrap().errors;
        assert!(original < 1e-6 && area < 0.01 && resampled < 0.01, "seed {seed}: {original} {area} {resampled}");
        assert!(20.0 * area < bilinear.min(bilinear_central), "seed {seed}: {area} against {bilinear}");
    }
}

#[test]
fn area_resampling_aliases_less() {
    let (checker, bars) = (experiments::perspective_checker().unwrap().figures, experiments::bars().unwrap().figures);
    // Bars of periods 6, 4 and 2 are finer than the target can show.
    for (name, [area, bilinear]) in checker.iter().chain(&bars[2..]) {
        assert!(*area < 0.7 * bilinear, "{name}: {area} against {bilinear}");
    }
}

#[test]
fn hemipixel_weighting_shows_a_pixels_two_halves() {
    // The nearest pixel is a trapezium whose parallel sides are as 0.225 to 0.1, and so are its triangles' areas.
    assert_close(&experiments::halves().unwrap().contrasts, &[2.25, 1.0], 1e-12, "contrast");
}
