//! What the frames' headers say together, and what the mosaic's says of them.

use std::collections::HashSet;

use fluxwarp::io::{Header, Wcs};
use fluxwarp::{Background, Combine};

use super::CoaddArguments;
use super::chips::Chip;
use crate::summary::Summary;
use crate::{Outcome, sky};

/// In the history of every result.
const MARK: &str = "co-add of";
/// Exposures that differ by less than this fraction count as equal.
const EQUAL_EXPOSURES: f64 = 0.01;
/// These are in a frame's counts, which a rate is not.
const IN_COUNTS: [&str; 4] = ["GAIN", "EGAIN", "SATURATE", "SATLEVEL"];

pub fn is_co_add(header: &Header) -> bool {
    header.history().any(|line| line.starts_with("fluxwarp") && line.contains(MARK))
}

/// The frames' headers, gathered one at a time.
pub struct Gathered {
    /// The first frame's, less what another contradicts.
    shared: Header,
    first: Header,
    /// For each chip, its exposure if it has one, and its weight.
    exposures: Vec<(Option<f64>, f64)>,
    earliest_date: Option<String>,
    earliest_day: Option<f64>,
}

impl Gathered {
    pub fn new(first: Header) -> Self {
        Self { shared: first.clone(), first, exposures: Vec::new(), earliest_date: None, earliest_day: None }
    }

    /// `stack` is the lengths of its later axes.
    pub fn add(
        &mut self,
        header: &Header,
        stack: &[usize],
        exposure: Option<f64>,
        weight: f64,
        summary: &mut Summary,
    ) -> Outcome {
        header.check_same_planes(&self.first, stack)?;
        if let (Some(unit), Some(first_unit)) = (header.text("BUNIT"), self.first.text("BUNIT"))
            && !unit.eq_ignore_ascii_case(first_unit)
        {
            summary.warn(format!("frames in '{unit}' are averaged with the first, which is in '{first_unit}'"));
        }
        self.shared.keep_shared(header);
        self.exposures.push((exposure.or(header.number("EXPTIME")).or(header.number("EXPOSURE")), weight));
        // Dates in the standard's form sort as text.
        self.earliest_date =
            self.earliest_date.take().into_iter().chain(header.text("DATE-OBS").map(String::from)).min();
        self.earliest_day = self.earliest_day.into_iter().chain(header.number("MJD-OBS")).reduce(f64::min);
        Ok(())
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

    pub fn warn_of_exposures(&self, arguments: &CoaddArguments, summary: &mut Summary) {
        let known = || self.exposures.iter().filter(|(_, weight)| *weight > 0.0).filter_map(|(exposure, _)| *exposure);
        let (shortest, longest) = (known().fold(f64::INFINITY, f64::min), known().fold(0.0, f64::max));
        match (&arguments.exposure_keyword, self.are_counts()) {
            (None, true) if longest > shortest * (1.0 + EQUAL_EXPOSURES) => summary.warn(format!(
                "exposures from {shortest} to {longest} are averaged as they are; if the frames hold counts, add \
                 --exposure-keyword EXPTIME"
            )),
            (Some(keyword), false) => summary.warn(format!(
                "frames in '{}', which are not counts, are divided by {keyword}",
                self.first.text("BUNIT").unwrap_or_default()
            )),
            _ => {}
        }
    }

    /// `is_used` says which chips reach the grid.
    pub fn result(&self, chips: &[Chip], is_used: &[bool], wcs: &Wcs, arguments: &CoaddArguments) -> Outcome<Header> {
        let weighting = arguments.engine.weighting.unwrap_or_default();
        let mut header =
            sky::result_header(Some(&self.shared), Some(wcs), &format!("{weighting} {MARK} {} frames", chips.len()));
        if (arguments.background, arguments.combine) != (Background::None, Combine::Mean) {
            header.add_history(&format!("background {}, combine {}", arguments.background, arguments.combine));
        }
        sky::note_profile(&mut header, arguments.profile);
        chips.iter().for_each(|chip| header.add_history(&format!("frame {}", sky::file_name(chip.name.as_ref()))));
        if let Some(date) = &self.earliest_date {
            header.set_text("DATE-OBS", date)?;
        }
        if let Some(day) = self.earliest_day {
            header.set_number("MJD-OBS", day)?;
        }
        let is_scaled = arguments.exposure_keyword.is_some();
        if is_scaled {
            IN_COUNTS.iter().for_each(|keyword| header.remove(keyword));
            let unit = self.first.text("BUNIT").filter(|unit| !unit.is_empty()).unwrap_or("count");
            header.set_text("BUNIT", &format!("{unit}/s"))?;
        }

        // The chips of one file were exposed together.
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
            // Counts are those of one frame, so they must be divided by one frame's time.
            header.set_number("EXPTIME", if self.are_counts() && !is_scaled { mean } else { total })?;
            header.set_number("TEXPTIME", total)?;
        }
        Ok(header)
    }
}
