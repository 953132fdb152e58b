//! Telling from a unit whether values are levels, such as a brightness or a height, or amounts that add up.

use crate::Weighting;

/// What an array's pixels divide up. That decides the meaning of some units: W/m² from a patch of sky adds up, whereas
/// W/m² on a patch of ground does not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    /// The pixels are solid angles.
    Sky,
    /// The pixels are areas of a map or a specimen.
    Ground,
    /// The pixels are bins of wavelength, frequency or energy.
    Spectrum,
}

const SOLID_ANGLES: &str = "sr steradian beam arcsec arcmin deg degree mas rad";
const LENGTHS: &str =
    "m km cm mm um µm nm angstrom meter metre kilometer kilometre ft foot feet pc kpc ha hectare acre";
/// Units that are levels whatever follows them.
const LEVELS: &str = "k mk uk kelvin degc degf degk °c °f celsius rayleigh mag abmag gauss tesla pa hpa kpa mbar % \
                      percent ppm ppb ppmv psu db dbz deg degree degrees rad";
/// Amounts of light or charge, which add up over the sky even when they are per area of the telescope.
const LIGHT: &str = "jy mjy ujy µjy njy erg ph photon ct count cts adu dn e electron ev kev mev";
const THINGS: &str = "people person inhabitant head usd eur euro gbp dollar";
const POWERS: &str = "w mw uw nw j";
const BANDWIDTHS: &str = "angstrom aa a nm um µm micron hz khz mhz ghz ev kev mev";

/// Whether values in this unit are known to be levels, which a weighting that keeps sums would rescale.
pub fn is_level(unit: &str, domain: Domain) -> bool {
    let terms = terms(unit);
    let has = |list: &str, suits: fn(i32) -> bool| terms.iter().any(|term| suits(term.1) && is_in(list, &term.0));
    let is_light = has(LIGHT, |power| power > 0) || (domain != Domain::Ground && has(POWERS, |power| power > 0));
    let leads = |list: &str| terms.first().is_some_and(|(word, power)| *power == 1 && is_in(list, word));
    let is_density = terms.iter().any(|(word, _)| word.ends_with("jy")) || has(BANDWIDTHS, |power| power < 0);
    // People or animals are counted per area of ground.
    let is_per_area = has(LENGTHS, |power| power < 0) && (!is_light || (domain == Domain::Ground && leads("count")));
    // K and M also stand for thousands and millions of things.
    let is_thing = |(word, power): &(String, i32)| *power > 0 && is_in(THINGS, word);
    if terms.iter().any(is_thing) || unit.contains(['€', '$', '£', '¥']) {
        return is_per_area;
    }
    leads(LEVELS)
        || (domain != Domain::Spectrum && (has(SOLID_ANGLES, |power| power < 0) || is_per_area))
        || (domain == Domain::Spectrum && is_density)
        || (!is_light && leads(LENGTHS) && !leads("ha hectare acre"))
}

/// Whether a unit says that each value is an amount in one pixel, as `Jy/pixel` does.
pub fn is_per_pixel(unit: &str) -> bool {
    terms(unit).iter().any(|(word, power)| *power < 0 && is_in("pix pixel px", word))
}

/// The warning for levels under a weighting that keeps sums. `subject` says where the unit was found.
pub fn level_warning(subject: &str, unit: &str, weighting: Weighting) -> String {
    format!(
        "{subject} is '{unit}', a surface brightness or other level, which `{weighting}` rescales with the pixel area; \
         use `weighting=mean`"
    )
}

fn is_in(list: &str, word: &str) -> bool {
    let singular = word.strip_suffix('s').filter(|singular| singular.len() > 2);
    list.split(' ').any(|known| known == word || Some(known) == singular)
}

/// A unit's words in lower case, each with its power. All that follows a slash or "per" divides.
fn terms(unit: &str) -> Vec<(String, i32)> {
    let unit = unit.to_lowercase().replace('⁻', "-").replace('¹', "1").replace('²', "2").replace('³', "3");
    let is_letter = |letter: char| letter.is_alphabetic() || "%°".contains(letter);
    let (mut terms, mut rest, mut sign) = (Vec::new(), unit.as_str(), 1);
    while let Some(start) = rest.find(is_letter) {
        let (gap, tail) = rest.split_at(start);
        let (word, after) = tail.split_at(tail.find(|letter| !is_letter(letter)).unwrap_or(tail.len()));
        rest = after;
        if gap.contains('/') || word == "per" {
            sign = -1;
        }
        let exponent = after.trim_start_matches(['^', '*', '(', '{']);
        let digits = exponent.strip_prefix('-').unwrap_or(exponent);
        let length = exponent.len() - digits.trim_start_matches(|letter: char| letter.is_ascii_digit()).len();
        // The e of a factor such as 1e-17 is no unit.
        if !(word == "e" && gap.ends_with(|letter: char| letter.is_ascii_digit() || letter == '.')) {
            terms.push((word.into(), exponent[..length].parse::<i8>().map_or(1, i32::from) * sign));
        }
    }
    terms
}

#[test]
fn levels_are_told_from_amounts() {
    use Domain::{Ground, Sky, Spectrum};
    for (domain, levels, amounts) in [
        (
            Sky,
            "Jy/beam;beam-1 Jy;MJy sr**-1;W m^-2 sr^-1;mag/arcsec2;mag E(B-V);km/s;1e20 cm-2;K km/s;K_CMB;Gauss;Mx/cm2",
            "Jy;Jy/pixel;ELECTRONS/S;e-/s;counts / s;DN;1e-17 erg/s/cm2/Angstrom;W/m2;cm-2 s-1 ph;Jy km/s;nanomaggy;",
        ),
        (
            Ground,
            "K;degC;degrees_C;m;metre;mm/day;W m-2;kg m⁻² s⁻¹;people per km2;count/km2;t/ha;%;hPa;m s**-1",
            "1;people;counts;photons;kg;kg s-1;m2;km^2;m3 s-1;ha;ms;k€;K people;M USD",
        ),
        (Spectrum, "Jy;mJy/beam;1e-17 erg / (Angstrom s cm2);W m-2 um-1;K", "ct;adu;erg/s/cm2;ph/s/arcsec2"),
    ] {
        levels.split(';').for_each(|unit| assert!(is_level(unit, domain), "{unit}"));
        amounts.split(';').for_each(|unit| assert!(!is_level(unit, domain), "{unit}"));
    }
}
