//! What an image file holds, and in which format.

use std::io::Read;
use std::path::Path;

use super::{CodecResult, SampleType, fits, in_file, npy, require};
use crate::error::ensure;
use crate::limits::MAX_DECOMPRESSED_BYTES;
use crate::{Error, Result, Size};

/// The channels of one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Color {
    /// One plane.
    #[default]
    Gray,
    /// Grey and straight (not premultiplied) alpha.
    GrayAlpha,
    /// Red, green and blue.
    Rgb,
    /// Red, green, blue and straight alpha.
    Rgba,
}

impl Color {
    /// The number of planes in a frame.
    pub fn channels(self) -> usize {
        self as usize + 1
    }

    /// Whether the last plane is alpha.
    pub fn has_alpha(self) -> bool {
        matches!(self, Self::GrayAlpha | Self::Rgba)
    }

    pub(super) fn with_channels(channels: usize) -> Option<Self> {
        [Self::Gray, Self::GrayAlpha, Self::Rgb, Self::Rgba].into_iter().find(|color| color.channels() == channels)
    }
}

/// The shape and number type of an image file. A file is a sequence of frames, each with one plane per channel.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The size of a plane.
    pub size: Size,
    /// The lengths of the axes along which frames are stacked, slowest first. A single frame has no such axes.
    pub stack: Vec<usize>,
    /// The channels of a frame.
    pub color: Color,
    /// How values are stored.
    pub sample: SampleType,
    /// The axis on which an array stores its channels, if that is not the axis just before its rows. The channels are
    /// still read and written as planes: three are the colours of a frame, and any other number the stack's last axis.
    pub channel_axis: Option<usize>,
}

impl Layout {
    /// A single grey plane.
    pub fn new(size: Size, sample: SampleType) -> Self {
        Self { size, stack: Vec::new(), color: Color::Gray, sample, channel_axis: None }
    }

    /// The number of frames.
    pub fn frames(&self) -> usize {
        self.stack.iter().fold(1, |frames, side| frames.saturating_mul(*side))
    }

    /// The number of values in one frame.
    pub fn frame_len(&self) -> usize {
        self.size.pixels().saturating_mul(self.color.channels())
    }

    /// The shape as NumPy would give it, with channels as a leading axis.
    pub fn shape(&self) -> Vec<usize> {
        let channels = Some(self.color.channels()).filter(|channels| *channels > 1);
        self.stack.iter().copied().chain(channels).chain([self.size.height, self.size.width]).collect()
    }

    /// [`shape`](Self::shape), with the channels on their [`channel_axis`](Self::channel_axis).
    pub fn stored_shape(&self) -> Vec<usize> {
        let mut shape = self.shape();
        if let Some(axis) = self.channel_axis.filter(|axis| shape.len() >= 3 && *axis < shape.len()) {
            let channels = shape.remove(shape.len() - 3);
            shape.insert(axis, channels);
        }
        shape
    }

    /// The index in the stored array of each value, taking the values frame by frame and plane by plane.
    pub(super) fn stored_places(&self) -> impl Iterator<Item = usize> + use<> {
        let stored = self.stored_shape();
        let axis = self.channel_axis.filter(|axis| *axis < stored.len()).unwrap_or(0);
        let channels = stored[axis];
        let after: usize = stored[axis + 1..].iter().product();
        let pixels = self.size.pixels();
        (0..stored.iter().product()).map(move |index: usize| {
            let plane = index / pixels;
            let without_channels = plane / channels * pixels + index % pixels;
            (without_channels / after * channels + plane % channels) * after + without_channels % after
        })
    }

    /// The layout of an array whose last two axes are rows and columns.
    pub(super) fn of_shape(shape: &[usize], sample: SampleType) -> CodecResult<Self> {
        let [stack @ .., height, width] = shape else {
            return Err(super::CodecError::content(format!(
                "its shape is {shape:?}; an image needs at least two axes"
            )));
        };
        Self { stack: stack.to_vec(), ..Self::new(Size::new(*width, *height), sample) }.checked()
    }

    /// The size in bytes of all the frames' samples, uncompressed.
    pub(super) fn bytes(&self) -> u64 {
        (self.frames() as u64).saturating_mul(self.frame_len() as u64).saturating_mul(self.sample.bytes() as u64)
    }

    pub(super) fn checked(self) -> CodecResult<Self> {
        self.size.checked("image")?;
        require!(self.frames() > 0, "its shape is {:?}, so it holds no image", self.shape());
        check_decoded_size((self.frame_len() as u64).saturating_mul(self.sample.bytes() as u64))?;
        Ok(self)
    }
}

pub(super) fn check_decoded_size(bytes: u64) -> Result<()> {
    ensure!(
        bytes <= MAX_DECOMPRESSED_BYTES,
        LimitExceeded,
        "it unpacks to more than the limit of {} GiB at once; split it",
        MAX_DECOMPRESSED_BYTES >> 30
    );
    Ok(())
}

/// A format that images can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `.png`: one frame of 8 or 16 bits.
    Png,
    /// `.tif` or `.tiff`: a page per frame.
    Tiff,
    /// `.npy`.
    Npy,
    /// `.fits`, `.fit` or `.fts`: one primary image.
    Fits,
    /// `.jpg` or `.jpeg`: one frame of 8 bits without alpha, which is not kept exactly.
    Jpeg,
}

impl Format {
    /// The format of a file whose first bytes are `start`.
    pub(super) fn of_contents(start: &[u8]) -> Option<Self> {
        match start {
            [0x89, b'P', b'N', b'G', ..] => Some(Self::Png),
            [0xff, 0xd8, 0xff, ..] => Some(Self::Jpeg),
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(Self::Tiff),
            _ if start.starts_with(npy::MAGIC) => Some(Self::Npy),
            _ => fits::is_fits(start).then_some(Self::Fits),
        }
    }

    /// The format of an existing file, told from its contents and not its name. Returns `None` if it is not an image.
    pub fn of_file(path: impl AsRef<Path>) -> Result<Option<Self>> {
        let mut start = Vec::new();
        in_file(path.as_ref(), || Ok(std::fs::File::open(&path)?.take(80).read_to_end(&mut start)?))?;
        Ok(Self::of_contents(&start))
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Png => "a PNG",
            Self::Tiff => "a TIFF",
            Self::Npy => "an .npy array",
            Self::Fits => "a FITS file",
            Self::Jpeg => "a JPEG",
        }
    }

    /// The format that a file name's ending calls for, in any letter case.
    pub fn of(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "png" => Ok(Self::Png),
            "tif" | "tiff" => Ok(Self::Tiff),
            "fits" | "fit" | "fts" => Ok(Self::Fits),
            "jpg" | "jpeg" => Ok(Self::Jpeg),
            "npy" => Ok(Self::Npy),
            _ => Err(Error::Unsupported(format!(
                "{}: cannot write this format; end the name in .fits, .tif, .npy, .png or .jpg",
                path.display()
            ))),
        }
    }
}
