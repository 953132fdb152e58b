//! Pages of luma and chroma, which are read as RGB.

use super::directory::Directory;
use super::page::PageFormat;
use super::tags;
use crate::Real;
use crate::io::CodecResult;

/// The number of bytes in `rows` rows, when each unit of `across` by `down` pixels shares one pair of chromas.
pub fn subsampled_len(width: usize, rows: usize, [across, down]: [usize; 2]) -> usize {
    width.div_ceil(across) * rows.div_ceil(down) * (across * down + 2)
}

/// Expands subsampled units into `bytes`, where each pixel has its own luma and a copy of its unit's two chromas.
pub fn spread_chroma(units: &[u8], width: usize, [across, down]: [usize; 2], bytes: &mut [u8]) {
    let lumas = across * down;
    for (index, pixel) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
        let x = index % width;
        let y = index / width;
        let unit = &units[(y / down * width.div_ceil(across) + x / across) * (lumas + 2)..];
        *pixel = [unit[y % down * across + x % across], unit[lumas], unit[lumas + 1]];
    }
}

/// Converts the first three planes of `frame`, by the formulas in section 21 of TIFF 6.0.
pub fn to_rgb<T: Real>(directory: &Directory<'_>, form: PageFormat, frame: &mut [T]) -> CodecResult<()> {
    let white = form.white();
    let middle = (white + 1.0) / 2.0;
    let [of_red, of_green, of_blue] =
        directory.numbers(tags::LUMA_COEFFICIENTS)?.try_into().unwrap_or([0.299, 0.587, 0.114]);
    let levels: [f64; 6] =
        directory.numbers(tags::REFERENCE_LEVELS)?.try_into().unwrap_or([0.0, white, middle, white, middle, white]);
    let pixels = form.size.pixels();
    for pixel in 0..pixels {
        let [luma, blue_chroma, red_chroma] = [0, 1, 2].map(|plane| {
            let range = if plane == 0 { white } else { middle - 1.0 };
            (frame[plane * pixels + pixel].into() - levels[2 * plane]) * range
                / (levels[2 * plane + 1] - levels[2 * plane])
        });
        let red = luma + red_chroma * (2.0 - 2.0 * of_red);
        let blue = luma + blue_chroma * (2.0 - 2.0 * of_blue);
        let green = (luma - of_red * red - of_blue * blue) / of_green;
        for (plane, value) in [red, green, blue].into_iter().enumerate() {
            frame[plane * pixels + pixel] = T::from_f64(value.round().clamp(0.0, white));
        }
    }
    Ok(())
}
