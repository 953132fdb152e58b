//! TIFF. The container is read here and only the codecs are borrowed, because the `tiff` crate refuses or misreads
//! sparse tiles, volumes, packed samples and more that instruments write.

mod chunks;
mod codecs;
mod directory;
mod fax;
mod marks;
mod meaning;
mod page;
mod samples;
mod stack;
mod tagging;
pub(super) mod tags;
mod value;
mod writing;
mod ycbcr;

use std::fs::File;

use self::chunks::Raster;
pub use self::directory::{Directory, TiffFile};
use self::marks::Marks;
pub use self::meaning::{read_photo, read_pixel_size};
use self::page::{PageFormat, Storage};
use self::stack::PageStack;
pub use self::tagging::Tagging;
use self::tags::{extra_sample, photometric};
pub use self::value::{Tags, Value, encode_exif};
pub use self::writing::{Coding, Encoder};
use super::metadata::Description;
use super::{CodecResult, Color, Layout, Metadata, Nodata, ReadOptions, SampleType, nodata};
use crate::{Real, memory};

pub struct Decoder {
    file: TiffFile,
    stack: PageStack,
    marks: Marks,
    /// The caller's marks, if they take the place of the file's. Only those that f64 cannot tell apart are listed.
    callers_marks: Option<Vec<Nodata>>,
    /// The red, green and blue of each index, if they are to be looked up.
    colors: Option<Vec<[f64; 3]>>,
    /// The value of opaque, if the colours are to be divided by their alpha.
    premultiplied_by: Option<f64>,
    /// The image, slice and plane last decoded, and their bytes. Interleaved bands are read as separate frames, and
    /// this cache saves decoding the page again for each.
    decoded: Option<([usize; 3], Vec<u8>)>,
    /// The image and slice last compared with the marks of all bands, and which of its pixels have them.
    hidden: Option<([usize; 2], Vec<bool>)>,
}

impl Decoder {
    pub fn open(file: File, options: &ReadOptions) -> CodecResult<(Layout, Metadata, Self)> {
        let file = TiffFile::open(file)?;
        let (stack, mut layout, mut metadata, marks) = meaning::read(&file, options)?;
        let form = stack.form;
        let mut colors = None;
        if options.expand_palette
            && form.samples == 1
            && let Some(palette) = metadata.interpretation.palette.take()
        {
            colors = Some(palette.colors());
            layout.color = Color::Rgb;
            layout.sample = if palette.is_8_bit() { SampleType::U8 } else { SampleType::U16 };
            metadata.forget_indices();
        } else if metadata.interpretation.palette.as_ref().is_some_and(|palette| !palette.is_gradual())
            && !metadata.is_microscopy()
        {
            metadata.warn(
                "its values are indices into a palette, and are mixed as numbers; `expand_palette` mixes the colours",
            );
        }
        // An earlier warp notes the value of white only beside an alpha that is opacity.
        metadata.alpha_is_band = options.alpha_as_band && layout.color.has_alpha() && !metadata.is_white_noted;
        let is_premultiplied =
            layout.color.has_alpha() && form.first_extra_sample == Some(extra_sample::PREMULTIPLIED_ALPHA);
        metadata.interpretation.is_premultiplied = is_premultiplied && metadata.alpha_is_band;
        let callers_marks = (!options.nodata.is_empty()).then(|| nodata::beyond_f64(&options.nodata, form.sample));
        let layout = layout.checked()?;
        let mut decoder =
            Self { file, stack, marks, callers_marks, colors, premultiplied_by: None, decoded: None, hidden: None };
        if metadata.has_opacity(&layout) {
            // Damaged pixels are reported when they are read.
            _ = decoder.judge_opacity(&mut metadata);
            decoder.premultiplied_by = is_premultiplied.then(|| metadata.white(form.sample));
        }
        Ok((layout, metadata, decoder))
    }

    /// Looks at the first page's alpha where the tags leave a doubt: whether floats reach past 1, and whether it is
    /// data. GDAL and tifffile tag the fourth of four bands as alpha unless they are told not to.
    fn judge_opacity(&mut self, metadata: &mut Metadata) -> CodecResult<()> {
        let form = self.stack.form;
        let is_float = form.sample.kind() == 'f';
        let may_be_data =
            metadata.georeference.is_some() || matches!(metadata.description, Some(Description::Shaped(_)));
        if metadata.is_white_noted || !(is_float || may_be_data) {
            return Ok(());
        }
        let mut alpha: Vec<f32> = memory::zeroed(form.size.pixels(), "an image")?;
        self.read_band([0, 0], form.samples - 1, &[], &mut alpha)?;
        let most = alpha.iter().copied().filter(|alpha| alpha.is_finite()).fold(0.0, f32::max);
        if is_float && most > 1.01 {
            metadata.white = Some(f64::from(most).round().max(255.0));
        }
        let white = metadata.white(form.sample) as f32;
        let partial = alpha.iter().filter(|alpha| **alpha > 0.0 && **alpha < 0.999 * white).count();
        if may_be_data && partial > alpha.iter().filter(|alpha| **alpha > 0.0).count() / 2 {
            metadata.warn(
                "its last band is tagged as alpha and weighs the others, but is seldom opaque; if it is data, such as \
                 infrared, add `alpha_as_band`",
            );
        }
        Ok(())
    }

