//! Reading a TIFF's layout and metadata from its tags.

use super::directory::{Directory, TiffFile};
use super::marks::{self, Marks};
use super::page::{PageFormat, Storage};
use super::stack::PageStack;
use super::tags::{self, photometric};
use crate::io::keys::tiff::TAGS;
use crate::io::keys::{Bearing, join_names};
use crate::io::metadata::{
    Bands, Description, GeoKeys, ImageJ, Items, Orientation, Pages, Palette, Photo, Resolution, Unit,
};
use crate::io::{CodecResult, Color, Georeference, Layout, Metadata, ReadOptions, text};

/// The tags that a later page may have for itself, besides the harmless ones.
const OF_PAGE: [u16; 11] = [
    tags::DESCRIPTION,
    tags::X_RESOLUTION,
    tags::ORIENTATION,
    tags::MAP_PIXEL_SCALE,
    tags::MAP_TIE_POINTS,
    tags::MAP_MATRIX,
    tags::GEO_KEYS,
    tags::GEO_NUMBERS,
    tags::GEO_TEXT,
    tags::GDAL_METADATA,
    tags::GDAL_NODATA,
];

pub fn read(file: &TiffFile, options: &ReadOptions) -> CodecResult<(PageStack, Layout, Metadata, Marks)> {
    let first = file.directory(file.first_directory)?;
    let mut metadata = Metadata::default();
    let texts = optional(&mut metadata, "description", first.texts(tags::DESCRIPTION)).unwrap_or_default();
    let candidates = Description::candidates(texts);
    let values = PageFormat::read(&first)
        .map_or(0, |form| form.size.width.saturating_mul(form.size.height).saturating_mul(form.samples));
    let promised = candidates.iter().find_map(|description| description.promised_images(values));
    let mut stack = PageStack::find(file, &first, promised)?;
    stack.form.size.checked("image")?;
    let form = stack.form;
    stack.warnings.drain(..).for_each(|warning| metadata.warn(warning));

    let directory = file.directory(stack.pages[0].directory)?;
    let pages = Pages {
        is_planar: directory.integer(tags::PLANAR_CONFIGURATION)? == Some(2),
        size: form.size,
        count: stack.images().saturating_mul(form.depth),
        samples: form.samples,
        keeps_page_numbers: stack.keeps_page_numbers,
    };
    let (description, axes) = Description::choose(candidates, &pages, &mut metadata);
    metadata.description = description;
    let axes = axes.unwrap_or(vec![stack.images(), form.depth]);
    let axes = axes.into_iter().chain([form.bands()]).filter(|side| *side > 1).collect();
    let layout = Layout { stack: axes, color: form.color(), ..Layout::new(form.size, form.sample) };
    metadata.described = Some((layout.frames(), layout.color));

    if form.depth > 1 {
        // Check now that the slices exist. One tag can claim billions, and we would write a directory for each.
        Storage::read(&directory, form)?;
    }
    let outcome = read_colors(&directory, form, &mut metadata);
    optional(&mut metadata, "colour description", outcome);
    let outcome = read_imagej_blocks(&directory, &mut metadata);
    optional(&mut metadata, "ImageJ metadata", outcome);
    read_page(&directory, form, &mut metadata);
    read_photo(&directory, options, &mut metadata);
    warn_of_unread(first.tags().chain(directory.tags()), &mut metadata);

    metadata.is_white_noted = metadata.gdal.take_white().map(|white| metadata.white = Some(white)).is_some();
    metadata.is_summed = metadata.gdal.take_summed();
    let mut marks = Marks::default();
    marks.of_pages.push(optional(&mut metadata, "no-data value", marks::read(&directory)).flatten());
    if let Some(text) = metadata.gdal.take_nodata_values() {
        marks.of_bands = optional(&mut metadata, "NODATA_VALUES", marks::of_bands(&text, form)).unwrap_or_default();
    }
    read_later_pages(file, &stack, &mut metadata, &mut marks)?;
    if !options.keep_location {
        metadata.gdal.forget_location();
        metadata.pages.iter_mut().for_each(|(_, page)| page.gdal.forget_location());
    }
    metadata.nodata = marks.common(form.sample);
    metadata.stored_marks = marks.of_first_page(form.sample);
    if stack.pages.iter().any(|page| page.mask.is_some()) {
        metadata.nodata.get_or_insert(f64::NAN);
    }
    Ok((stack, layout, metadata, marks))
}

