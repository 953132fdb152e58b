//! What each key of a file means for a warp: FITS cards, TIFF tags, geo keys, calibration fields and free-form notes.
//!
//! A reader goes through all of a file's keys, and looks each up in its format's [`Vocabulary`]. A key that depends on
//! the geometry or the values has a [`Rule`], by which the warp's [`Effect`] updates it or finds that it is lost.

pub mod calibration;
mod effect;
pub mod fits;
pub mod notes;
pub mod tiff;
pub mod units;

pub use self::effect::{Affine, EQUAL_AREAS, Effect, Rule, apply, inverse, moved_sides};

/// The most names that a warning lists.
const MOST_LISTED: usize = 16;

/// How a key bears on a warp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bearing {
    /// The reader acts on it, and the result states it anew.
    Used,
    /// No warp makes it untrue.
    Harmless,
    /// It is true of the source alone, and says nothing that cannot be worked out from a result, as with a statistic.
    /// It goes without a warning.
    Incidental,
    /// It says something about the pixels that is neither used nor carried. The text names it in the warning.
    Unread(&'static str),
    /// It depends on the geometry or the values.
    Depends(Rule),
}

/// What becomes of a key.
#[derive(Clone, Debug, PartialEq)]
pub enum Fate {
    Kept,
    /// Its numbers are to be replaced by these.
    Updated(Vec<f64>),
    /// It is left out, and nobody will miss it.
    Dropped,
    /// It is left out, and is to be named in a warning.
    Lost,
}

/// The known keys of one format.
///
/// A row lists its keys between spaces, in any letter case, and the first row that has a key counts. `#` stands for
/// digits and `*` for anything, `4..7` is a range of numbers, and `X|Y` are the two keys of a pair, across and down.
pub struct Vocabulary {
    rows: &'static [(Bearing, &'static str)],
    /// Whether spaces, hyphens and underscores in a key are passed over.
    is_loose: bool,
}

