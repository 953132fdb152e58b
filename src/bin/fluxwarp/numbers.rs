//! Numbers as people type and paste them.

use std::str::FromStr;

use fluxwarp::Size;
use fluxwarp::io::Nodata;

/// Numbers separated by commas, semicolons or spaces, with any brackets around them or their rows.
fn all(text: &str) -> Result<Vec<f64>, String> {
    let plain = text.replace('−', "-").replace(['[', ']', '(', ')', '\u{feff}'], " ");
    if plain.trim().trim_end_matches(',').split(',').any(|field| field.trim().is_empty()) {
        return Err("a number is missing".into());
    }
    let words = plain.split(|character: char| character.is_whitespace() || [',', ';'].contains(&character));
    words
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().map_err(|_| format!("'{word}' is not a number")))
        .collect()
}

pub fn list<const N: usize>(text: &str) -> Result<[f64; N], String> {
    // In 1,5;0;2 the comma is a decimal point. Splitting there too could give enough numbers, but the wrong ones.
    let decimal_comma = |separator: char| {
        let fields: Vec<_> = text.split(separator).filter(|field| !field.trim().is_empty()).collect();
        fields.len() > 3 && fields.iter().any(|field| field.trim().trim_end_matches(',').matches(',').count() == 1)
    };
    if decimal_comma(';') || (decimal_comma(' ') && !text.contains(", ")) {
        return Err(
            "its commas could be decimal marks or separators; write decimals with a point and use one separator".into(),
        );
    }
    let numbers = all(text)?;
    let count = numbers.len();
    numbers.try_into().map_err(|_| format!("expected {N} number(s), found {count}; decimals are written with a point"))
}

#[derive(Clone)]
pub struct Many(pub Vec<f64>);

pub fn many(text: &str) -> Result<Many, String> {
    all(text).map(Many)
}

pub fn one(text: &str) -> Result<f64, String> {
    list::<1>(text.trim_end_matches('°')).map(|[number]| number)
}

/// A missing pixel's mark, of which all digits are kept.
pub fn nodata(text: &str) -> Result<Nodata, String> {
    text.replace('−', "-").parse().or_else(|_| one(text).map(Nodata::from))
}

/// A size, or one side of it, as in `800x` or `x600`.
#[derive(Clone, Copy)]
pub enum Sides {
    Both(Size),
    /// The box in which a picture is to be as large as its aspect ratio allows. Its other side has no end.
    One(Size),
}

impl FromStr for Sides {
    type Err = fluxwarp::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let one = [format!("{text}{}", usize::MAX), format!("{}{text}", usize::MAX)];
        text.parse()
            .map(Self::Both)
            .or_else(|error| one.iter().find_map(|own| own.parse().ok()).map(Self::One).ok_or(error))
    }
}

/// A pair of numbers, for which a single number may stand.
pub fn one_or_two(text: &str) -> Result<[f64; 2], String> {
    if all(text)?.len() == 1 { one(text).map(|number| [number; 2]) } else { list(text) }
}

pub fn fraction(text: &str) -> Result<f64, String> {
    Some(one(text)?).filter(|number| (0.0..=1.0).contains(number)).ok_or_else(|| "it must be from 0 to 1".into())
}

/// Bits as decimal or hexadecimal numbers, which add up. A leading `~` means all the others.
pub fn bits(text: &str) -> Result<u32, String> {
    let listed = text.trim().strip_prefix('~');
    let one = |part: &str| {
        let part = part.trim().to_lowercase();
        let bits = part.strip_prefix("0x").map_or_else(|| part.parse(), |digits| u32::from_str_radix(digits, 16));
        bits.map_err(|_| format!("'{part}' is not a whole number of at most 32 bits"))
    };
    let bits = listed.unwrap_or(text).split([',', '+']).try_fold(0, |bits, part| one(part).map(|own| bits | own))?;
    Ok(if listed.is_some() { !bits } else { bits })
}
