//! Saying in a result which of its values stand for missing pixels, for white and for opaque.

use crate::Real;
use crate::io::{Format, ImageReader, Layout, Metadata, SampleType};

/// The value of full opacity in a result of this format and type.
pub fn opaque(source: &ImageReader, format: Format, sample: SampleType) -> f64 {
    let (metadata, read) = (source.metadata(), source.layout().sample);
    let white = metadata.white(read);
    let Some((_, most)) = sample.range() else { return white };
    let is_packed = read.range().is_some_and(|(_, most)| white < most);
    match format {
        // `ImageWriter` itself stretches a picture of few bits.
        Format::Png if sample == SampleType::U8 && metadata.white.is_some() && white < most => white,
        // GDAL reads a map's alpha as a band, whose values it does not rescale.
        Format::Tiff if is_packed && metadata.georeference().is_some() => white.min(most),
        _ => most,
    }
}

/// Notes the value of white in a TIFF's metadata, if a later warp could not tell it from the samples, or could take
/// opacity for data.
pub fn note_white(metadata: &mut Metadata, source: &ImageReader, layout: &Layout) {
    let white = source.metadata().white(source.layout().sample);
    let has_opacity = layout.color.has_alpha() && !metadata.alpha_is_band();
    let is_of_picture = [255.0, 65535.0].contains(&white) && !metadata.is_summed && !layout.color.has_alpha();
    let is_own = white == layout.sample.range().map_or(1.0, |(_, most)| most);
    metadata.is_white_noted = has_opacity || (is_of_picture && !is_own);
    metadata.white = Some(if has_opacity { opaque(source, Format::Tiff, layout.sample) } else { white });
}

/// Puts the mark in place of NaN, and moves any value off it that would be rounded or clipped to it. Returns their number.
pub fn put_mark<T: Real>(values: &mut [T], mark: f64, (least, most): (f64, f64)) -> u64 {
    let mut moved = 0;
    for value in values {
        let own: f64 = (*value).into();
        if !own.is_finite() {
            *value = T::from_f64(mark);
        } else if own.round_ties_even().clamp(least, most) == mark {
            let goes_down = mark == most || (own < mark && mark != least);
            *value = T::from_f64(if goes_down { mark - 1.0 } else { mark + 1.0 });
            moved += 1;
        }
    }
    moved
}

/// A TIFF that marks missing pixels gives one that does too. Returns the result's metadata and fill value.
///
/// Floats are marked with NaN, since a sum or a mean could come to the source's own mark.
pub fn marking_missing(
    metadata: Metadata,
    format: Format,
    sample: SampleType,
    fill: Option<f64>,
) -> (Metadata, Option<f64>) {
    let Some(own) = metadata.nodata().filter(|_| format == Format::Tiff) else { return (metadata, fill) };
    let mark = fill.unwrap_or(if sample.range().is_some() { own } else { f64::NAN });
    let is_held = sample.range().is_none_or(|(least, most)| (least..=most).contains(&mark) && mark.fract() == 0.0);
    // A fill of 0 is asked for so that those pixels count as zeros, and so it does not become the mark.
    let mark = Some(mark).filter(|mark| is_held && (*mark != 0.0 || own == 0.0));
    (metadata.with_nodata(mark), fill.or(mark))
}
