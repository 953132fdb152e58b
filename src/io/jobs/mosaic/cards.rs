//! Comparing the frames' headers, and making the mosaic's header from them.

use std::collections::HashSet;
use std::path::Path;

use super::chips::Chip;
use super::{FitsMosaic, Warn};
use crate::io::{Header, Wcs};
use crate::{Background, Combine, Profile, Result, Size};

/// The words in a header's history that mark it as a mosaic's.
const MARK: &str = "co-add of";
/// Exposures that differ by less than this fraction count as equal.
const EQUAL_EXPOSURES: f64 = 0.01;
/// The same for the sides of pixels.
const EQUAL_SCALES: f64 = 0.01;

impl FitsMosaic {
    /// Whether a header's history says that its image is one of these mosaics, and not an observed frame.
    pub fn is_result(header: &Header) -> bool {
        header.history().any(|line| line.starts_with("fluxwarp") && line.contains(MARK))
    }
}

/// The frames' headers, gathered one at a time.
pub struct Gathered {
    /// The first frame's header, less the cards that another frame contradicts.
    shared: Header,
    first: Header,
    /// The side of the first frame's pixels on the sky, and the header of a frame whose pixels have another.
    scale: Option<f64>,
    of_other_scale: Option<Header>,
    /// For each chip, its exposure if it has one, and its weight.
    exposures: Vec<(Option<f64>, f64)>,
    earliest_date: Option<String>,
    earliest_day: Option<f64>,
}

impl Gathered {
    pub fn new(first: Header) -> Self {
        Self {
            shared: first.clone(),
            first,
            scale: None,
            of_other_scale: None,
            exposures: Vec::new(),
            earliest_date: None,
            earliest_day: None,
        }
    }

    /// Takes in a chip's header. `stack` holds the lengths of the chip's axes after the first two.
    pub fn add(
        &mut self,
        header: &Header,
        stack: &[usize],
        exposure: Option<f64>,
        weight: f64,
        warn: &mut Warn<'_>,
    ) -> Result<()> {
        header.check_same_planes(&self.first, stack)?;
        header.rest_frame_warning(&self.first, stack).into_iter().for_each(&mut *warn);
        if let (Some(unit), Some(first_unit)) = (header.text("BUNIT"), self.first.text("BUNIT"))
            && !unit.eq_ignore_ascii_case(first_unit)
        {
            warn(format!("frames in '{unit}' are averaged with the first, which is in '{first_unit}'"));
        }
        self.shared.keep_shared(header);
        self.exposures.push((exposure.or(header.number("EXPTIME")).or(header.number("EXPOSURE")), weight));
        // Dates in the standard's form sort as text.
        self.earliest_date =
            self.earliest_date.take().into_iter().chain(header.text("DATE-OBS").map(String::from)).min();
        self.earliest_day = self.earliest_day.into_iter().chain(header.number("MJD-OBS")).reduce(f64::min);
        Ok(())
    }

    /// Takes in the side of a chip's pixels on the sky.
    pub fn add_scale(&mut self, header: &Header, scale: f64) {
        let first = *self.scale.get_or_insert(scale);
        if self.of_other_scale.is_none() && (scale / first - 1.0).abs() > EQUAL_SCALES {
            self.of_other_scale = Some(header.clone());
        }
    }

    /// Whether the frames hold counts, which grow with the exposure, as far as their unit tells.
    fn are_counts(&self) -> bool {
        const COUNTS: [&str; 9] = ["adu", "dn", "ct", "count", "e", "electron", "photon", "ph", "data"];
        let unit = self.first.text("BUNIT").unwrap_or_default().to_lowercase();
        let words: Vec<&str> =
            unit.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let is_count = |word: &&str| COUNTS.contains(word) || COUNTS.contains(&word.trim_end_matches('s'));
        words.first().is_none_or(is_count) && !words.iter().any(|word| ["s", "sec", "second"].contains(word))
    }

