//! From a layout and its metadata to the tags of a TIFF that is to be written.

use super::tags::{self, extra_sample, photometric};
use super::value::{Tags, Value};
use crate::io::metadata::{Description, Unit};
use crate::io::{Color, Layout, Metadata, SampleType};

pub struct Tagging {
    pub pages: usize,
    pub samples: usize,
    /// Whether a page's samples lie one plane after another.
    pub is_planar: bool,
    /// The number of frames in one page. GIS programs look for bands in the first page only.
    pub bands: usize,
    of_every_page: Tags,
    of_first_page: Tags,
    /// The tags that later pages have for themselves, by the page's number. They go before those of every page.
    of_later_pages: Vec<(usize, Tags)>,
    /// Whether the description is ImageJ's, which counts the pages, so that those after the first need no directories.
    pub is_imagej: bool,
    pub keeps_palette: bool,
}

/// The tags that together give a page's place on a map.
const PLACE: [u16; 6] =
    [tags::MAP_PIXEL_SCALE, tags::MAP_TIE_POINTS, tags::MAP_MATRIX, tags::GEO_KEYS, tags::GEO_NUMBERS, tags::GEO_TEXT];

fn short(tag: u16, value: u16) -> (u16, Value) {
    (tag, Value::Shorts(vec![value]))
}

fn text(tag: u16, value: impl Into<String>) -> (u16, Value) {
    (tag, Value::Text(value.into().into_bytes()))
}

impl Tagging {
    pub fn new(layout: &Layout, metadata: &Metadata) -> Self {
        let is_described = metadata.describes(layout);
        if let Some(Description::ImageJ(imagej)) = metadata.description.as_ref().filter(|_| is_described)
            && layout.color != Color::Gray
            && layout.sample != SampleType::U8
        {
            // ImageJ opens a stack of colours of any other type only as a composite, which has a page for each channel.
            let channels = layout.color.channels();
            let planes = Layout { stack: vec![layout.frames(), channels], color: Color::Gray, ..layout.clone() };
            let mut metadata = metadata.clone();
            metadata.description = Some(Description::ImageJ(imagej.as_composite(layout.frames(), channels)));
            (metadata.described, metadata.icc_profile) = (Some((planes.frames(), Color::Gray)), None);
            return Self::new(&planes, &metadata);
        }
        let bands = metadata.interpretation.bands.as_ref().filter(|_| is_described);
        let description = metadata.description.as_ref().filter(|_| is_described);
        let is_imagej = matches!(description, Some(Description::ImageJ(_)));
        let band_count = bands.map_or(1, |bands| bands.count);
        let samples = band_count * layout.color.channels();
        // tifffile gives the axes in the order in which they are stored, so its own files keep their order.
        let is_planar = match description {
            Some(Description::Shaped(shaped)) => samples > 1 && shaped.is_planar,
            _ => band_count > 1,
        };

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
            short(tags::PHOTOMETRIC, photometric),
            short(tags::PLANAR_CONFIGURATION, if is_planar { 2 } else { 1 }),
        ];
        of_every_page.extend((extra_count > 0).then_some((tags::EXTRA_SAMPLES, Value::Shorts(extra_samples))));
        let keeps_palette = palette.is_some();
        of_every_page.extend(palette.map(|palette| (tags::PALETTE, Value::Shorts(palette))));
        of_every_page.extend(metadata.orientation.code().map(|code| short(tags::ORIENTATION, code)));
        of_every_page.extend(pixel_size(metadata).into_iter().chain(place(metadata)));
        of_every_page.extend(metadata.nodata.map(|value| text(tags::GDAL_NODATA, nodata_text(value))));

        let white = metadata.white.filter(|_| metadata.is_white_noted).map(|white| (white, metadata.is_summed));
        let mut of_first_page = metadata.photo.tags();
        of_first_page
            .extend(metadata.icc_profile_for(layout).map(|profile| (tags::ICC_PROFILE, Value::Opaque(profile.into()))));
        of_first_page.extend(metadata.gdal.text(white).map(|items| text(tags::GDAL_METADATA, items)));
        of_first_page.extend(description.map(|description| text(tags::DESCRIPTION, description.text_for(layout))));
        if let Some(Description::ImageJ(imagej)) = description
            && let Some((lengths, bytes)) = imagej.encoded_blocks()
        {
            of_first_page.push((tags::IMAGEJ_BLOCK_LENGTHS, Value::Longs(lengths)));
            of_first_page.push((tags::IMAGEJ_BLOCKS, Value::Bytes(bytes)));
        }
        let pages = layout.frames() / band_count;
        let own_tags = |(number, page): &(usize, Metadata)| {
            let mut tagged = [page.photo.tags(), pixel_size(page), place(page)].concat();
            tagged.extend(page.gdal.text(None).map(|items| text(tags::GDAL_METADATA, items)));
            tagged.extend(page.description.as_ref().map(|own| text(tags::DESCRIPTION, own.text_for(layout))));
            (*number, tagged)
        };
        let has_same_pages = metadata.described.is_some_and(|(frames, _)| frames == layout.frames());
        let of_later_pages = metadata.pages.iter().filter(|_| has_same_pages).map(own_tags).collect();
        let bands = band_count;
        Self {
            pages,
            samples,
            is_planar,
            bands,
            of_every_page,
            of_first_page,
            of_later_pages,
            is_imagej,
            keeps_palette,
        }
    }

    /// Whether the channels of a frame are to be given with each pixel's side by side.
    pub fn interleaves_channels(&self) -> bool {
        self.samples > self.bands && !self.is_planar
    }

    /// A page's tags, but for those of its strips or tiles.
    pub fn of_page(&self, page: usize) -> Tags {
        let found = self.of_later_pages.binary_search_by_key(&page, |(number, _)| *number);
        let own = found.map_or(if page == 0 { &self.of_first_page[..] } else { &[] }, |at| &self.of_later_pages[at].1);
        let has = |wanted: &dyn Fn(u16) -> bool| own.iter().any(|(tag, _)| wanted(*tag));
        let is_replaced = |tag: u16| has(&|own| own == tag || (PLACE.contains(&own) && PLACE.contains(&tag)));
        self.of_every_page.iter().filter(|(tag, _)| !is_replaced(*tag)).chain(own).cloned().collect()
    }
}

fn nodata_text(value: f64) -> String {
    match value {
        _ if value.is_nan() => "nan".into(),
        _ if value.abs() < 1e15 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

fn pixel_size(metadata: &Metadata) -> Tags {
    let mut tagged = Vec::new();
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
    tagged
}

fn place(metadata: &Metadata) -> Tags {
    let mut tagged = Vec::new();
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
