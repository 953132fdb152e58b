//! COLMAP's `cameras.txt` and `cameras.bin`.

use super::fields::number;
use super::unsupported;
use crate::Size;
use crate::geometry::transform::Camera;
use crate::io::{CodecError, CodecResult, require};

/// Each model's name and number of parameters, in the order of the codes that `cameras.bin` uses.
const MODELS: [(&str, usize); 12] = [
    ("SIMPLE_PINHOLE", 3),
    ("PINHOLE", 4),
    ("SIMPLE_RADIAL", 4),
    ("RADIAL", 5),
    ("OPENCV", 8),
    ("OPENCV_FISHEYE", 8),
    ("FULL_OPENCV", 12),
    ("FOV", 5),
    ("SIMPLE_RADIAL_FISHEYE", 4),
    ("RADIAL_FISHEYE", 5),
    ("THIN_PRISM_FISHEYE", 12),
    ("RAD_TAN_THIN_PRISM_FISHEYE", 16),
];

#[derive(Clone, Debug)]
pub struct CameraRecord {
    pub id: String,
    model: String,
    /// The width and height, and then the model's parameters.
    numbers: Vec<f64>,
}

/// Parses `cameras.txt`. Returns `None` if the text does not begin like such a file.
pub fn from_text(text: &str) -> Option<CodecResult<Vec<CameraRecord>>> {
    let lines =
        text.lines().map(|line| line.split('#').next().unwrap_or_default().split_whitespace().collect::<Vec<_>>());
    let mut lines = lines.filter(|words| !words.is_empty()).peekable();
    let is_entry = |words: &[&str]| {
        let is_model = |word: &str| word.chars().all(|letter| letter.is_ascii_alphabetic() || letter == '_');
        matches!(words, [id, model, _, ..] if id.parse::<u32>().is_ok() && is_model(model))
    };
    let entry = |words: Vec<&str>| {
        require!(is_entry(&words), "the line '{}' is not one of COLMAP's cameras", words.join(" "));
        let numbers =
            words[2..].iter().map(|word| number(word, &format!("camera {}", words[0]))).collect::<CodecResult<_>>()?;
        Ok(CameraRecord { id: words[0].into(), model: words[1].to_uppercase(), numbers })
    };
    is_entry(lines.peek()?).then(|| lines.map(entry).collect())
}

pub fn from_binary(mut bytes: &[u8]) -> CodecResult<Vec<CameraRecord>> {
    let mut next = |len: usize| {
        let field = bytes
            .split_off(..len)
            .ok_or_else(|| CodecError::content("it is cut off, or is not COLMAP's cameras.bin"))?;
        Ok::<_, CodecError>(field.iter().rev().fold(0u64, |number, byte| number << 8 | u64::from(*byte)))
    };
    let mut entries = Vec::new();
    for _ in 0..next(8)? {
        let id = next(4)?.to_string();
        let code = next(4)?;
        let (model, count) =
            MODELS.get(code as usize).ok_or_else(|| unsupported(format_args!("COLMAP's model number {code}")))?;
        let mut numbers = vec![next(8)? as f64, next(8)? as f64];
        for _ in 0..*count {
            numbers.push(f64::from_bits(next(8)?));
        }
        entries.push(CameraRecord { id, model: (*model).into(), numbers });
    }
    Ok(entries)
}

impl CameraRecord {
    pub fn camera(&self) -> CodecResult<Camera> {
        let Self { id, model, numbers } = self;
        let is_opencv = |name: &str| name != "FOV" && !name.contains("PRISM");
        let known = MODELS.iter().find(|(name, _)| name == model && is_opencv(name));
        let (_, count) = known.ok_or_else(|| unsupported(format_args!("COLMAP's model {model}")))?;
        require!(
            numbers.len() == 2 + count,
            "camera {id} has {} numbers, not a size and the {count} of {model}",
            numbers.len()
        );
        require!(numbers.iter().all(|number| number.is_finite()), "camera {id} has a number that is not finite");
        let mut parameters = numbers[2..].to_vec();
        if model.starts_with("SIMPLE") || model.starts_with("RADIAL") {
            parameters.insert(0, parameters[0]);
        }
        let is_fisheye = model.ends_with("FISHEYE");
        let mut coefficients = parameters.split_off(4);
        coefficients.resize(coefficients.len().max(4), 0.0);
        // COLMAP puts pixel corners on integers, and OpenCV puts pixel centres there.
        let matrix = [parameters[0], 0.0, parameters[2] - 0.5, 0.0, parameters[1], parameters[3] - 0.5, 0.0, 0.0, 1.0];
        let size = Some(Size::new(numbers[0] as usize, numbers[1] as usize));
        let (is_fisheye, warnings) = (Some(is_fisheye), Vec::new());
        Ok(Camera {
            matrix,
            coefficients,
            is_fisheye,
            view: matrix,
            size,
            readout: None,
            is_for_stored_order: true,
            warnings,
        })
    }
}
