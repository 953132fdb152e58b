//! From a header's cards, in any of their spellings, to a world coordinate system.

use fits_well::header::{Record, Value};

use super::{Header, lookup, plate};
use crate::geometry::transform::Wcs;
use crate::geometry::transform::sky::cards::{Cards, name, names, remove, role, unsupported};
use crate::geometry::transform::sky::frames::OBSERVER;
use crate::geometry::transform::sky::keywords::{self, Role};
use crate::geometry::transform::sky::polynomial;
use crate::io::{CodecError, CodecResult, in_file, require};
use crate::{Error, Result, Size};

impl Header {
    /// The header's sky coordinates, and `size` or else its own.
    #[doc(hidden)]
    pub fn sky_grid(&self, size: Option<Size>) -> Result<(Wcs, Size)> {
        let no_size =
            || Error::InvalidInput(format!("{}: it has no NAXIS1 and NAXIS2; give `size`", self.path.display()));
        Ok((self.wcs()?, size.or(self.size()).ok_or_else(no_size)?))
    }

    /// The sky coordinates of the first two axes. An unsupported card that would change them is refused by name.
    pub fn wcs(&self) -> Result<Wcs> {
        in_file(&self.path, || {
            require!(!self.is_healpix(), "it is a HEALPix map, and this needs an image; warp it onto one first");
            require!(self.has_wcs(), "it has no world coordinates (CTYPE1, CRVAL1 and so on)");
            let mut warnings = Vec::new();
            let mut cards = gather(&self.records, &mut warnings)?;
            if plate::is_in(self) {
                cards = plate::as_tpv(self, &cards)?;
            }
            let cards = modernise(settle_distortion(settle_matrix(cards, &mut warnings)?, &mut warnings)?)?;
            warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", self.path.display()));
            let observer = OBSERVER.map(|keyword| self.value(keyword).cloned());
            Ok(Wcs::new(cards, lookup::read(self)?, observer)?.with_warnings(warnings))
        })
    }
}

/// Collects the WCS cards of the first two axes, with old keywords respelt as the current standard has them.
fn gather(all: &[Record], warnings: &mut Vec<String>) -> CodecResult<Cards> {
    let mut cards = Cards::new();
    // Where both spellings are present, the current one wins.
    let (current, old): (Vec<_>, Vec<_>) =
        all.iter().partition(|record| keywords::modern(&name(record)) == name(record));
    for record in current.into_iter().chain(old) {
        let written = name(record);
        let name = keywords::modern(&name(record));
        match (role(record), record) {
            (Role::Unsupported(what), _) => return Err(unsupported(format!("{what} ({written})")).into()),
            (Role::Coupling, Record::Valued { value, .. }) if value.as_real()?.is_some_and(|entry| entry != 0.0) => {
                return Err(unsupported(format!("a sky axis that is tied to a later axis ({written})")).into());
            }
            (Role::Sky, Record::Valued { value, .. }) if is_blank(value) => {}
            (Role::Sky, Record::Valued { value, .. }) => {
                let value = normal_value(&name, value);
                match cards.get(&*name)? {
                    Some(first) if *first == value || written != name => continue,
                    Some(_) => warnings.push(format!("{name} is given twice, with different values; the last is used")),
                    None => {}
                }
                cards.set(&*name, value)?;
            }
            (Role::Sky, Record::Malformed { raw, .. }) => {
                let card = String::from_utf8_lossy(&raw[..]);
                return Err(CodecError::content(format!(
                    "cannot read the card '{}'; text needs quotes, and decimals a point",
                    card.trim()
                )));
            }
            _ => {}
        }
    }
    Ok(cards)
}

fn is_blank(value: &Value) -> bool {
    *value == Value::Undefined || value.as_text().is_some_and(|text| text.trim().is_empty())
}

fn normal_value(name: &str, value: &Value) -> Value {
    match value.as_text().map(str::trim) {
        Some(text) if name.starts_with("CTYPE") || name == "RADESYS" => text.to_uppercase().into(),
        Some(text) if name.starts_with("CUNIT") && ["deg", "degree", "degrees"].contains(&&*text.to_lowercase()) => {
            "deg".into()
        }
        Some(text) if name.starts_with("CUNIT") && text.to_lowercase().starts_with("arcsec") => "arcsec".into(),
        Some(text) if name == "EQUINOX" => {
            text.trim_start_matches(['J', 'B']).parse::<f64>().map_or(value.clone(), Value::Real)
        }
        _ => value.clone(),
    }
}

/// Chooses among PC, CD and CROTA as Astropy does, and warns where the header was ambiguous or incomplete.
fn settle_matrix(mut cards: Cards, warnings: &mut Vec<String>) -> CodecResult<Cards> {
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
    Ok(cards)
}

fn axis_types(cards: &Cards) -> CodecResult<[String; 2]> {
    Ok([cards.get_text("CTYPE1")?, cards.get_text("CTYPE2")?].map(|text| text.unwrap_or_default().to_owned()))
}

