//! Turning the options that the library's messages name into the command's flags.

/// The options, each of which has a flag of the same name with `-` for `_`.
const OPTIONS: &str = "alpha_as_band camera_name combine compress depth expand_palette exposure_keyword extensions \
                       fill fisheye flags_hdu flags_out hdu inverse_variance mask mask_hdu period precision scale_camera \
                       size stored_order tiled to variance_out weighting wrap";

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
        "output" => Some("OUT".into()),
        _ => OPTIONS.split(' ').any(|option| option == name).then(|| format!("--{}{value}", name.replace('_', "-"))),
    }
}
