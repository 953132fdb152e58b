//! The format of one page's samples, and how they are stored, as its directory gives them.

use super::codecs::Compression;
use super::directory::Directory;
use super::tags::{self, extra_sample, photometric};
use crate::io::layout::check_decoded_size;
use crate::io::{CodecError, CodecResult, Color, SampleType, require};
use crate::{Error, Size};

/// The size and sample format of a page. All the pages of one stack have the same.
#[derive(Clone, Copy, PartialEq)]
pub struct PageFormat {
    pub size: Size,
    /// The slices of a volume that one directory holds.
    pub depth: usize,
    pub samples: usize,
    pub bits: usize,
    /// The type that holds one sample once it is unpacked.
    pub sample: SampleType,
    pub photometric: u16,
    pub first_extra_sample: Option<u16>,
}

/// How a page is cut into chunks, which are strips or tiles, and how those are coded.
pub struct Storage {
    pub compression: Compression,
    pub predictor: usize,
    pub has_reversed_bits: bool,
    /// How many of a pixel's samples are stored side by side: all of them, or 1 in a planar page.
    pub interleaved: usize,
    pub chunk: Size,
    pub chunk_depth: usize,
    /// How many pixels across and down share their chroma. This is `[1, 1]` if the codec undoes the subsampling itself.
    pub subsampling: [usize; 2],
    /// The offset of each chunk in the file.
    pub offsets: Vec<f64>,
    /// The stored length of each chunk. The list is empty if the writer left the lengths out.
    pub lengths: Vec<f64>,
}

pub fn unsupported(what: impl std::fmt::Display) -> CodecError {
    Error::Unsupported(format!("{what}. That cannot be read; save it as a plain TIFF")).into()
}

impl PageFormat {
    pub fn read(directory: &Directory<'_>) -> CodecResult<Self> {
        let (Some(width), Some(height)) = (directory.integer(tags::WIDTH)?, directory.integer(tags::HEIGHT)?) else {
            return Err(CodecError::content("a directory has no width or height, so the file is damaged"));
        };
        let samples = directory.integer(tags::SAMPLES)?.unwrap_or(1);
        require!((1..=u16::MAX.into()).contains(&samples), "it has {samples} samples per pixel");
        let common = |tag: u16, what: &str| {
            let all = directory.first_numbers(tag, samples as u64)?;
            match all.iter().all(|own| *own == all[0]) {
                true => Ok(all.first().map_or(1, |first| *first as usize)),
                false => Err(unsupported(format_args!("its bands differ in {what}"))),
            }
        };
        let bits = common(tags::BITS, "their number of bits")?;
        let kind = match common(tags::SAMPLE_FORMAT, "their number type")? {
            5 | 6 => return Err(unsupported("its samples are complex numbers")),
            format => tags::SAMPLE_KINDS.get(format.wrapping_sub(1)).copied().unwrap_or('u'),
        };
        if bits == 24 {
            return Err(unsupported("its samples have 24 bits, on whose byte order GDAL and libtiff disagree"));
        }
        let is_known = if kind == 'f' { [16, 32, 64].contains(&bits) } else { (1..=32).contains(&bits) || bits == 64 };
        let sample = is_known.then(|| SampleType::of(kind, bits.div_ceil(8).next_power_of_two())).flatten();
        let family = if kind == 'f' { "floats" } else { "integers" };
        let sample = sample.ok_or_else(|| unsupported(format_args!("its samples are {family} of {bits} bits")))?;
        let photometric = match directory.integer(tags::PHOTOMETRIC)?.map(|code| code as u16) {
            None if samples == 3 => photometric::RGB,
            Some(photometric::RGB | photometric::YCBCR) if samples < 3 => photometric::MIN_IS_BLACK,
            code => code.unwrap_or(photometric::MIN_IS_BLACK),
        };
        Ok(Self {
            size: Size::new(width, height),
            depth: directory.integer(tags::DEPTH)?.unwrap_or(1).max(1),
            samples,
            bits,
            sample,
            photometric,
            first_extra_sample: directory.integer(tags::EXTRA_SAMPLES)?.map(|code| code as u16),
        })
    }

    pub fn is_rgb(self) -> bool {
        matches!(self.photometric, photometric::RGB | photometric::YCBCR)
    }

    /// The colour type of a frame. Samples that make none of the usual types are grey bands, each a frame of its own.
    pub fn color(self) -> Color {
        let has_alpha = self.first_extra_sample.is_some_and(|kind| kind != extra_sample::UNSPECIFIED);
        match (self.is_rgb(), self.samples) {
            (true, 3) => Color::Rgb,
            (true, 4) if has_alpha || self.first_extra_sample.is_none() => Color::Rgba,
            (false, 2) if has_alpha && self.photometric != photometric::PALETTE => Color::GrayAlpha,
            _ => Color::Gray,
        }
    }