fn latitude_axis(types: &[String; 2]) -> usize {
    let first = &types[0];
    if first.starts_with("DEC") || first.get(1..4) == Some("LAT") || first.get(2..4) == Some("LT") { 1 } else { 2 }
}

/// Keeps at most one distortion, SIP or TPV, and names it in CTYPE.
fn settle_distortion(mut cards: Cards, warnings: &mut Vec<String>) -> CodecResult<Cards> {
    let types = axis_types(&cards)?;
    let latitude = latitude_axis(&types);
    let is_tangent = types[0].get(4..8).is_some_and(|code| ["-TAN", "-TPV"].contains(&code));
    for old in names(&cards, |name| name.starts_with("PROJP")) {
        let new = format!("PV{latitude}_{}", &old["PROJP".len()..]);
        if let Some(value) = cards.get(&*old)?.cloned().filter(|_| !is_tangent)
            && !cards.contains(&*new)?
        {
            cards.set(&*new, value)?;
        }
        cards.remove_all(&*old)?;
    }

    let is_parameter = |name: &str| keywords::indices(name, "PV").is_some();
    let is_term = |name: &str| keywords::indices(name, "PV").is_some_and(|(axis, term)| axis == latitude || term > 4);
    let in_use = names(&cards, |name| is_parameter(name) && cards.get_real(name).ok() != Some(Some(0.0)));
    let names_tpv = types[0].get(4..8) == Some("-TPV");
    let mut has_tpv = is_tangent && in_use.iter().any(|name| names_tpv || is_term(name));
    let mut has_sip = cards.contains("A_ORDER")? || cards.contains("B_ORDER")?;
    let names_sip = types[0].ends_with("-SIP");
    if is_tangent && !has_tpv {
        // Remove the PV cards of value 0 that another projection left behind.
        remove(&mut cards, |name| is_term(name) || (is_parameter(name) && in_use.is_empty()))?;
    }
    if has_sip && has_tpv && names_sip {
        remove(&mut cards, is_parameter)?;
        has_tpv = false;
    } else if has_sip && (has_tpv || names_tpv) {
        warnings.push("it has both TPV and SIP coefficients, and no -SIP in CTYPE; TPV is used".into());
        has_sip = false;
    }
    if !has_sip {
        remove(&mut cards, keywords::is_sip)?;
    } else if !names_sip {
        warnings.push("it has SIP coefficients but no -SIP in CTYPE; they are applied, so remove them if the image is already undistorted".into());
    }
    if has_tpv && cards.get_real("CDELT1")?.is_some_and(|scale| scale != 1.0) {
        warnings.push("it has TPV with CDELT; the polynomial is applied after CDELT, as the convention says, but Astropy applies it before".into());
    }

    for (keyword, written) in ["CTYPE1", "CTYPE2"].into_iter().zip(types) {
        let (Some(axis), Some(code)) = (written.get(..5), written.get(5..8)) else { continue };
        if !["", "-SIP"].contains(&&written[8..]) {
            return Err(unsupported(format!("the distortion in CTYPE '{written}'")).into());
        }
        let code = if has_tpv { "TPV".into() } else { code.replace("TPV", "TAN") };
        cards.set(keyword, format!("{axis}{code}{}", if has_sip { "-SIP" } else { "" }))?;
    }
    Ok(cards)
}

/// Rewrites AIPS conventions (NCP, GLS, and 999 for an unset pole) in the standard's terms.
fn modernise(mut cards: Cards) -> CodecResult<Cards> {
    let unset = names(&cards, |name| name.ends_with("POLE") && cards.get_real(name).ok() == Some(Some(999.0)));
    remove(&mut cards, |name| unset.iter().any(|keyword| keyword == name))?;

    let types = axis_types(&cards)?;
    let (old, new) = match types[0].get(4..8) {
        Some("-NCP") => ("-NCP", "-SIN"),
        Some("-GLS") => ("-GLS", "-SFL"),
        _ => return Ok(cards),
    };
    cards.set("CTYPE1", types[0].replace(old, new))?.set("CTYPE2", types[1].replace(old, new))?;
    let axis = latitude_axis(&types);
    let reference_value = format!("CRVAL{axis}");
    let latitude = cards.get_real(&*reference_value)?.unwrap_or(0.0);
    if old == "-NCP" {
        require!(latitude != 0.0, "the NCP projection has no meaning on the equator");
        cards.set(&*format!("PV{axis}_1"), 0.0)?.set(&*format!("PV{axis}_2"), latitude.to_radians().tan().recip())?;
        return Ok(cards);
    }
    // GLS is never oblique: its reference value only slides the map along the meridian.
    cards.set(&*reference_value, 0.0)?;
    remove(&mut cards, |name| name.ends_with("POLE"))?;
    let upright = Wcs::new(cards, None, Default::default())?;
    let slide = polynomial::inverse(upright.matrix()).map(|row| row[axis - 1] * latitude);
    let [x, y] = upright.reference_pixel();
    Ok(upright.cards_with_linear_part([x - slide[0], y - slide[1]], upright.matrix())?)
}
