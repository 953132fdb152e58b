//! Which keywords describe world coordinates, and their older spellings.

/// A keyword's bearing on the position of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Part of the primary description of the first two axes.
    Sky,
    /// A matrix entry that ties one of the first two axes to a later one.
    Coupling,
    /// A distortion that we cannot evaluate.
    Unsupported(&'static str),
    /// A card of another description, or of a distortion, that is not carried as it is.
    Stale,
    Other,
}

const PER_AXIS: [&str; 9] = ["CTYPE", "CRVAL", "CRPIX", "CDELT", "CUNIT", "CROTA", "CNAME", "CRDER", "CSYER"];
const WHOLE_SKY: [&str; 4] = ["LONPOLE", "LATPOLE", "RADESYS", "EQUINOX"];
const UNSUPPORTED: [(&str, &str); 1] = [("CQDIS", "the sequent distortion of the FITS distortion paper")];
/// The cards of a DSS plate solution. Any that is left without the others makes a header unreadable to WCSLIB.
const PLATE_PREFIXES: [&str; 9] =
    ["AMDX", "AMDY", "AMDRE", "PPO", "PLTRA", "PLTDEC", "PLTSCALE", "XPIXELSZ", "YPIXELSZ"];
const STALE_PREFIXES: [&str; 11] =
    ["D2IM", "CPDIS", "CPERR", "CQERR", "NPOLEXT", "WCSNAME", "WCSAXES", "WAT", "CNPIX", "OCX1", "OCY1"];
const STALE: [&str; 7] = ["AXISCORR", "DP1", "DP2", "DQ1", "DQ2", "DVERR", "WCSDIM"];

/// The two numbers in a keyword such as `PC1_2`, after its root.
pub fn indices(name: &str, root: &str) -> Option<(usize, usize)> {
    let (first, second) = name.strip_prefix(root)?.split_once('_')?;
    Some((first.parse().ok()?, second.parse().ok()?))
}

/// Today's spelling of a keyword such as `PC01_02`, `CD001002` or `EPOCH`.
pub fn modern(name: &str) -> String {
    for root in ["PC", "CD", "PV"] {
        let digits = name
            .strip_prefix(root)
            .filter(|digits| digits.len() == 6 && digits.bytes().all(|digit| digit.is_ascii_digit()));
        let packed = digits.and_then(|digits| Some((digits[..3].parse().ok()?, digits[3..].parse().ok()?)));
        if let Some((first, second)) = packed.or(indices(name, root)) {
            return format!("{root}{first}_{second}");
        }
    }
    match name {
        "EPOCH" => "EQUINOX",
        "RADECSYS" => "RADESYS",
        "LONGPOLE" => "LONPOLE",
        other => other,
    }
    .into()
}

pub fn is_sip(name: &str) -> bool {
    ["A_", "B_", "AP_", "BP_"].iter().any(|root| {
        indices(name, root).is_some() || name.strip_prefix(root).is_some_and(|rest| ["ORDER", "DMAX"].contains(&rest))
    })
}

/// The role of a keyword in its [`modern`] spelling.
pub fn role(name: &str) -> Role {
    if let Some((_, what)) = UNSUPPORTED.iter().find(|(prefix, _)| name.starts_with(prefix)) {
        return Role::Unsupported(what);
    }
    if name.strip_prefix("PROJP").is_some_and(|term| term.parse::<u8>().is_ok()) {
        return Role::Sky;
    }
    if STALE.contains(&name)
        || STALE_PREFIXES
            .iter()
            .chain(&PLATE_PREFIXES)
            .any(|prefix| name.starts_with(prefix) && (prefix.len() > 3 || name[3..].starts_with(char::is_numeric)))
    {
        return Role::Stale;
    }
    let without_letter = name.strip_suffix(|letter: char| letter.is_ascii_uppercase());
    match primary_role(name) {
        Role::Other if without_letter.is_some_and(|primary| primary_role(primary) != Role::Other) => Role::Stale,
        role => role,
    }
}

fn primary_role(name: &str) -> Role {
    let is_first_two = |axis: usize| (1..=2).contains(&axis);
    if let Some((row, column)) = indices(name, "PC").or(indices(name, "CD")) {
        return match (is_first_two(row), is_first_two(column)) {
            (true, true) => Role::Sky,
            (false, false) => Role::Other,
            _ => Role::Coupling,
        };
    }
    let numbered = PER_AXIS.iter().find_map(|root| name.strip_prefix(root)?.parse().ok());
    let axis = numbered.or(indices(name, "PV").or(indices(name, "PS")).map(|(axis, _)| axis));
    if axis.is_some_and(is_first_two) || WHOLE_SKY.contains(&name) || is_sip(name) { Role::Sky } else { Role::Other }
}
