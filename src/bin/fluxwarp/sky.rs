//! Sky coordinates at the command line: target grids, and the headers of results.

use std::path::Path;

use fluxwarp::io::{Header, ImageReader, Wcs};
use fluxwarp::{Profile, Size, Weighting};

use crate::summary::Summary;
use crate::{Failure, Outcome, files};

/// The grid of a FITS file or text header. `size` overrides the header's.
pub fn target(path: &Path, size: Option<Size>) -> Outcome<(Wcs, Size)> {
    let (file, hdu) = files::split_hdu(path)?;
    let header = Header::read(file, &hdu.unwrap_or_default())?;
    let wcs = header.wcs()?;
    let size = size.or(header.size());
    Ok((
        wcs,
        size.ok_or_else(|| Failure::Work(format!("{}: it has no NAXIS1 and NAXIS2; give --size", path.display())))?,
    ))
}

pub fn source(image: Option<&ImageReader>) -> Outcome<Wcs> {
    let header = image.and_then(ImageReader::header);
    Ok(header.ok_or_else(|| Failure::Work("reprojecting needs a FITS source with world coordinates".into()))?.wcs()?)
}

/// Warns when sums are to be kept of values that are already per unit area.
pub fn check_unit(header: Option<&Header>, weighting: Weighting, summary: &mut Summary) {
    if let Some(unit) =
        header.and_then(|header| header.text("BUNIT")).filter(|unit| weighting.conserves_flux() && is_per_area(unit))
    {
        summary.warn(format!("BUNIT is '{unit}', a surface brightness, which `{weighting}` rescales with the pixel area; use --weighting mean"));
    }
}

fn is_per_area(unit: &str) -> bool {
    const AREAS: [&str; 9] = ["sr", "steradian", "beam", "arcsec", "arcmin", "deg", "degree", "mas", "rad"];
    let lower = unit.to_lowercase();
    let words: Vec<_> =
        lower.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let is_divided = lower.contains(['/', '-']) || words.contains(&"per");
    // Brightness temperatures and rayleighs name no area, but are per unit of it.
    let is_temperature = matches!(words.first(), Some(&("k" | "mk" | "uk" | "kelvin" | "rayleigh")));
    is_temperature || (is_divided && words.iter().skip(1).any(|word| AREAS.contains(word)))
}

/// The header of a result, with `wcs` in place of the input's own and a line of history.
pub fn result_header(input: Option<&Header>, wcs: Option<&Wcs>, history: &str) -> Header {
    let mut header = input.unwrap_or(&Header::default()).warped(wcs);
    header.add_history(&format!("fluxwarp {}: {history}", env!("CARGO_PKG_VERSION")));
    header
}

pub fn note_profile(header: &mut Header, profile: Profile) {
    if profile != Profile::Flat {
        header.add_history(&format!("profile {profile}"));
    }
}

pub fn file_name(path: &Path) -> impl std::fmt::Display {
    path.file_name().unwrap_or_default().display()
}
