//! The ways in which a TIFF's tags mark missing pixels.

use super::directory::Directory;
use super::page::PageFormat;
use super::tags;
use crate::io::{CodecResult, Nodata, SampleType, require};

/// The marks of a file's pages.
#[derive(Default)]
pub struct Marks {
    /// Each page's no-data value. One entry serves all pages, if they agree.
    pub of_pages: Vec<Option<Nodata>>,
    /// A value for each band: a pixel is missing if it has all of them. The list is empty if the file has no such mark.
    pub of_bands: Vec<Nodata>,
}

impl Marks {
    pub fn of_page(&self, page: usize) -> Option<Nodata> {
        *self.of_pages.get(page).or(self.of_pages.first())?
    }

    /// The first page's no-data value, or else that of each band.
    pub fn of_first_page(&self, sample: SampleType) -> Vec<f64> {
        let marks = self.of_page(0).map_or(self.of_bands.clone(), |mark| vec![mark]);
        marks.into_iter().map(|mark| mark.value_in(sample)).collect()
    }

    /// The one value that callers can compare the pixels with. It is NaN if there is none such, and the decoder has to
    /// blank them all.
    pub fn common(&self, sample: SampleType) -> Option<f64> {
        match self.of_pages[..] {
            [] | [None] => (!self.of_bands.is_empty()).then_some(f64::NAN),
            [Some(mark)] if mark.beyond_f64(sample).is_none() => {
                Some(largest_float(mark, sample).unwrap_or(mark).value_in(sample))
            }
            _ => Some(f64::NAN),
        }
    }

    /// The marks of a page that the decoder is to make NaN, since they are not the [`common`](Self::common) one.
    pub fn to_blank(&self, page: usize, sample: SampleType) -> Vec<Nodata> {
        let own = self.of_page(page).into_iter().flat_map(|mark| [Some(mark), largest_float(mark, sample)]).flatten();
        own.filter(|mark| !mark.value_in(sample).is_nan() && Some(mark.value_in(sample)) != self.common(sample))
            .collect()
    }
}

/// The largest f32, if the mark may be that with too few digits. A mark that is an f32 exactly stands only for itself.
fn largest_float(mark: Nodata, sample: SampleType) -> Option<Nodata> {
    let (value, largest) = (mark.value_in(SampleType::F64), f64::from(f32::MAX));
    let is_exact = (mark.value_in(sample) / value - 1.0).abs() < 1e-14;
    (sample == SampleType::F32 && (value.abs() / largest - 1.0).abs() < 1e-5 && !is_exact)
        .then(|| largest.copysign(value).into())
}

/// A page's no-data value.
pub fn read(directory: &Directory<'_>) -> CodecResult<Option<Nodata>> {
    let text = directory.texts(tags::GDAL_NODATA)?.pop().filter(|text| !text.trim().is_empty());
    Ok(text.map(|text| text.replace(',', ".").parse()).transpose()?)
}

/// Parses GDAL's list of a value for each band.
pub fn of_bands(text: &str, form: PageFormat) -> CodecResult<Vec<Nodata>> {
    let marks: Vec<Nodata> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    require!(marks.len() == form.samples, "it does not have a value for each band");
    Ok(marks)
}