    pub fn bands(self) -> usize {
        self.samples / self.color().channels()
    }

    /// The largest value of an unsigned sample, or 1 for floats.
    pub fn white(self) -> f64 {
        match self.sample.kind() {
            'u' => (self.bits as f64).exp2() - 1.0,
            _ => self.sample.range().map_or(1.0, |(_, most)| most),
        }
    }
}

impl Storage {
    pub fn read(directory: &Directory<'_>, form: PageFormat) -> CodecResult<Self> {
        let is_planar = directory.integer(tags::PLANAR_CONFIGURATION)? == Some(2);
        let interleaved = if is_planar { 1 } else { form.samples };
        let compression = Compression::read(directory, form)?;
        let chunk = match (directory.integer(tags::TILE_WIDTH)?, directory.integer(tags::TILE_HEIGHT)?) {
            (Some(width @ 1..), Some(height @ 1..)) => Size::new(width, height),
            _ => {
                let rows = directory.integer(tags::ROWS_PER_STRIP)?.filter(|rows| *rows > 0);
                Size::new(form.size.width, rows.unwrap_or(usize::MAX).min(form.size.height))
            }
        };
        let chunk_depth = directory.integer(tags::TILE_DEPTH)?.unwrap_or(1).max(1);
        let chunk_samples = [chunk.width, chunk.height, chunk_depth, interleaved, form.sample.bytes()];
        check_decoded_size(chunk_samples.iter().fold(1, |len, side| len.saturating_mul(*side as u64)))?;

        // Some writers list their tiles under the tags for strips.
        let [offsets, lengths] = match directory.has(tags::TILE_OFFSETS) {
            true => [tags::TILE_OFFSETS, tags::TILE_LENGTHS],
            false => [tags::STRIP_OFFSETS, tags::STRIP_LENGTHS],
        };
        let storage = Self {
            predictor: if compression.takes_predictor() { directory.integer(tags::PREDICTOR)?.unwrap_or(1) } else { 1 },
            has_reversed_bits: directory.integer(tags::FILL_ORDER)? == Some(2) && !compression.is_picture(),
            subsampling: if compression.is_picture() && !is_planar { [1, 1] } else { subsampling(directory, form)? },
            compression,
            interleaved,
            chunk,
            chunk_depth,
            offsets: directory.numbers(offsets)?,
            lengths: directory.numbers(lengths)?,
        };
        storage.checked(form)
    }

    fn checked(self, form: PageFormat) -> CodecResult<Self> {
        let needed = self.chunks_along(form).iter().fold(1, |count: usize, side| count.saturating_mul(*side));
        let listed = self.offsets.len();
        require!(listed >= needed, "it lists {listed} strips or tiles, but its size calls for {needed}");
        require!(
            self.lengths.len() >= needed || self.lengths.is_empty(),
            "it gives the lengths of only {} of its {needed} strips or tiles",
            self.lengths.len()
        );
        if self.predictor > 3 || (self.predictor > 1 && form.bits != 8 * form.sample.bytes()) {
            return Err(unsupported(format_args!("it uses predictor {} on {} bits", self.predictor, form.bits)));
        }
        if self.subsampling != [1, 1] && (self.interleaved != 3 || form.bits != 8 || self.predictor > 1) {
            return Err(unsupported("its chroma is subsampled, and is not three interleaved bytes"));
        }
        Ok(self)
    }

    /// How many chunks there are along each axis, slowest first: planes, slices, rows and columns.
    pub fn chunks_along(&self, form: PageFormat) -> [usize; 4] {
        [
            form.samples / self.interleaved,
            form.depth.div_ceil(self.chunk_depth),
            form.size.height.div_ceil(self.chunk.height),
            form.size.width.div_ceil(self.chunk.width),
        ]
    }

    /// The bytes of one row of a chunk, once it is decompressed.
    pub fn row_len(&self, form: PageFormat) -> usize {
        (self.chunk.width * self.interleaved * form.bits).div_ceil(8)
    }
}

fn subsampling(directory: &Directory<'_>, form: PageFormat) -> CodecResult<[usize; 2]> {
    if form.photometric != photometric::YCBCR {
        return Ok([1, 1]);
    }
    match directory.shorts(tags::CHROMA_SUBSAMPLING)?[..] {
        [] => Ok([2, 2]),
        [across @ 1..=4, down @ 1..=4] => Ok([across.into(), down.into()]),
        ref other => Err(CodecError::content(format!("its chroma subsampling is {other:?}"))),
    }
}