    pub fn warn_of_exposures(&self, job: &FitsMosaic, warn: &mut Warn<'_>) {
        let known = || self.exposures.iter().filter(|(_, weight)| *weight > 0.0).filter_map(|(exposure, _)| *exposure);
        let (shortest, longest) = (known().fold(f64::INFINITY, f64::min), known().fold(0.0, f64::max));
        match (&job.exposure_keyword, self.are_counts()) {
            (None, true) if longest > shortest * (1.0 + EQUAL_EXPOSURES) => warn(format!(
                "exposures from {shortest} to {longest} are averaged as they are; if the frames hold counts, add \
                 `exposure_keyword=EXPTIME`"
            )),
            (Some(keyword), false) => warn(format!(
                "frames in '{}', which are not counts, are divided by {keyword}",
                self.first.text("BUNIT").unwrap_or_default()
            )),
            _ => {}
        }
    }

    /// The header of the mosaic. `is_used` says which chips reach the grid.
    pub fn result(
        &self,
        chips: &[Chip],
        is_used: &[bool],
        (wcs, size): (&Wcs, Size),
        job: &FitsMosaic,
    ) -> Result<Header> {
        let weighting = job.options.weighting;
        let mut header = self.shared.after_warp(Some(wcs), None, size, weighting);
        // Cards that agree in frames of two scales, such as a saturation level, may differ on one grid.
        self.of_other_scale
            .iter()
            .for_each(|other| header.keep_shared(&other.after_warp(Some(wcs), None, size, weighting)));
        header.add_provenance(&format!("{weighting} {MARK} {} frames", chips.len()), Profile::Flat);
        if (job.background, job.combine) != (Background::None, Combine::Mean) {
            header.add_history(&format!("background {}, combine {}", job.background, job.combine));
        }
        header.note_profile(job.profile);
        for chip in chips {
            header.add_history(&format!("frame {}", Path::new(&chip.name).file_name().unwrap_or_default().display()));
        }
        if let Some(date) = &self.earliest_date {
            header.set_text("DATE-OBS", date)?;
        }
        if let Some(day) = self.earliest_day {
            header.set_number("MJD-OBS", day)?;
        }
        let is_scaled = job.exposure_keyword.is_some();
        if is_scaled {
            header.forget_counts();
            let unit = self.first.text("BUNIT").filter(|unit| !unit.is_empty()).unwrap_or("count");
            header.set_text("BUNIT", &format!("{unit}/s"))?;
        }

        // The chips of one file were exposed together, so each file's exposure counts once.
        let used = chips
            .iter()
            .zip(&self.exposures)
            .zip(is_used)
            .filter(|((_, (_, weight)), is_used)| **is_used && *weight > 0.0);
        let mut seen = HashSet::new();
        let files: Vec<_> =
            used.filter(|((chip, _), _)| seen.insert(&chip.image.file)).map(|((_, own), _)| *own).collect();
        header.set_number("NCOMBINE", files.len() as f64)?;
        ["EXPTIME", "EXPOSURE", "TEXPTIME"].iter().for_each(|keyword| header.remove(keyword));
        let exposures: Option<Vec<(f64, f64)>> =
            files.iter().map(|(exposure, weight)| Some(((*exposure)?, *weight))).collect();
        if let Some(exposures) = exposures.filter(|exposures| !exposures.is_empty()) {
            let sum = |term: fn(&(f64, f64)) -> f64| exposures.iter().map(term).sum::<f64>();
            let total = sum(|(exposure, _)| *exposure);
            let mean = sum(|(exposure, weight)| exposure * weight) / sum(|(_, weight)| *weight);
            // A mean of counts is at the level of one frame, so its EXPTIME is one frame's too.
            header.set_number("EXPTIME", if self.are_counts() && !is_scaled { mean } else { total })?;
            header.set_number("TEXPTIME", total)?;
        }
        Ok(header)
    }
}