/// Names the tags that are neither used, nor carried, nor known not to matter.
fn warn_of_unread(tags: impl Iterator<Item = u16>, metadata: &mut Metadata) {
    let mut unknown = Vec::new();
    for tag in tags.map(|tag| tag.to_string()) {
        match TAGS.bearing(&tag) {
            Some(Bearing::Unread(name)) => metadata.warn_of_unread(name),
            None => unknown.push(tag),
            Some(_) => {}
        }
    }
    if let Some(numbers) = join_names(unknown) {
        metadata.warn(format!(
            "it has tags that are not known ({numbers}), and are neither used nor carried into a result"
        ));
    }
}

/// Reads what any page may say for itself: its pixel size, place and GDAL's items.
fn read_page(directory: &Directory<'_>, form: PageFormat, metadata: &mut Metadata) {
    type Reader = fn(&Directory<'_>, PageFormat, &mut Metadata) -> CodecResult<()>;
    let readers: [(&str, Reader); 3] = [
        ("pixel size", |directory, _, metadata| read_pixel_size(directory, metadata)),
        ("GDAL metadata", read_gdal_items),
        ("georeferencing", read_georeference),
    ];
    for (name, reader) in readers {
        let outcome = reader(directory, form, metadata);
        optional(metadata, name, outcome);
    }
}

/// Reads what the pages after the first say for themselves. A page takes the first's place, pixel size and no-data value
/// if it has none, since some programs write those only once.
fn read_later_pages(file: &TiffFile, stack: &PageStack, metadata: &mut Metadata, marks: &mut Marks) -> CodecResult<()> {
    // Pages may share their values, so a small file could ask for any amount of memory.
    let mut budget = file.len.saturating_mul(4);
    // The pages have much the same tags, so each is looked up once.
    let mut bearings = std::collections::HashMap::new();
    let first_mark = marks.of_pages[0];
    for (number, page) in stack.pages.iter().enumerate().skip(1) {
        let directory = file.directory(page.directory)?;
        let mut has_photo = false;
        for tag in directory.tags() {
            let bearing = *bearings.entry(tag).or_insert_with(|| TAGS.bearing(&tag.to_string()));
            match bearing {
                Some(Bearing::Unread(name)) => metadata.warn_of_unread(name),
                Some(Bearing::Harmless | Bearing::Depends(_)) => has_photo = true,
                _ => {}
            }
        }
        let is_carried = |tag| {
            bearings.get(&tag).is_some_and(|bearing| OF_PAGE.contains(&tag) || *bearing == Some(Bearing::Harmless))
        };
        let Some(left) = budget.checked_sub(directory.len_of(is_carried)) else {
            metadata.warn(format!("its pages' own tags are too long, and from page {} on are not read", number + 1));
            break;
        };
        budget = left;

        let mut own = Metadata::default();
        marks.of_pages.push(optional(&mut own, "no-data value", marks::read(&directory)).flatten().or(first_mark));
        read_page(&directory, stack.form, &mut own);
        if has_photo {
            own.photo = Photo::read_main(&directory).unwrap_or_default();
        }
        let texts = directory.texts(tags::DESCRIPTION).unwrap_or_default();
        own.description = Description::candidates(texts).pop().filter(Description::is_plain_text);
        metadata.add_page(number, own, stack.form.depth == 1 && directory.has(tags::ORIENTATION));
    }
    // NaN, which is missing anyway, is no mark.
    let telling = |mark: &Option<crate::io::Nodata>| mark.filter(|mark| !mark.value_in(stack.form.sample).is_nan());
    if marks.of_pages.iter().all(|mark| telling(mark) == telling(&first_mark)) {
        marks.of_pages.truncate(1);
    }
    Ok(())
}

/// Reads the tags of a TIFF's first page, or of an EXIF block, that say how a picture was made.
pub fn read_photo(directory: &Directory<'_>, options: &ReadOptions, metadata: &mut Metadata) {
    metadata.photo = optional(metadata, "EXIF", Photo::read(directory, options.keep_location)).unwrap_or_default();
    metadata.add_xmp(&text::from_utf8_or_latin1(&directory.bytes(tags::XMP).unwrap_or_default()));
}

/// Turns a failure to read some metadata into a warning, so that the pixels can still be read.
fn optional<T>(metadata: &mut Metadata, name: &str, outcome: CodecResult<T>) -> Option<T> {
    outcome.inspect_err(|_| metadata.warn(format!("its {name} is damaged, and was left out"))).ok()
}

fn read_colors(directory: &Directory<'_>, form: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    metadata.white = (form.sample.kind() == 'u' && form.bits < 8 * form.sample.bytes()).then(|| form.white());
    metadata.interpretation.is_min_white = form.photometric == photometric::MIN_IS_WHITE;
    let kept = match form.photometric {
        photometric::MIN_IS_WHITE..=photometric::MASK if !form.is_rgb() => photometric::MIN_IS_BLACK,
        photometric::RGB => photometric::RGB,
        photometric::INKS if form.samples >= 4 => photometric::INKS,
        photometric::YCBCR if form.color() != Color::Gray => photometric::RGB,
        photometric::COLOR_FILTER_ARRAY => {
            metadata.warn("it is a Bayer mosaic, whose colours a warp mixes; separate them first");
            photometric::MIN_IS_BLACK
        }
        other => {
            metadata
                .warn(format!("its colour space (photometric {other}) is not known, so its bands are taken as stored"));
            photometric::MIN_IS_BLACK
        }
    };
    if form.bands() > 1 {
        let extra_samples = directory.shorts(tags::EXTRA_SAMPLES)?;
        metadata.interpretation.bands = Some(Bands { count: form.bands(), photometric: kept, extra_samples });
    }
    metadata.icc_profile = Some(directory.bytes(tags::ICC_PROFILE)?).filter(|profile| !profile.is_empty());
    if directory.has(tags::PALETTE) {
        let are_indices = form.photometric == photometric::PALETTE;
        metadata.interpretation.palette = Some(Palette::new(directory.shorts(tags::PALETTE)?, are_indices)?);
    }
    Ok(())
}

pub fn read_pixel_size(directory: &Directory<'_>, metadata: &mut Metadata) -> CodecResult<()> {
    metadata.orientation = Orientation::from_code(directory.integer(tags::ORIENTATION)?.unwrap_or(1));
    let across = directory.first_numbers(tags::X_RESOLUTION, 1)?.pop();
    let down = directory.first_numbers(tags::Y_RESOLUTION, 1)?.pop();
    let per_unit = [across.or(down).unwrap_or(1.0), down.or(across).unwrap_or(1.0)];
    let names_unit = matches!(&metadata.description, Some(Description::ImageJ(imagej)) if imagej.has_unit());
    let unit = match directory.integer(tags::RESOLUTION_UNIT)? {
        Some(3) => Unit::Centimetre,
        Some(2) | None if across.is_some() => Unit::Inch,
        _ if names_unit => Unit::Described,
        _ => Unit::None,
    };
    metadata.resolution = Resolution::new(per_unit, unit);
    Ok(())
}

fn read_georeference(directory: &Directory<'_>, form: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    let keys = GeoKeys {
        directory: directory.shorts(tags::GEO_KEYS)?,
        numbers: directory.numbers(tags::GEO_NUMBERS)?,
        text: directory.bytes(tags::GEO_TEXT)?,
    };
    if let Some(numbers) = join_names(keys.unknown()) {
        metadata.warn(format!("it has geo keys that are not known ({numbers}), and are carried without being used"));
    }
    let mut scale = directory.numbers(tags::MAP_PIXEL_SCALE)?;
    if let Some(down) = scale.get_mut(1).filter(|down| **down < 0.0) {
        *down = -*down;
        metadata.warn("its pixel scale is negative in y; as GDAL does, we take north to be up all the same");
    }
    let tie_points = directory.numbers(tags::MAP_TIE_POINTS)?;
    metadata.georeference = Georeference::from_tags(&scale, &tie_points, &directory.numbers(tags::MAP_MATRIX)?, keys)?;
    // As an item, the packing of heights outlasts a warp after which the place is lost, or is a matrix.
    if let Some(packing) =
        metadata.georeference.as_ref().and_then(Georeference::height_packing).filter(|_| form.samples == 1)
    {
        metadata.gdal.pack_by_default(packing);
    }
    Ok(())
}

fn read_gdal_items(directory: &Directory<'_>, _: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    if let Some(text) = directory.texts(tags::GDAL_METADATA)?.pop().filter(|text| !text.trim().is_empty()) {
        metadata.gdal = Items::parse(&text)?;
    }
    Ok(())
}

fn read_imagej_blocks(directory: &Directory<'_>, metadata: &mut Metadata) -> CodecResult<()> {
    if let Some(Description::ImageJ(imagej)) = &mut metadata.description
        && directory.has(tags::IMAGEJ_BLOCKS)
    {
        let lengths = directory.numbers(tags::IMAGEJ_BLOCK_LENGTHS)?;
        imagej.blocks = ImageJ::blocks(&lengths, &directory.bytes(tags::IMAGEJ_BLOCKS)?, directory.file.is_big_endian)?;
    }
    Ok(())
}
