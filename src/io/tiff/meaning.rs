//! Reading a TIFF's layout and metadata from its tags.

use super::directory::{Directory, TiffFile};
use super::page::{PageFormat, Storage};
use super::stack::PageStack;
use super::tags::{self, photometric};
use crate::io::metadata::{Bands, Description, GeoKeys, ImageJ, Orientation, Pages, Palette, Resolution, Unit};
use crate::io::{CodecError, CodecResult, Color, Georeference, Layout, Metadata, SampleType};

/// Vendors' tags that we neither act on nor carry into a result, each with its name for the warning.
const UNREAD: [(u16, &str); 9] = [
    (33445, "Molecular Dynamics scaling"),
    (33628, "MetaMorph metadata"),
    (34118, "Zeiss SEM metadata"),
    (34361, "FluoView metadata"),
    (34412, "Zeiss LSM metadata"),
    (34680, "FEI metadata"),
    (34682, "FEI metadata"),
    (50706, "DNG metadata, such as its black level,"),
    (50844, "sensor model (RPC)"),
];

pub fn read(file: &TiffFile) -> CodecResult<(PageStack, Layout, Metadata)> {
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

    let pages = Pages {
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

    let directory = file.directory(stack.pages[0].directory)?;
    if form.depth > 1 {
        // Check now that the slices exist. One tag can claim billions, and we would write a directory for each.
        Storage::read(&directory, form)?;
    }
    type Reader = fn(&Directory<'_>, PageFormat, &mut Metadata) -> CodecResult<()>;
    let readers: [(&str, Reader); 5] = [
        ("colour description", read_colors),
        ("pixel size", read_pixel_size),
        ("georeferencing", read_georeference),
        ("no-data value", read_gdal_tags),
        ("ImageJ metadata", read_imagej_blocks),
    ];
    for (name, reader) in readers {
        let outcome = reader(&directory, form, &mut metadata);
        optional(&mut metadata, name, outcome);
    }
    if stack.pages.iter().any(|page| page.mask.is_some()) {
        metadata.nodata.get_or_insert(f64::NAN);
    }
    for (_, name) in UNREAD.iter().filter(|(tag, _)| first.has(*tag)) {
        metadata.warn(format!("its {name} is neither used nor carried into a result"));
    }
    Ok((stack, layout, metadata))
}

/// Turns a failure to read some metadata into a warning, so that the pixels can still be read.
fn optional<T>(metadata: &mut Metadata, name: &str, outcome: CodecResult<T>) -> Option<T> {
    outcome.inspect_err(|_| metadata.warn(format!("its {name} is damaged, and was left out"))).ok()
}

fn read_colors(directory: &Directory<'_>, form: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    metadata.bits = (form.sample.kind() == 'u' && form.bits < 8 * form.sample.bytes()).then_some(form.bits as u32);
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

fn read_pixel_size(directory: &Directory<'_>, _: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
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

fn read_georeference(directory: &Directory<'_>, _: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    let keys = GeoKeys {
        directory: directory.shorts(tags::GEO_KEYS)?,
        numbers: directory.numbers(tags::GEO_NUMBERS)?,
        text: directory.bytes(tags::GEO_TEXT)?,
    };
    let mut scale = directory.numbers(tags::MAP_PIXEL_SCALE)?;
    if let Some(down) = scale.get_mut(1).filter(|down| **down < 0.0) {
        *down = -*down;
        metadata.warn("its pixel scale is negative in y; as GDAL does, we take north to be up all the same");
    }
    let tie_points = directory.numbers(tags::MAP_TIE_POINTS)?;
    metadata.georeference = Georeference::from_tags(&scale, &tie_points, &directory.numbers(tags::MAP_MATRIX)?, keys)?;
    Ok(())
}

fn read_gdal_tags(directory: &Directory<'_>, form: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    if let Some(text) = directory.texts(tags::GDAL_NODATA)?.pop().filter(|text| !text.trim().is_empty()) {
        let value: f64 = text.trim().replace(',', ".").parse().map_err(CodecError::content)?;
        // The largest f32 is often written with too few digits.
        let is_largest = form.sample == SampleType::F32 && (value.abs() / f64::from(f32::MAX) - 1.0).abs() < 1e-5;
        metadata.nodata = Some(match form.sample {
            _ if is_largest => f64::from(f32::MAX).copysign(value),
            SampleType::F32 => (value as f32).into(),
            SampleType::F16 => half::f16::from_f64(value).into(),
            _ => value,
        });
    }
    metadata.gdal_metadata = directory.texts(tags::GDAL_METADATA)?.pop();
    Ok(())
}

fn read_imagej_blocks(directory: &Directory<'_>, _: PageFormat, metadata: &mut Metadata) -> CodecResult<()> {
    if let Some(Description::ImageJ(imagej)) = &mut metadata.description
        && directory.has(tags::IMAGEJ_BLOCKS)
    {
        let lengths = directory.numbers(tags::IMAGEJ_BLOCK_LENGTHS)?;
        imagej.blocks = ImageJ::blocks(&lengths, &directory.bytes(tags::IMAGEJ_BLOCKS)?, directory.file.is_big_endian)?;
    }
    Ok(())
}
