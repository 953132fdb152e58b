//! TIFF. The container is read here and only the codecs are borrowed, because the `tiff` crate refuses or misreads
//! sparse tiles, volumes, packed samples and more that instruments write.

mod chunks;
mod codecs;
mod directory;
mod fax;
mod meaning;
mod page;
mod samples;
mod stack;
mod tagging;
pub(super) mod tags;
mod writing;
mod ycbcr;

use std::fs::File;

use self::chunks::Raster;
use self::directory::{Directory, TiffFile};
use self::page::{PageFormat, Storage};
use self::stack::PageStack;
pub use self::tagging::{Tagging, Value};
use self::tags::{extra_sample, photometric};
pub use self::writing::{encode_directory, write_directories};
use super::{CodecResult, Color, Layout, Metadata, ReadOptions, SampleType};
use crate::{Real, memory};

pub struct Decoder {
    file: TiffFile,
    stack: PageStack,
    nodata: Option<f64>,
    /// The red, green and blue of each index, if they are to be looked up.
    colors: Option<Vec<[f64; 3]>>,
    divides_by_alpha: bool,
    /// The image, slice and plane last decoded, and their bytes. Interleaved bands are read as separate frames, and
    /// this cache saves decoding the page again for each.
    decoded: Option<([usize; 3], Vec<u8>)>,
}

impl Decoder {
    pub fn open(file: File, options: &ReadOptions) -> CodecResult<(Layout, Metadata, Self)> {
        let file = TiffFile::open(file)?;
        let (stack, mut layout, mut metadata) = meaning::read(&file)?;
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
        metadata.alpha_is_band = options.alpha_as_band && layout.color.has_alpha();
        let is_premultiplied =
            layout.color.has_alpha() && form.first_extra_sample == Some(extra_sample::PREMULTIPLIED_ALPHA);
        metadata.interpretation.is_premultiplied = is_premultiplied && options.alpha_as_band;
        let nodata = metadata.nodata;
        if colors.is_some() {
            metadata.nodata = nodata.map(|_| f64::NAN);
        }
        let divides_by_alpha = is_premultiplied && !options.alpha_as_band;
        Ok((layout.checked()?, metadata, Self { file, stack, nodata, colors, divides_by_alpha, decoded: None }))
    }

    pub fn read<T: Real>(&mut self, index: usize, mut frame: Vec<T>) -> CodecResult<Vec<T>> {
        let Self { file, stack, decoded, .. } = self;
        let form = stack.form;
        let first_band = index % form.bands();
        let slice = index / form.bands() % form.depth;
        let image = index / form.bands() / form.depth;
        let (page, shift) = stack.locate(image);
        let directory = file.directory(page.directory)?;
        let storage = Storage::read(&directory, form)?;
        let absent = self.nodata.unwrap_or(0.0);
        for (band, values) in (first_band..form.samples).zip(frame.chunks_mut(form.size.pixels())) {
            let plane = band / storage.interleaved;
            let bytes = match decoded.take().filter(|(which, _)| *which == [image, slice, plane]) {
                Some((_, bytes)) => bytes,
                None => Raster { file, form, storage: &storage, plane, slice, shift, absent }.read()?,
            };
            let place = band % storage.interleaved;
            form.sample.decode(&bytes[place * form.sample.bytes()..], storage.interleaved, values);
            if place + 1 < storage.interleaved {
                *decoded = Some(([image, slice, plane], bytes));
            }
        }

        let is_converted = storage.compression.is_picture() && storage.interleaved > 1;
        if form.photometric == photometric::YCBCR && form.color() != Color::Gray && !is_converted {
            ycbcr::to_rgb(&directory, form, &mut frame)?;
        }
        if let Some(colors) = &self.colors {
            look_up(colors, self.nodata, &mut frame);
        }
        if self.divides_by_alpha {
            divide_by_alpha(form, &mut frame);
        }
        if let Some(mask) = page.mask {
            apply_mask(&file.directory(mask)?, &mut frame)?;
        }
        Ok(frame)
    }
}

/// Replaces the palette indices in the first of a frame's three planes by red, green and blue in all three.
fn look_up<T: Real>(colors: &[[f64; 3]], nodata: Option<f64>, frame: &mut [T]) {
    let pixels = frame.len() / 3;
    for pixel in 0..pixels {
        let index: f64 = frame[pixel].into();
        let color = colors.get(index as usize).filter(|_| Some(index) != nodata).unwrap_or(&[f64::NAN; 3]);
        for (plane, value) in color.iter().enumerate() {
            frame[plane * pixels + pixel] = T::from_f64(*value);
        }
    }
}

fn divide_by_alpha<T: Real>(form: PageFormat, frame: &mut [T]) {
    let opaque = form.white();
    let (colors, alpha) = frame.split_at_mut((form.samples - 1) * form.size.pixels());
    for (value, alpha) in colors.iter_mut().zip(alpha.iter().cycle()).filter(|(_, alpha)| (**alpha).into() > 0.0) {
        *value = T::from_f64((*value).into() * opaque / (*alpha).into());
    }
}

fn apply_mask<T: Real>(directory: &Directory<'_>, frame: &mut [T]) -> CodecResult<()> {
    let form = PageFormat::read(directory)?;
    let storage = &Storage::read(directory, form)?;
    let bytes = Raster { file: directory.file, form, storage, plane: 0, slice: 0, shift: 0, absent: 0.0 }.read()?;
    let mut shown: Vec<f32> = memory::zeroed(form.size.pixels(), "a TIFF mask")?;
    form.sample.decode(&bytes, storage.interleaved, &mut shown);
    for (value, _) in frame.iter_mut().zip(shown.iter().cycle()).filter(|(_, shown)| **shown == 0.0) {
        *value = T::from_f64(f64::NAN);
    }
    Ok(())
}
