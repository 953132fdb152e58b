//! Naming the metadata that a format has no place for.

use super::keys::join_names;
use super::{Format, Layout, Metadata, picture, tiff};

/// Lists the metadata that a file of this format and layout cannot hold, as "a, b and c". Returns `None` if all fits.
pub fn omitted(metadata: &Metadata, format: Format, layout: &Layout) -> Option<String> {
    let is_tiff = format == Format::Tiff;
    let is_array = matches!(format, Format::Npy | Format::Fits);
    let keeps_resolution = |resolution| match format {
        Format::Png => picture::png::dimensions(resolution).is_some(),
        Format::Jpeg => picture::jpeg::density(resolution).is_some(),
        _ => is_tiff,
    };
    let interpretation = &metadata.interpretation;
    let has_palette = interpretation.palette.as_ref().is_some_and(|palette| !palette.is_plain_grey());
    let omissions = [
        ("georeferencing", metadata.georeference.is_some() && !is_tiff),
        ("pixel size", metadata.resolution.is_some_and(|own| own.is_deliberate() && !keeps_resolution(own))),
        ("orientation", metadata.orientation.code().is_some() && is_array),
        ("ICC profile", metadata.icc_profile.is_some() && (is_array || metadata.icc_profile_for(layout).is_none())),
        (
            "gamma or primaries",
            !metadata.png_colors.is_usual() && metadata.icc_profile.is_none() && format != Format::Png,
        ),
        ("palette", has_palette && !(is_tiff && tiff::Tagging::new(layout, metadata).keeps_palette)),
        ("mark that 0 is white", interpretation.is_min_white && !is_tiff),
        ("mark that alpha is premultiplied", interpretation.is_premultiplied && !is_tiff),
        ("band names, units or scales", !metadata.gdal.is_empty() && !is_tiff),
    ];
    let mut names: Vec<_> = omissions.into_iter().filter(|(_, is_omitted)| *is_omitted).map(|(name, _)| name).collect();
    if let Some(description) = metadata.description.as_ref().filter(|_| !(is_tiff && metadata.describes(layout))) {
        names.extend(description.names_if_lost());
    }
    join_names(names)
}
