//! From a layout and its metadata to the tags of a TIFF that is to be written.

use super::tags::{self, extra_sample, photometric};
use crate::io::metadata::{Description, Unit};
use crate::io::{Color, Layout, Metadata, SampleType};

#[derive(Clone)]
pub enum Value {
    Bytes(Vec<u8>),
    /// Text, without its closing zero byte.
    Text(Vec<u8>),
    Shorts(Vec<u16>),
    Longs(Vec<u32>),
    Fraction(f64),
    Opaque(Vec<u8>),
    Doubles(Vec<f64>),
    /// Numbers that are stored as wide as the file's offsets: in 32 bits, or 64 in a BigTIFF.
    Offsets(Vec<u64>),
}

type Tags = Vec<(u16, Value)>;

pub struct Tagging {
    /// The number of frames in one page. GIS programs look for bands in the first page only.
    pub bands: usize,
    pub of_every_page: Tags,
    pub of_first_page: Tags,
    /// Whether the description is ImageJ's, which counts the pages, so that those after the first need no directories.
    pub is_imagej: bool,
    pub keeps_palette: bool,
}

fn short(tag: u16, value: u16) -> (u16, Value) {
    (tag, Value::Shorts(vec![value]))
}

fn text(tag: u16, value: impl Into<String>) -> (u16, Value) {
    (tag, Value::Text(value.into().into_bytes()))
}

impl Tagging {
    pub fn new(layout: &Layout, metadata: &Metadata) -> Self {
        let is_described = metadata.describes(layout);
        let bands = metadata.interpretation.bands.as_ref().filter(|_| is_described);
        let description = metadata.description.as_ref().filter(|_| is_described);
        let is_imagej = matches!(description, Some(Description::ImageJ(_)));
        let band_count = bands.map_or(1, |bands| bands.count);
        let samples = band_count * layout.color.channels();

        // Only 8-bit samples can be indices, but ImageJ shows any type through a table of 256 colours.
        let palette =
            metadata.interpretation.palette.as_ref().filter(|_| layout.color == Color::Gray && band_count == 1);
        let palette =
            palette.filter(|_| layout.sample == SampleType::U8 || is_imagej).and_then(|palette| palette.of_256());
        let photometric = match bands.map_or(photometric::MIN_IS_BLACK, |bands| bands.photometric) {
            _ if layout.color.channels() >= 3 => photometric::RGB,
            _ if palette.is_some() && layout.sample == SampleType::U8 => photometric::PALETTE,
            _ if metadata.interpretation.is_min_white => photometric::MIN_IS_WHITE,
            other => other,
        };
        let extra_count = samples
            - [(photometric::RGB, 3), (photometric::INKS, 4)]
                .iter()
                .find(|(own, _)| *own == photometric)
                .map_or(1, |(_, count)| *count);
        let extra_samples = match bands {
            Some(bands) if bands.extra_samples.len() == extra_count => bands.extra_samples.clone(),
            Some(_) => vec![extra_sample::UNSPECIFIED; extra_count],
            None if metadata.interpretation.is_premultiplied => vec![extra_sample::PREMULTIPLIED_ALPHA; extra_count],
            None => vec![extra_sample::STRAIGHT_ALPHA; extra_count],
        };

        let format = tags::SAMPLE_KINDS.iter().position(|kind| *kind == layout.sample.kind()).unwrap_or(0) as u16 + 1;
        let mut of_every_page = vec![
            (tags::WIDTH, Value::Longs(vec![layout.size.width as u32])),
            (tags::HEIGHT, Value::Longs(vec![layout.size.height as u32])),
            (tags::BITS, Value::Shorts(vec![8 * layout.sample.bytes() as u16; samples])),
            (tags::SAMPLE_FORMAT, Value::Shorts(vec![format; samples])),
            short(tags::SAMPLES, samples as u16),
            short(tags::COMPRESSION, 1),
            short(tags::PHOTOMETRIC, photometric),
            short(tags::PLANAR_CONFIGURATION, if band_count > 1 { 2 } else { 1 }),
        ];
        of_every_page.extend((extra_count > 0).then_some((tags::EXTRA_SAMPLES, Value::Shorts(extra_samples))));
        let keeps_palette = palette.is_some();
        of_every_page.extend(palette.map(|palette| (tags::PALETTE, Value::Shorts(palette))));
        of_every_page.extend(placement(metadata));
        of_every_page.extend(metadata.nodata.map(|value| text(tags::GDAL_NODATA, nodata_text(value))));

        let mut of_first_page = Vec::new();
        of_first_page
            .extend(metadata.icc_profile_for(layout).map(|profile| (tags::ICC_PROFILE, Value::Opaque(profile.into()))));
        of_first_page.extend(metadata.gdal_metadata.as_ref().map(|notes| text(tags::GDAL_METADATA, notes)));
        of_first_page
            .extend(description.map(|description| text(tags::DESCRIPTION, description.text_for(layout, band_count))));
        if let Some(Description::ImageJ(imagej)) = description
            && let Some((lengths, bytes)) = imagej.encoded_blocks()
        {
            of_first_page.push((tags::IMAGEJ_BLOCK_LENGTHS, Value::Longs(lengths)));
            of_first_page.push((tags::IMAGEJ_BLOCKS, Value::Bytes(bytes)));
        }
        Self { bands: band_count, of_every_page, of_first_page, is_imagej, keeps_palette }
    }
}

fn nodata_text(value: f64) -> String {
    match value {
        _ if value.is_nan() => "nan".into(),
        _ if value.abs() < 1e15 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// The tags for the pixels' orientation, size and place on a map.
fn placement(metadata: &Metadata) -> Tags {
    let mut tagged = Vec::new();
    tagged.extend(metadata.orientation.code().map(|code| short(tags::ORIENTATION, code)));
    if let Some(resolution) = metadata.resolution {
        let unit = match resolution.unit {
            Unit::None | Unit::Described => 1,
            Unit::Inch => 2,
            Unit::Centimetre => 3,
        };
        tagged.push((tags::X_RESOLUTION, Value::Fraction(resolution.per_unit[0])));
        tagged.push((tags::Y_RESOLUTION, Value::Fraction(resolution.per_unit[1])));
        tagged.push(short(tags::RESOLUTION_UNIT, unit));
    }
    if let Some(georeference) = &metadata.georeference {
        let keys = &georeference.keys;
        let [scale, tie_points, matrix] = georeference.to_tags();
        let numbers = [
            (tags::MAP_PIXEL_SCALE, scale),
            (tags::MAP_TIE_POINTS, tie_points),
            (tags::MAP_MATRIX, matrix),
            (tags::GEO_NUMBERS, keys.numbers.clone()),
        ];
        tagged.extend(
            numbers.into_iter().filter(|(_, all)| !all.is_empty()).map(|(tag, all)| (tag, Value::Doubles(all))),
        );
        tagged.extend((!keys.directory.is_empty()).then(|| (tags::GEO_KEYS, Value::Shorts(keys.directory.clone()))));
        let key_text = keys.text.strip_suffix(&[0]).unwrap_or(&keys.text);
        tagged.extend((!key_text.is_empty()).then(|| (tags::GEO_TEXT, Value::Text(key_text.into()))));
    }
    tagged
}
