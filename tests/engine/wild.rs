//! Meshes with folds, slivers, NaN and huge values.

use fluxwarp::{Error, Geometry, Size, Transform, Warp, Weighting};
use proptest::prelude::*;

use crate::agreement::seeded;
use crate::support::*;

const MAPPED: Size = Size::new(9, 3);
const LATTICE: Size = Size::new(12, 7);

#[derive(Clone, Copy, Debug)]
enum Upset {
    /// Moves a corner anywhere near the lattice, which folds its pixels.
    Move([f64; 2]),
    /// Puts it this far from the corner before it, which leaves a sliver.
    Pinch(f64),
    /// Replaces one coordinate.
    Replace(usize, f64),
}

fn upsets() -> impl Strategy<Value = Vec<(usize, Upset)>> {
    let extreme = prop_oneof![
        proptest::sample::select(&[f64::NAN, f64::INFINITY, f64::MAX, f64::MIN_POSITIVE, 5e-324, 0.0, 1e300][..]),
        (2.0..99.0).prop_map(|exponent| 10f64.powf(exponent)),
    ];
    let upset = prop_oneof![
        3 => proptest::array::uniform2(-3.0..15.0).prop_map(Upset::Move),
        1 => proptest::array::uniform2((-1..13).prop_map(f64::from)).prop_map(Upset::Move),
        3 => (-18.0..-1.0).prop_map(|exponent| Upset::Pinch(10f64.powf(exponent))),
        2 => (0..2usize, extreme, any::<bool>())
            .prop_map(|(axis, value, negative)| Upset::Replace(axis, if negative { -value } else { value })),
    ];
    proptest::collection::vec((1..(MAPPED.width + 1) * (MAPPED.height + 1), upset), 1..12)
}

fn upset_corners(upsets: &[(usize, Upset)]) -> Vec<[f64; 2]> {
    let mut corners = corners(MAPPED, |x, y| [1.25 * x + 0.25 * y + 0.5, 1.5 * y - 0.125 * x + 2.0]);
    for &(index, upset) in upsets {
        match upset {
            Upset::Move(point) => corners[index] = point,
            Upset::Pinch(gap) => corners[index] = corners[index - 1].map(|value| value + gap),
            Upset::Replace(axis, value) => corners[index][axis] = value,
        }
    }
    corners
}

fn upset_mesh(upsets: &[(usize, Upset)]) -> Transform<'static> {
    Transform::mesh(upset_corners(upsets).as_flattened().to_vec(), MAPPED).unwrap()
}

/// How far rounding alone can move a pixel's weights. A position on the lattice is uncertain by a few last
/// bits, and that is this fraction of the width of whatever carries the flux.
fn uncertainty(corners: &[[f64; 2]], pixel: usize, by_halves: bool) -> f64 {
    let first = pixel + pixel / MAPPED.width;
    let [a, b, c, d] = [0, 1, MAPPED.width + 2, MAPPED.width + 1].map(|step| corners[first + step]);
    let width = |mut triangle: [[f64; 2]; 3]| {
        triangle.sort_by(|p, q| p[0].hypot(p[1]).total_cmp(&q[0].hypot(q[1])));
        let [u, v] = [1, 2].map(|far| [0, 1].map(|axis| triangle[far][axis] - triangle[0][axis]));
        (u[0] * v[1] - u[1] * v[0]).abs() / u[0].hypot(u[1]).max(v[0].hypot(v[1]))
    };
    // A concave pixel is cut along the diagonal that lies inside it.
    let side = |p: [f64; 2], q: [f64; 2], r: [f64; 2]| (q[0] - p[0]) * (r[1] - p[1]) > (q[1] - p[1]) * (r[0] - p[0]);
    let is_dented = side(a, c, b) == side(a, c, d) && side(b, d, a) != side(b, d, c);
    let widths = if is_dented { [[a, b, d], [b, c, d]] } else { [[a, b, c], [a, c, d]] }
        .map(|triangle| width(triangle).max(0.0));
    4.0 * f64::EPSILON * LATTICE.width as f64
        / if by_halves { widths[0].min(widths[1]) } else { widths[0].max(widths[1]) }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_ledger_balances_and_the_backends_agree(upsets in upsets(), by_halves: bool) {
        let geometry = Geometry::new(upset_mesh(&upsets), MAPPED, LATTICE).unwrap();
        let (weighting, image) = (if by_halves { Weighting::Hemipixel } else { Weighting::Flux }, noise(MAPPED.pixels(), 1));
        let corners = upset_corners(&upsets);
        let expected = Warp::new(&geometry, &reference().weighting(weighting));
        for engine in engines() {
            let (found, expected) = match (Warp::new(&geometry, &engine.options.weighting(weighting)), &expected) {
                (Ok(found), Ok(expected)) => (found, expected),
                (Err(Error::LimitExceeded(_)), Err(Error::LimitExceeded(_))) => continue,
                outcomes => panic!("{}: {outcomes:?}", engine.name),
            };
            prop_assert!(entries(&found).values().all(|weight| (0.0..=1.0 + engine.tolerance).contains(weight)), "{}", engine.name);
            let (weights, expected) = (entries(&found), entries(expected));
            for key in weights.keys().chain(expected.keys()) {
                let difference = (weights.get(key).unwrap_or(&0.0) - expected.get(key).unwrap_or(&0.0)).abs();
                let allowed = engine.tolerance + uncertainty(&corners, key.1, by_halves);
                prop_assert!(difference <= allowed, "{}: weight {key:?} differs by {difference:e}", engine.name);
            }
            let ledger = found.report().ledger(&image, &found.apply(&image).unwrap()).unwrap();
            let gap = 1.0 - (ledger.flux_out + ledger.flux_outside + ledger.flux_unmapped) / ledger.flux_in;
            prop_assert!(gap.abs() <= engine.tolerance / 10.0, "{}: the ledger is out by {gap:e}", engine.name);
        }
    }

    #[test]
    fn every_weighting_gives_finite_weights_in_either_direction(
        upsets in upsets(), backward: bool, weighting in proptest::sample::select(Weighting::ALL),
    ) {
        let geometry = match backward {
            true => Geometry::new(upset_mesh(&upsets).backward(), LATTICE, MAPPED),
            false => Geometry::new(upset_mesh(&upsets), MAPPED, LATTICE),
        }.unwrap();
        let flat = vec![3f64; geometry.source().size().pixels()];
        for engine in backends() {
            let options = engine.options.weighting(weighting);
            let warp = match Warp::new(&geometry, &options) {
                Err(Error::LimitExceeded(_)) => continue,
                outcome => outcome.unwrap(),
            };
            prop_assert!(entries(&warp).values().all(|weight| (0.0..f64::INFINITY).contains(weight)), "{}", engine.name);
            let warped = warp.apply(&flat).unwrap();
            assert_close(&fluxwarp::warp(&flat, &geometry, &options).unwrap(), &warped, 1e-12, &engine.name);
            if weighting == Weighting::Mean {
                prop_assert!(warped.iter().all(|value| value.is_nan() || (value - 3.0).abs() < 1e-14), "{}", engine.name);
            }
        }
    }
}
