//! Saying in a result which of its values stand for missing pixels, for white and for opaque.

use crate::error::ensure;
use crate::io::{Format, ImageReader, Layout, Metadata, SampleType};
use crate::{Real, Result};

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
    let has_opacity = metadata.has_opacity(layout);
    let is_of_picture = [255.0, 65535.0].contains(&white) && !metadata.is_summed && !layout.color.has_alpha();
    let is_own = white == layout.sample.range().map_or(1.0, |(_, most)| most);
    metadata.is_white_noted = has_opacity || (is_of_picture && !is_own);
    metadata.white = Some(if has_opacity { opaque(source, Format::Tiff, layout.sample) } else { white });
}

/// Puts the marks of missing pixels into a result of integers.
pub struct IntegerMarks {
    /// One mark, or one for each band. A pixel is missing if it has them all.
    pub marks: Vec<f64>,
    range: (f64, f64),
    /// The band of the next plane.
    band: usize,
    /// For each pixel, whether it is valid and yet has had the mark in every band so far.
    is_taken: Vec<bool>,
    /// How many valid values were moved off a mark.
    pub moved: u64,
}

impl IntegerMarks {
    /// Refuses a mark that values of this type cannot tell from its neighbours.
    pub fn check<T: Real>(&self) -> Result<()> {
        for mark in &self.marks {
            let is_exact = [-1.0, 0.0, 1.0].into_iter().all(|step| T::from_f64(mark + step).into() == mark + step);
            ensure!(is_exact, InvalidInput, "the no-data value {mark} needs `precision=f64`");
        }
        Ok(())
    }

    /// Puts the mark in place of NaN and under transparent pixels, and moves any other value off it that would be
    /// rounded or clipped to it. `opacity` may be empty.
    pub fn put<T: Real>(&mut self, plane: &mut [T], opacity: &[T]) {
        for (value, _) in plane.iter_mut().zip(opacity).filter(|(_, alpha)| (**alpha).into() == 0.0) {
            *value = T::from_f64(f64::NAN);
        }
        let (mark, (least, most)) = (self.marks[self.band], self.range);
        if self.band == 0 {
            self.is_taken.clear();
            self.is_taken.resize(plane.len(), true);
        }
        self.band = (self.band + 1) % self.marks.len();
        for (value, is_taken) in plane.iter_mut().zip(&mut self.is_taken) {
            let own: f64 = (*value).into();
            *is_taken &= own.is_finite() && own.round_ties_even().clamp(least, most) == mark;
            if !own.is_finite() {
                *value = T::from_f64(mark);
            } else if *is_taken && self.band == 0 {
                let goes_down = mark == most || (own < mark && mark != least);
                *value = T::from_f64(if goes_down { mark - 1.0 } else { mark + 1.0 });
                self.moved += 1;
            }
        }
    }
}

/// A TIFF that marks missing pixels gives one that does too. Sets the marks in the result's metadata, and returns the
/// value that the warp is to fill with, and what then turns that into an integer's marks.
///
/// Floats are marked with NaN, since a sum or a mean could come to the source's own mark.
pub fn mark_missing(
    metadata: &mut Metadata,
    layout: &Layout,
    fill: Option<f64>,
) -> (Option<f64>, Option<IntegerMarks>) {
    let Some(own) = metadata.nodata else { return (fill, None) };
    let (stored, range) = (std::mem::take(&mut metadata.stored_marks), layout.sample.range());
    let fits_bands = stored.len() == 1 || (metadata.describes(layout) && !metadata.has_opacity(layout));
    let marks = match (fill, range) {
        // A fill of 0 is asked for so that those pixels count as zeros, and so it does not become the mark.
        (Some(0.0), _) if own != 0.0 && (stored.is_empty() || stored.iter().any(|mark| *mark != 0.0)) => Vec::new(),
        (Some(fill), Some(_)) if !(stored.len() > 1 && fits_bands && stored.iter().all(|mark| *mark == fill)) => {
            vec![fill]
        }
        (_, None) => vec![fill.unwrap_or(f64::NAN)],
        _ if own.is_nan() && fits_bands => stored,
        _ => vec![own],
    };
    let is_held = |mark: &f64| range.is_none_or(|(least, most)| (least..=most).contains(mark) && mark.fract() == 0.0);
    metadata.nodata = None;
    match marks[..] {
        // The NaN that a file of integers cannot hold draws the writer's warning.
        _ if marks.is_empty() || !marks.iter().all(is_held) => return (fill.or(Some(f64::NAN)), None),
        [mark] => metadata.nodata = Some(mark),
        _ => metadata.gdal.put_nodata_values(&marks),
    }
    match range {
        // An integer's mark is put in later, so that it can be told from a valid pixel of the same value.
        Some(range) => (Some(f64::NAN), Some(IntegerMarks { marks, range, band: 0, is_taken: Vec::new(), moved: 0 })),
        None => (metadata.nodata, None),
    }
}
