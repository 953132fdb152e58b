//! Notes under free-form names: GDAL's items, the attributes of netCDF and xarray, tifffile's JSON, and the lines of a
//! detector's description. Programs pass them from one of these to another, so they share a vocabulary.

use std::ops::Range;

use super::Bearing::{Depends, Incidental};
use super::Rule::{Area, Binning, Level, Position, Side, Span, Untouched};
use super::{Affine, Effect, Fate, Vocabulary, lost_warning};
use crate::Weighting;
use crate::io::xml::edited;

/// Names from the CF and ACDD conventions, GDAL, STAC, cfgrib, OME, NeXus and DECTRIS. Any other is taken as harmless.
pub const NOTES: Vocabulary = Vocabulary {
    is_loose: true,
    rows: &[
        // Statistics, and how the source was stored.
        (Incidental, "STATISTICS_* actual_range data_min data_max N_excluded_pixels TIFFTAG_M*SAMPLEVALUE"),
        (Incidental, "_ChunkSizes OVR_RESAMPLING_ALG"),
        // What repeats the source's grid, or names other variables on it.
        (Incidental, "geospatial_lat_* geospatial_lon_* geospatial_bounds* proj:* GeoTransform"),
        (Incidental, "EXIF_Pixel*Dimension EXIF_XResolution EXIF_YResolution EXIF_ImageWidth EXIF_ImageLength"),
        (Incidental, "cell_measures coordinates ancillary_variables"),
        (Incidental, "GRIB_N GRIB_Nx GRIB_Ny GRIB_numberOfPoints GRIB_*GridPoint* GRIB_*Increment* GRIB_D*InMetres"),
        (Incidental, "GRIB_*Scans* GRIB_jPointsAreConsecutive GRIB_grid*"),
        (
            Depends(Side),
            "x_pixel_size|y_pixel_size pixel_size_x|pixel_size_y pixel_width|pixel_height PhysicalSizeX|PhysicalSizeY \
             pixel_size pixel_size_um pixel_size_nm pixel_scale cell_size spatial_resolution gsd mpp",
        ),
        (Depends(Span), "EXIF_FocalPlaneXResolution|EXIF_FocalPlaneYResolution"),
        (Depends(Binning), "binning_x|binning_y binning"),
        (Depends(Position(0.0)), "beam_center_x|beam_center_y Beam_xy"),
        (Depends(Area), "pixel_area cell_area"),
        (Depends(Level), "Count_cutoff saturation_value saturation_level black_level white_level dark_level"),
        // A resolution may be a length, or the pixels in one.
        (Depends(Untouched), "resolution TIFFTAG_XRESOLUTION TIFFTAG_YRESOLUTION"),
        (Depends(Untouched), "flag_values flag_masks flag_meanings class_names class_values"),
    ],
};

/// A note's value: text, in which any numbers are found, or numbers alone.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    /// Text such as `172e-6 m x 172e-6 m`.
    Text(String),
    /// One number, a list of them, or for any other kind of value, none.
    Numbers(Vec<f64>),
}

/// The notes after a warp, with `None` for each that is left out. The names of those that are missed go into `lost`.
pub fn carry(notes: Vec<(&str, Note)>, effect: &Effect, lost: &mut Vec<String>) -> Vec<Option<Note>> {
    let numbers = |note: &Note| match note {
        Note::Text(text) => numbers_in(text).into_iter().map(|(_, number)| number).collect(),
        Note::Numbers(numbers) => numbers.clone(),
    };
    let keys: Vec<_> = notes.iter().map(|(name, note)| (*name, numbers(note))).collect();
    let carried = |((name, note), fate): ((&str, Note), Fate)| match (fate, note) {
        (Fate::Kept, note) => Some(note),
        (Fate::Updated(numbers), Note::Text(text)) => Some(Note::Text(with_numbers(&text, &numbers))),
        (Fate::Updated(numbers), Note::Numbers(_)) => Some(Note::Numbers(numbers)),
        (fate, _) => {
            lost.extend((fate == Fate::Lost).then(|| name.into()));
            None
        }
    };
    notes.into_iter().zip(NOTES.fates(&keys, effect)).map(carried).collect()
}

