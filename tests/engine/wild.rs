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

fn upset_mesh(upsets: &[(usize, Upset)]) -> Transform<'static> {
    let mut corners = corners(MAPPED, |x, y| [1.25 * x + 0.25 * y + 0.5, 1.5 * y - 0.125 * x + 2.0]);
    for &(index, upset) in upsets {
        match upset {
            Upset::Move(point) => corners[index] = point,
            Upset::Pinch(gap) => corners[index] = corners[index - 1].map(|value| value + gap),
            Upset::Replace(axis, value) => corners[index][axis] = value,
        }
    }
    Transform::mesh(corners.as_flattened().to_vec(), MAPPED).unwrap()
}

proptest! {
    #![proptest_config(seeded(std::env::var("WILD").map_or(400, |s| s.parse().unwrap())))]

    #[test]
    fn the_ledger_balances_and_the_backends_agree(upsets in upsets(), by_halves: bool) {
        let geometry = Geometry::new(upset_mesh(&upsets), MAPPED, LATTICE).unwrap();
        let (weighting, image) = (if by_halves { Weighting::Hemipixel } else { Weighting::Flux }, noise(MAPPED.pixels(), 1));
        let expected = Warp::new(&geometry, &reference().weighting(weighting));
        for engine in engines() {
            let (found, expected) = match (Warp::new(&geometry, &engine.options.weighting(weighting)), &expected) {
                (Ok(found), Ok(expected)) => (found, expected),
                (Err(Error::LimitExceeded(_)), Err(Error::LimitExceeded(_))) => continue,
                outcomes => panic!("{}: {outcomes:?}", engine.name),
            };
            prop_assert!(entries(&found).values().all(|weight| (0.0..=1.0 + engine.tolerance).contains(weight)), "{}", engine.name);
            let difference = largest_difference(&entries(&found), &entries(expected));
            prop_assert!(difference <= engine.tolerance, "{}: weights differ by {difference:e}", engine.name);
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
        let flat = vec![3.0; geometry.source().size().pixels()];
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