/// A key's row, and for one of a pair, its axis and the other key.
type Entry = (Bearing, Option<(usize, &'static str)>);

impl Vocabulary {
    /// The bearing of a key, or `None` if the key is not known.
    pub fn bearing(&self, key: &str) -> Option<Bearing> {
        self.entry(key).map(|(bearing, _)| bearing)
    }

    fn entry(&self, key: &str) -> Option<Entry> {
        self.rows.iter().find_map(|(bearing, patterns)| {
            patterns.split_ascii_whitespace().find_map(|pattern| match pattern.split_once('|') {
                Some((across, down)) if self.names(across, key) => Some((*bearing, Some((0, down)))),
                Some((across, down)) if self.names(down, key) => Some((*bearing, Some((1, across)))),
                Some(_) => None,
                None => self.names(pattern, key).then_some((*bearing, None)),
            })
        })
    }

    fn names(&self, pattern: &str, key: &str) -> bool {
        if let Some((first, last)) = pattern.split_once("..") {
            let [first, last, key] = [first, last, key].map(|number| number.parse::<u32>().ok());
            return key.is_some() && (first..=last).contains(&key);
        }
        let counts = |letter: &u8| !(self.is_loose && b" -_".contains(letter));
        matches(pattern.bytes().filter(counts), key.bytes().filter(counts))
    }

    /// The fate of each of a file's keys, given with the numbers that it holds. A key that is not known is kept.
    pub fn fates(&self, keys: &[(impl AsRef<str>, Vec<f64>)], effect: &Effect) -> Vec<Fate> {
        let entries: Vec<_> = keys.iter().map(|(key, _)| self.entry(key.as_ref())).collect();
        let mut paired = std::collections::HashMap::new();
        for (entry, (_, numbers)) in entries.iter().zip(keys) {
            if let (Some((_, Some((axis, other)))), [number]) = (entry, &numbers[..]) {
                paired.entry((*axis, *other)).or_insert(*number);
            }
        }
        let partner = |key: &str, axis: usize| {
            paired.iter().find(|((own, other), _)| *own != axis && self.names(other, key)).map(|(_, number)| *number)
        };
        let fate = |(entry, (key, numbers)): (&Option<Entry>, &(_, Vec<f64>))| match (*entry, &numbers[..]) {
            (None | Some((Bearing::Harmless, _)), _) => Fate::Kept,
            (Some((Bearing::Used | Bearing::Incidental, _)), _) => Fate::Dropped,
            (Some((Bearing::Unread(_), _)), _) => Fate::Lost,
            (Some((Bearing::Depends(rule), Some((axis, _)))), &[own]) => {
                // A pixel with only one side given is square, but a position needs both its numbers.
                let lone = if matches!(rule, Rule::Position(_)) { f64::NAN } else { own };
                let mut pair = [partner(AsRef::as_ref(key), axis).unwrap_or(lone); 2];
                pair[axis] = own;
                Fate::of(numbers, effect.carry(rule, &pair).map(|pair| vec![pair[axis]]))
            }
            (Some((Bearing::Depends(rule), _)), _) => Fate::of(numbers, effect.carry(rule, numbers)),
        };
        entries.iter().zip(keys).map(fate).collect()
    }
}

impl Fate {
    fn of(old: &[f64], new: Option<Vec<f64>>) -> Self {
        // The rounding of the warp's own arithmetic is left out, so that 0.1 times 3 is 0.3.
        let tidy = |number: f64| {
            let short = format!("{number:.8e}").parse().ok();
            short.filter(|short: &f64| (short - number).abs() <= 1e-13 * number.abs()).unwrap_or(number)
        };
        match new {
            Some(new) if new.iter().zip(old).all(|(new, old)| tidy(*new) == tidy(*old)) => Self::Kept,
            Some(new) if new.iter().all(|number| number.is_finite()) => {
                Self::Updated(new.into_iter().map(tidy).collect())
            }
            _ => Self::Lost,
        }
    }
}

fn matches(mut pattern: impl Iterator<Item = u8> + Clone, mut key: impl Iterator<Item = u8> + Clone) -> bool {
    while let Some(wanted) = pattern.next() {
        match wanted {
            b'*' if matches(pattern.clone(), key.clone()) => return true,
            b'*' | b'#' => {
                while key.next().is_some_and(|letter| wanted == b'*' || letter.is_ascii_digit()) {
                    if matches(pattern.clone(), key.clone()) {
                        return true;
                    }
                }
                return false;
            }
            _ if key.next().is_some_and(|letter| letter.eq_ignore_ascii_case(&wanted)) => {}
            _ => return false,
        }
    }
    key.next().is_none()
}

/// Joins names as "a, b and c", sorted and without repeats. Returns `None` if there are no names.
pub fn join_names(mut names: Vec<impl AsRef<str> + Ord>) -> Option<String> {
    names.sort_unstable();
    names.dedup();
    let mut listed: Vec<String> = names.iter().take(MOST_LISTED).map(|name| name.as_ref().into()).collect();
    listed.extend((names.len() > MOST_LISTED).then(|| format!("{} more", names.len() - MOST_LISTED)));
    let last = listed.pop()?;
    Some(if listed.is_empty() { last } else { format!("{} and {last}", listed.join(", ")) })
}

/// The warning that names what a warp has [lost](Fate::Lost), if anything.
pub fn lost_warning(names: Vec<impl AsRef<str> + Ord>) -> Option<String> {
    join_names(names)
        .map(|list| format!("the input's {list} cannot be stated after this warp, and the result has none"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_name_only_what_they_should() {
        let rows = &[(Bearing::Used, "LTM#_# *error* 7..9"), (Bearing::Harmless, "pixel_size L*")];
        for (is_loose, key, expected) in [
            (false, "ltm1_12", Some(Bearing::Used)),
            (false, "LTM_1", Some(Bearing::Harmless)),
            (false, "errors", Some(Bearing::Used)),
            (false, "mean_error", Some(Bearing::Used)),
            (false, "9", Some(Bearing::Used)),
            (false, "10", None),
            (false, "PixelSize", None),
            (true, "Pixel Size", Some(Bearing::Harmless)),
            (true, "pixel_sizes", None),
        ] {
            assert_eq!(Vocabulary { rows, is_loose }.bearing(key), expected, "{key}");
        }
    }

    #[test]
    fn no_row_is_hidden_by_an_earlier_one() {
        for vocabulary in [&fits::CARDS, &notes::NOTES, &calibration::FIELDS, &tiff::TAGS, &tiff::EXIF, &tiff::GEO_KEYS]
        {
            for (bearing, patterns) in vocabulary.rows {
                for key in patterns.split([' ', '|']).filter(|key| !key.is_empty() && !key.contains("..")) {
                    let example = key.replace('#', "1").replace('*', "q");
                    assert_eq!(vocabulary.bearing(&example), Some(*bearing), "{key}");
                }
            }
        }
    }
}