    /// Reads one band of an image's slice, with NaN for the samples that have one of these marks.
    fn read_band<T: Real>(
        &mut self,
        [image, slice]: [usize; 2],
        band: usize,
        marks: &[Nodata],
        values: &mut [T],
    ) -> CodecResult<()> {
        let Self { file, stack, decoded, .. } = self;
        let (form, (page, shift)) = (stack.form, stack.locate(image));
        let directory = file.directory(page.directory)?;
        let interleaved = if directory.integer(tags::PLANAR_CONFIGURATION)? == Some(2) { 1 } else { form.samples };
        let (plane, place) = (band / interleaved, band % interleaved);
        let bytes = match decoded.take().filter(|(which, _)| *which == [image, slice, plane]) {
            Some((_, bytes)) => bytes,
            None => {
                let absent = self.marks.of_page(image).unwrap_or(0.0.into());
                Raster { file, form, storage: &Storage::read(&directory, form)?, plane, slice, shift, absent }.read()?
            }
        };
        let samples = &bytes[place * form.sample.bytes()..];
        form.sample.decode(samples, interleaved, values);
        marks.iter().for_each(|mark| mark.blank_samples(form.sample, samples, interleaved, values));
        if place + 1 < interleaved {
            *decoded = Some(([image, slice, plane], bytes));
        }
        Ok(())
    }

    /// Which pixels of an image's slice have the marks of all bands.
    fn take_hidden(&mut self, which: [usize; 2]) -> CodecResult<Vec<bool>> {
        if let Some((_, hidden)) = self.hidden.take().filter(|(own, _)| *own == which) {
            return Ok(hidden);
        }
        let mut values: Vec<f32> = memory::zeroed(self.stack.form.size.pixels(), "an image")?;
        let mut hidden = vec![true; values.len()];
        for (band, mark) in self.marks.of_bands.clone().into_iter().enumerate() {
            self.read_band(which, band, &[mark], &mut values)?;
            hidden.iter_mut().zip(&values).for_each(|(is_hidden, value)| *is_hidden &= value.is_nan());
        }
        Ok(hidden)
    }

    pub fn read<T: Real>(&mut self, index: usize, mut frame: Vec<T>) -> CodecResult<Vec<T>> {
        let form = self.stack.form;
        let which @ [image, _] = [index / form.bands() / form.depth, index / form.bands() % form.depth];
        let has_hidden = !self.marks.of_bands.is_empty() && self.callers_marks.is_none();
        let hidden = has_hidden.then(|| self.take_hidden(which)).transpose()?;
        let marks = self.callers_marks.clone().unwrap_or_else(|| self.marks.to_blank(image, form.sample));
        for (band, values) in (index % form.bands()..form.samples).zip(frame.chunks_mut(form.size.pixels())) {
            self.read_band(which, band, &marks, values)?;
        }

        let (page, _) = self.stack.locate(image);
        if form.photometric == photometric::YCBCR && form.color() != Color::Gray {
            let directory = self.file.directory(page.directory)?;
            let storage = Storage::read(&directory, form)?;
            if !(storage.compression.is_picture() && storage.interleaved > 1) {
                ycbcr::to_rgb(&directory, form, &mut frame)?;
            }
        }
        if let Some(colors) = &self.colors {
            look_up(colors, self.marks.of_page(image).map(|mark| mark.value_in(form.sample)), &mut frame);
        }
        if let Some(opaque) = self.premultiplied_by {
            divide_by_alpha(form, opaque, &mut frame);
        }
        if let Some(hidden) = hidden {
            blank(&mut frame, hidden.iter().copied());
            self.hidden = Some((which, hidden));
        }
        if let Some(mask) = page.mask {
            apply_mask(&self.file.directory(mask)?, &mut frame)?;
        }
        Ok(frame)
    }
}

/// Makes NaN of the same pixels in each plane of a frame.
fn blank<T: Real>(frame: &mut [T], are_missing: impl Iterator<Item = bool> + Clone) {
    for (value, _) in frame.iter_mut().zip(are_missing.cycle()).filter(|(_, is_missing)| *is_missing) {
        *value = T::from_f64(f64::NAN);
    }
}

/// Replaces the palette indices in the first of a frame's three planes by red, green and blue in all three.
fn look_up<T: Real>(colors: &[[f64; 3]], nodata: Option<f64>, frame: &mut [T]) {
    let pixels = frame.len() / 3;
    for pixel in 0..pixels {
        let index: f64 = frame[pixel].into();
        let color =
            colors.get(index as usize).filter(|_| Some(index) != nodata && !index.is_nan()).unwrap_or(&[f64::NAN; 3]);
        for (plane, value) in color.iter().enumerate() {
            frame[plane * pixels + pixel] = T::from_f64(*value);
        }
    }
}

fn divide_by_alpha<T: Real>(form: PageFormat, opaque: f64, frame: &mut [T]) {
    let (colors, alpha) = frame.split_at_mut((form.samples - 1) * form.size.pixels());
    for (value, alpha) in colors.iter_mut().zip(alpha.iter().cycle()).filter(|(_, alpha)| (**alpha).into() > 0.0) {
        *value = T::from_f64((*value).into() * opaque / (*alpha).into());
    }
}

fn apply_mask<T: Real>(directory: &Directory<'_>, frame: &mut [T]) -> CodecResult<()> {
    let form = PageFormat::read(directory)?;
    let storage = &Storage::read(directory, form)?;
    let bytes =
        Raster { file: directory.file, form, storage, plane: 0, slice: 0, shift: 0, absent: 0.0.into() }.read()?;
    let mut shown: Vec<f32> = memory::zeroed(form.size.pixels(), "a TIFF mask")?;
    form.sample.decode(&bytes, storage.interleaved, &mut shown);
    blank(frame, shown.iter().map(|shown| *shown == 0.0));
    Ok(())
}
