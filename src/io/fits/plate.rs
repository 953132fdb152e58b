//! The plate solutions of the Digitized Sky Survey. Each is a polynomial on a tangent plane, so TPV holds it exactly.

use super::Header;
use crate::geometry::transform::sky::cards::Cards;
use crate::geometry::transform::sky::polynomial::{self, Polynomial};
use crate::io::{CodecError, CodecResult, require};

/// For each of AMDX1 to AMDX13, the powers of x and y that it multiplies, each with a factor. AMDY swaps x and y.
const TERMS: [&[([usize; 2], f64)]; 13] = [
    &[([1, 0], 1.0)],
    &[([0, 1], 1.0)],
    &[([0, 0], 1.0)],
    &[([2, 0], 1.0)],
    &[([1, 1], 1.0)],
    &[([0, 2], 1.0)],
    &[([2, 0], 1.0), ([0, 2], 1.0)],
    &[([3, 0], 1.0)],
    &[([2, 1], 1.0)],
    &[([1, 2], 1.0)],
    &[([0, 3], 1.0)],
    &[([3, 0], 1.0), ([1, 2], 1.0)],
    &[([5, 0], 1.0), ([3, 2], 2.0), ([1, 4], 1.0)],
];
/// The number of TPV's first term of each degree.
const FIRST_TPV_TERM: [usize; 6] = [0, 1, 4, 7, 12, 17];

pub fn is_in(header: &Header) -> bool {
    header.value("AMDX1").is_some()
}

/// The plate solution as standard TPV cards. `approximate` are the header's own WCS cards, which only approximate the
/// solution, so just the reference frame is taken from them.
pub fn as_tpv(header: &Header, approximate: &Cards) -> CodecResult<Cards> {
    let number = |keyword: &str| {
        header.number(keyword).ok_or_else(|| CodecError::content(format!("its DSS plate solution has no {keyword}")))
    };
    let or_zero = |keyword: &str| header.number(keyword).unwrap_or(0.0);
    let sexagesimal = |[whole, minutes, seconds]: [&str; 3]| -> CodecResult<f64> {
        Ok(number(whole)?.abs() + number(minutes)? / 60.0 + number(seconds)? / 3600.0)
    };
    let is_south = header.text("PLTDECSN").is_some_and(|sign| sign.starts_with('-'));
    let centre = [
        15.0 * sexagesimal(["PLTRAH", "PLTRAM", "PLTRAS"])?,
        sexagesimal(["PLTDECD", "PLTDECM", "PLTDECS"])? * if is_south { -1.0 } else { 1.0 },
    ];
    let microns = [number("XPIXELSZ")?, number("YPIXELSZ")?];
    let reference = [
        number("PPO3")? / microns[0] - or_zero("CNPIX1") + 0.5,
        number("PPO6")? / microns[1] - or_zero("CNPIX2") + 0.5,
    ];
    // The linear part, from millimetres on the plate to degrees, goes into the CD matrix. That leaves the TPV
    // polynomial close to the identity.
    let linear = [[number("AMDX1")?, or_zero("AMDX2")], [or_zero("AMDY2"), number("AMDY1")?]]
        .map(|row| row.map(|entry| entry / 3600.0));
    let to_plate = polynomial::inverse(linear);
    require!(to_plate.as_flattened().iter().all(|entry| entry.is_finite()), "its DSS plate solution is singular");

    let mut cards = Cards::new();
    for (axis, (kind, root)) in [("RA---TPV", "AMDX"), ("DEC--TPV", "AMDY")].into_iter().enumerate() {
        let n = axis + 1;
        cards.set(&*format!("CTYPE{n}"), kind)?.set(&*format!("CRVAL{n}"), centre[axis])?;
        cards.set(&*format!("CRPIX{n}"), reference[axis])?;
        // The plate's x runs against the columns.
        cards.set(&*format!("CD{n}_1"), -linear[axis][0] * microns[0] / 1000.0)?;
        cards.set(&*format!("CD{n}_2"), linear[axis][1] * microns[1] / 1000.0)?;

        let mut on_plate = Polynomial::default();
        for (index, terms) in TERMS.into_iter().enumerate() {
            let degrees = or_zero(&format!("{root}{}", index + 1)) / 3600.0;
            terms
                .iter()
                .for_each(|(powers, factor)| on_plate.add_term([powers[axis], powers[1 - axis]], degrees * factor));
        }
        for (powers, coefficient) in on_plate.after(to_plate).terms() {
            cards.set(&*format!("PV{n}_{}", FIRST_TPV_TERM[powers[0] + powers[1]] + powers[1 - axis]), coefficient)?;
        }
    }
    for keyword in ["RADESYS", "EQUINOX"] {
        cards.set_optional(keyword, approximate.get(keyword)?.cloned())?;
    }
    Ok(cards)
}
