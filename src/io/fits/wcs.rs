//! From a header's cards, in any of their spellings, to a world coordinate system.

use fits_well::header::{Record, Value};

use super::Header;
use crate::Result;
use crate::io::{Coded, Flaw, in_file, require};
use crate::transform::Wcs;
use crate::transform::sky::cards::{Cards, name, names, remove, role, unsupported};
use crate::transform::sky::keywords::{self, Role};

impl Header {
    /// The sky coordinates of the first two axes. Whatever would change them but is not supported is refused by name.
    pub fn wcs(&self) -> Result<Wcs> {
        in_file(&self.path, || {
            require!(self.has_wcs(), "it has no world coordinates (CTYPE1, CRVAL1 and so on)");
            let mut warnings = Vec::new();
            let cards = settle(gather(&self.records)?, &mut warnings)?;
            warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", self.path.display()));
            Ok(Wcs::of_cards(cards, warnings)?)
        })
    }
}

/// The cards that place the first two axes, in today's spelling.
fn gather(all: &[Record]) -> Coded<Cards> {
    let mut cards = Cards::new();
    // Where both spellings are present, today's wins.
    let (current, old): (Vec<_>, Vec<_>) =
        all.iter().partition(|record| keywords::modern(&name(record)) == name(record));
    for record in current.into_iter().chain(old) {
        let written = name(record);
        let name = keywords::modern(&name(record));
        match (role(record), record) {
            (Role::Unsupported(what), _) => return Err(unsupported(format!("{what} ({written})")).into()),
            (Role::Coupling, Record::Valued { value, .. }) if value.as_real()? != Some(0.0) => {
                return Err(unsupported(format!("a sky axis that is tied to a later axis ({written})")).into());
            }
            (Role::Sky, Record::Valued { value: Value::Undefined, .. }) => {
                return Err(Flaw::content(format!("{written} has no value")));
            }
            (Role::Sky, Record::Valued { value, .. }) => match (cards.get(&*name)?, normal_value(&name, value)) {
                (None, value) => drop(cards.set(&*name, value)?),
                (Some(first), value) => {
                    require!(*first == value || written != name, "{name} is given twice, with different values")
                }
            },
            (Role::Sky, Record::Malformed { raw, .. }) => {
                let card = String::from_utf8_lossy(&raw[..]);
                return Err(Flaw::content(format!(
                    "cannot read the card '{}'; text needs quotes, and decimals a point",
                    card.trim()
                )));
            }
            _ => {}
        }
    }
    Ok(cards)
}

fn normal_value(name: &str, value: &Value) -> Value {
    match value.as_text().map(str::trim) {
        Some(text) if name.starts_with("CTYPE") || name == "RADESYS" => text.to_uppercase().into(),
        Some(text) if name.starts_with("CUNIT") && ["deg", "degree", "degrees"].contains(&&*text.to_lowercase()) => {
            "deg".into()
        }
        Some(text) if name == "EQUINOX" => {
            text.trim_start_matches(['J', 'B']).parse::<f64>().map_or(value.clone(), Value::Real)
        }
        _ => value.clone(),
    }
}

/// Resolves the conventions that overlap as Astropy does, and says where that was a choice.
fn settle(mut cards: Cards, warnings: &mut Vec<String>) -> Coded<Cards> {
    let has = |cards: &Cards, root: &str| !names(cards, |name| keywords::indices(name, root).is_some()).is_empty();
    let (has_pc, has_cd) = (has(&cards, "PC"), has(&cards, "CD"));
    if has_pc && has_cd {
        warnings.push("it has both a PC and a CD matrix; PC and CDELT are used".into());
    }
    let scales: &[&str] = if has_cd || has_pc { &[] } else { &["CDELT1", "CDELT2"] };
    for needed in ["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].iter().chain(scales) {
        if !cards.contains(*needed)? {
            warnings.push(format!("it has no {needed}, so the standard's default is used"));
        }
    }
    remove(&mut cards, |name| match name {
        _ if name.starts_with("CROTA") => has_pc || has_cd,
        _ if name.starts_with("CDELT") => has_cd && !has_pc,
        _ => has_pc && keywords::indices(name, "CD").is_some(),
    })?;

    let types = [cards.get_text("CTYPE1")?, cards.get_text("CTYPE2")?].map(|text| text.unwrap_or_default().to_owned());
    let has_sip = cards.contains("A_ORDER")? || cards.contains("B_ORDER")?;
    let latitude = if types[0].starts_with("DEC") || types[0].get(1..4) == Some("LAT") { 1 } else { 2 };
    let is_polynomial =
        |name: &str| keywords::indices(name, "PV").is_some_and(|(axis, term)| axis == latitude || term > 4);
    let has_polynomial = types[0].get(4..8).is_some_and(|code| ["-TAN", "-TPV"].contains(&code))
        && !names(&cards, is_polynomial).is_empty();
    if has_sip && !types[0].ends_with("-SIP") {
        warnings.push("it has SIP coefficients but no -SIP in CTYPE; they are applied, so remove them if the image is already undistorted".into());
    }
    if has_polynomial && !has_sip && cards.get_real("CDELT1")?.is_some_and(|scale| scale != 1.0) {
        warnings.push("it has TPV with CDELT; the polynomial is applied after CDELT, as the convention says, but Astropy applies it before".into());
    }
    if has_sip && has_polynomial {
        remove(&mut cards, |name| keywords::indices(name, "PV").is_some())?;
    }
    for (keyword, written) in ["CTYPE1", "CTYPE2"].into_iter().zip(types) {
        let (Some(axis), Some(code)) = (written.get(..5), written.get(5..8)) else { continue };
        let suffix = &written[8..];
        let settled = match (has_sip, has_polynomial) {
            _ if !["", "-SIP"].contains(&suffix) => {
                return Err(unsupported(format!("the distortion in CTYPE '{written}'")).into());
            }
            (true, _) => format!("{axis}{}-SIP", code.replace("TPV", "TAN")),
            (_, true) => format!("{axis}TPV"),
            _ => format!("{axis}{code}"),
        };
        cards.set(keyword, settled)?;
    }
    Ok(cards)
}