/// The attributes of a labelled array after a warp, with `None` for each that is left out, and a warning if any is lost.
pub fn carry_attributes(
    attributes: Vec<(&str, Note)>,
    affine: Option<Affine>,
    weighting: Weighting,
) -> (Vec<Option<Note>>, Option<String>) {
    let mut lost = Vec::new();
    (carry(attributes, &Effect::new(affine, weighting), &mut lost), lost_warning(lost))
}

/// Text after a warp, of which any line may be a note such as `# Pixel_size 172e-6 m` or `binning = 2`.
pub fn carry_lines(text: &str, effect: &Effect, lost: &mut Vec<String>) -> String {
    fn parts(line: &str) -> [&str; 3] {
        let start = line.find(char::is_alphabetic).unwrap_or(line.len());
        let is_in_name = |letter: char| letter.is_alphabetic() || " _-".contains(letter);
        let end = line[start..].find(|letter| !is_in_name(letter)).map_or(line.len(), |length| start + length);
        let end = start + line[start..end].trim_end_matches([' ', '-']).len();
        [&line[..start], &line[start..end], &line[end..]]
    }
    let lines: Vec<_> = text.split_inclusive('\n').map(parts).collect();
    // A line without a number is prose, whatever its first words are.
    let name = |[_, name, value]: [_; 3]| if numbers_in(value).is_empty() { "" } else { name };
    let notes = lines.iter().map(|line| (name(*line), Note::Text(line[2].into()))).collect();
    let line = |([start, name, _], note): (&[&str; 3], Option<Note>)| match note {
        Some(Note::Text(value)) => format!("{start}{name}{value}"),
        _ => String::new(),
    };
    lines.iter().zip(carry(notes, effect, lost)).map(line).collect()
}

/// The numbers in a text, and where they lie. The digits of a word or a power, as in `m2` or `m^-2`, are not among them.
pub fn numbers_in(text: &str) -> Vec<(Range<usize>, f64)> {
    /// More digits than any number of ours has.
    const LONGEST: usize = 32;
    let bytes = text.as_bytes();
    let mut found: Vec<(Range<usize>, f64)> = Vec::new();
    let mut start = 0;
    while start < bytes.len() {
        let is_numeral = |byte: &&u8| byte.is_ascii_digit() || b"+-.eE".contains(byte);
        let length = bytes[start..].iter().take(LONGEST).take_while(is_numeral).count();
        let before = start.checked_sub(1).map_or(b' ', |before| bytes[before]);
        let follows_times = b"xX".contains(&before) && found.last().is_some_and(|(last, _)| last.end + 1 == start);
        let is_apart = follows_times || !(before.is_ascii_alphanumeric() || b"^*_.-".contains(&before));
        let parsed = |end: usize| Some((start..end, text[start..end].parse().ok()?));
        let ends_in_digit = |end: &usize| is_apart && bytes[end - 1].is_ascii_digit();
        let number = (start + 1..=start + length).rev().filter(ends_in_digit).find_map(parsed);
        start = number.as_ref().map_or(start + 1, |(range, _)| range.end);
        found.extend(number);
    }
    found
}

/// The text with each of its numbers replaced.
pub fn with_numbers(text: &str, numbers: &[f64]) -> String {
    let spelt = |number: &f64| match (1e-3..1e15).contains(&number.abs()) || *number == 0.0 {
        true => number.to_string(),
        false => format!("{number:e}"),
    };
    edited(text, numbers_in(text).into_iter().map(|(range, _)| range).zip(numbers.iter().map(spelt)).collect())
}

#[test]
fn numbers_are_told_from_the_digits_of_units() {
    for (text, expected) in [
        ("172e-6 m x 172e-6 m", &[172e-6, 172e-6][..]),
        ("(1231.5, -12) pixels.", &[1231.5, -12.0]),
        ("2x4", &[2.0, 4.0]),
        ("900 m2, 3 km^-2 µm**2", &[900.0, 3.0]),
        ("1km", &[1.0]),
    ] {
        assert_eq!(numbers_in(text).into_iter().map(|(_, number)| number).collect::<Vec<_>>(), expected);
    }
}
