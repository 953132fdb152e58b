//! What the shaders need to know of texture formats.

use wgpu::{TextureFormat, TextureSampleType};

use crate::wgsl::Defines;
use crate::{Error, Result};

/// The storage formats that hold fractions, with their WGSL names.
pub const STORAGE_FORMATS: [(TextureFormat, &str); 5] = [
    (TextureFormat::R32Float, "r32float"),
    (TextureFormat::Rg32Float, "rg32float"),
    (TextureFormat::Rgba32Float, "rgba32float"),
    (TextureFormat::Rgba16Float, "rgba16float"),
    (TextureFormat::Rgba8Unorm, "rgba8unorm"),
];

/// The WGSL name of a format that a compute shader can write.
pub fn storage_name(format: TextureFormat) -> Option<&'static str> {
    STORAGE_FORMATS.iter().find(|(known, _)| *known == format).map(|(_, name)| *name)
}

/// The WGSL type of the components that a texture's load gives.
pub fn component_type(format: TextureFormat) -> Result<&'static str> {
    match format.sample_type(None, None) {
        Some(TextureSampleType::Float { .. }) => Ok("f32"),
        Some(TextureSampleType::Uint) => Ok("u32"),
        Some(TextureSampleType::Sint) => Ok("i32"),
        _ if format.is_multi_planar_format() => {
            Err(Error::Unsupported(format!("{format:?} has planes of unlike size; choose one with `video_plane`")))
        }
        _ => Err(Error::Unsupported(format!("{format:?} is not a colour format, so it cannot be warped"))),
    }
}

pub fn holds_integers(format: TextureFormat) -> bool {
    matches!(component_type(format), Ok("u32" | "i32"))
}

/// Whether a format holds fractions from 0 to 1 as integers.
pub fn is_normalised(format: TextureFormat) -> bool {
    format.add_srgb_suffix().has_srgb_suffix()
        || Packing::of(format).is_ok_and(|packing| packing.number == Number::Fraction)
}

pub fn is_always_finite(format: TextureFormat) -> bool {
    is_normalised(format) || holds_integers(format)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    Fraction,
    Integer,
    Float,
}

/// How a texel's channels lie in its bytes. Only formats that have a packing can be written, or be held in a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    pub number: Number,
    /// The width of red, green, blue and alpha, which is 0 for a channel that the format lacks.
    pub bits: [u32; 4],
    /// The bit at which each begins.
    shifts: [u32; 4],
}

impl Packing {
    pub fn of(format: TextureFormat) -> Result<Self> {
        use TextureFormat::*;
        let (number, width) = match format.remove_srgb_suffix() {
            Bgra8Unorm => return Ok(Self { number: Number::Fraction, bits: [8; 4], shifts: [16, 8, 0, 24] }),
            Rgb10a2Unorm => {
                return Ok(Self { number: Number::Fraction, bits: [10, 10, 10, 2], shifts: [0, 10, 20, 30] });
            }
            R8Unorm | Rg8Unorm | Rgba8Unorm => (Number::Fraction, 8),
            R16Unorm | Rg16Unorm | Rgba16Unorm => (Number::Fraction, 16),
            R8Uint | Rg8Uint | Rgba8Uint => (Number::Integer, 8),
            R16Uint | Rg16Uint | Rgba16Uint => (Number::Integer, 16),
            R16Float | Rg16Float | Rgba16Float => (Number::Float, 16),
            R32Float | Rg32Float | Rgba32Float => (Number::Float, 32),
            _ => {
                return Err(Error::Unsupported(format!(
                    "{format:?} can be neither written nor read from a buffer; use Unorm or Uint of 8 or 16 bits, Float \
                     of 16 or 32 bits, Bgra8Unorm, Rgb10a2Unorm or the sRGB formats of 8 bits"
                )));
            }
        };
        let bits = [0, 1, 2, 3].map(|channel| if channel < format.components() { width } else { 0 });
        Ok(Self { number, bits, shifts: std::array::from_fn(|channel| channel as u32 * bits[channel]) })
    }

    pub fn bytes(self) -> usize {
        self.bits.iter().sum::<u32>() as usize / 8
    }

    /// Whether `Rgba8Unorm` holds all that this does, in a quarter of the memory of f32.
    pub fn fits_rgba8(self) -> bool {
        self.number == Number::Fraction && self.bits[0] == 8
    }

    /// The defines of `convert/packing.wgsl`. Each of several planes is a channel, and holds one-channel texels.
    pub fn defines(self, planes: usize) -> Defines {
        let bits =
            if planes > 1 { [0, 1, 2, 3].map(|plane| self.bits[0] * u32::from(plane < planes)) } else { self.bits };
        let vector = |[x, y, z, w]: [u32; 4]| format!("vec4({x}u, {y}u, {z}u, {w}u)");
        Defines::default()
            .number("TEXEL_BYTES", self.bytes())
            .expression("SHIFTS", vector(self.shifts))
            .expression("MASKS", vector(bits.map(|bits| ((1u64 << bits) - 1) as u32)))
            .flag("IS_PLANAR", planes > 1)
            .flag("IS_FRACTION", self.number == Number::Fraction)
            .flag("IS_FLOAT", self.number == Number::Float)
    }
}
