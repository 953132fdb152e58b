//! Turning the options that the library's messages name into the command's flags.

/// The options, each of which has a flag of the same name with `-` for `_`.
const OPTIONS: &str = "aligned alpha_as_band angle background backward bad_bits bayer camera_name center combine compress \
                       crop depth error_hdu error_suffix expand_palette exposure_keyword extensions fill fisheye flags_hdu \
                       flags_out flat_fielded frame hdu ignore_head_files inverse_variance mask mask_hdu match_scales \
                       matrices nodata origin period pixel_scale precision projection rebin_spectra scale_camera \
                       scale_keyword size sky_order sky_weights stored_order summable_variance tiled to variance_hdu \
                       variance_out weight_keyword weighting wrap zero_point zero_point_keyword zoom";

/// Rewrites each option that a message has in backticks: `weighting=mean` becomes `--weighting mean`.
pub fn spelt(message: &str) -> String {
    let mut pieces = message.split('`');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    let mut follows_flag = false;
    for piece in pieces {
        let flag = flag(piece).filter(|_| !follows_flag);
        if flag.is_none() && !follows_flag {
            text.push('`');
        }
        text += flag.as_deref().unwrap_or(piece);
        follows_flag = flag.is_some();
    }
    text
}

fn flag(quoted: &str) -> Option<String> {
    let (name, value) =
        quoted.split_once('=').map_or((quoted, String::new()), |(name, value)| (name, format!(" {value}")));
    match name {
        // The pattern may be left out, so it has to be joined to its flag.
        "bayer" => Some(format!("--{quoted}")),
        "output" => Some("OUT".into()),
        _ => OPTIONS.split(' ').any(|option| option == name).then(|| format!("--{}{value}", name.replace('_', "-"))),
    }
}
