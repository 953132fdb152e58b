//! Comparing the frames' headers, and making the mosaic's header from them.

use std::collections::HashSet;
use std::path::Path;

use super::chips::Chip;
use super::flux_scale::{Calibration, FluxScale};
use super::frames::Described;
use super::grid::Grid;
use super::{FitsMosaic, Warn};
use crate::io::{Header, Wcs};
use crate::{Background, Combine, FrameReport, Profile, Result};

/// The words in a header's history that mark it as a mosaic's.
const MARK: &str = "co-add of";
/// The sides of pixels that differ by less than this fraction count as equal.
const EQUAL_SCALES: f64 = 0.01;

impl FitsMosaic {
    /// Whether a header's history says that its image is one of these mosaics, and not an observed frame.
    pub(super) fn is_result(header: &Header) -> bool {
        header.history().any(|line| line.starts_with("fluxwarp") && line.contains(MARK))
    }
}

/// The frames' headers, gathered one at a time.
#[derive(Default)]
pub struct Gathered {
    /// The first frame's header, less the cards that another frame contradicts.
    shared: Header,
    first: Header,
    /// The side of the first frame's pixels on the sky, and the header of a frame whose pixels have another.
    scale: Option<f64>,
    of_other_scale: Option<Header>,
    calibrations: Vec<Calibration>,
    earliest_date: Option<String>,
    earliest_day: Option<f64>,
}

impl Gathered {
    /// Takes in a chip's header. `stack` holds the lengths of the chip's axes after the first two.
    pub fn add(
        &mut self,
        header: &Header,
        stack: &[usize],
        wcs: Option<&Wcs>,
        exposure: Option<f64>,
        job: &FitsMosaic,
        warn: &mut Warn<'_>,
    ) -> Result<()> {
        let scale = wcs.map(Wcs::pixel_scale);
        if self.calibrations.is_empty() {
            (self.shared, self.first, self.scale) = (header.clone(), header.clone(), scale);
        }
        header.check_same_planes(&self.first, stack).map_err(|error| {
            let advice = if job.rebin_spectra { "" } else { ", as `rebin_spectra` does for a spectral axis" };
            error.reworded(|message| format!("{message}{advice}"))
        })?;
        header.rest_frame_warning(&self.first, stack).into_iter().filter(|_| !job.rebin_spectra).for_each(&mut *warn);
        if let (Some(unit), Some(first_unit)) = (header.text("BUNIT"), self.first.text("BUNIT"))
            && !unit.eq_ignore_ascii_case(first_unit)
            && !job.scales_frames()
        {
            warn(format!("frames in '{unit}' are averaged with the first, which is in '{first_unit}'"));
        }
        self.shared.keep_shared(header);
        self.calibrations.push(Calibration::new(header, scale, exposure, job)?);
        // Dates in the standard's form sort as text.
        self.earliest_date =
            self.earliest_date.take().into_iter().chain(header.text("DATE-OBS").map(String::from)).min();
        self.earliest_day = self.earliest_day.into_iter().chain(header.number("MJD-OBS")).reduce(f64::min);
        if self.of_other_scale.is_none()
            && scale.zip(self.scale).is_some_and(|(own, first)| (own / first - 1.0).abs() > EQUAL_SCALES)
        {
            self.of_other_scale = Some(header.clone());
        }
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

    /// The calibrations of the first frame, whose header the result has, and of those others that count.
    fn flux_scale<'a>(&'a self, job: &'a FitsMosaic, counts: impl Fn(usize) -> bool) -> FluxScale<'a> {
        let frames = self.calibrations.iter().enumerate().filter(|(index, _)| *index == 0 || counts(*index));
        FluxScale { frames: frames.map(|(_, own)| own).collect(), job }
    }

    /// What each frame is multiplied by, according to its cards.
    pub fn factors(&self, job: &FitsMosaic) -> Vec<f64> {
        let scale = self.flux_scale(job, |_| true);
        self.calibrations.iter().map(|own| scale.factor(own)).collect()
    }

    pub fn warn_of_differences(&self, described: &[Described], job: &FitsMosaic, warn: &mut Warn<'_>) {
        let other_unit = self.first.text("BUNIT").filter(|_| !self.are_counts());
        self.flux_scale(job, |index| described[index].weight > 0.0).warn_of_differences(other_unit, warn);
        if job.sky_weights && job.weight_keyword.is_some() && job.weight_keyword == job.exposure_keyword {
            warn("`sky_weights` allows for the exposures already, so `weight_keyword` counts them twice".into());
        }
    }

    /// Warns of what a grid does to the frames' values. An automatic grid is not known when their headers are read.
    pub fn warn_of_grid(&self, grid: &Grid, job: &FitsMosaic, warn: &mut Warn<'_>) {
        let headers = self.of_other_scale.iter().chain([&self.first]);
        headers.flat_map(|header| grid.warnings_for(header, job.options.weighting)).for_each(warn);
    }

    /// The header of the mosaic.
    pub fn result(
        &self,
        chips: &[Chip],
        frames: &[FrameReport],
        grid: &Grid,
        job: &FitsMosaic,
        warn: &mut Warn<'_>,
    ) -> Result<Header> {
        let weighting = job.options.weighting;
        let mut header = grid.header_after(&self.shared, weighting);
        // Cards that agree in frames of two scales, such as a saturation level, may differ on one grid.
        self.of_other_scale.iter().for_each(|other| header.keep_shared(&grid.header_after(other, weighting)));
        self.add_history(&mut header, chips, frames, job);
        if let Some(date) = &self.earliest_date {
            header.set_text("DATE-OBS", date)?;
        }
        if let Some(day) = self.earliest_day {
            header.set_number("MJD-OBS", day)?;
        }
        if job.exposure_keyword.is_some() || frames.iter().any(|frame| frame.scale != 1.0) {
            header.forget_counts();
        }
        if job.exposure_keyword.is_some() {
            let unit = self.first.text("BUNIT").filter(|unit| !unit.is_empty()).unwrap_or("count");
            header.set_text("BUNIT", &format!("{unit}/s"))?;
        }
        let is_used = |index: usize| frames[index].reaches_target && frames[index].weight > 0.0;
        let area = grid.pixel_scale().zip(self.scale).map_or(1.0, |(new, old)| (new / old).powi(2));
        let first = (&grid.header_after(&self.first, weighting), frames[0].scale);
        self.flux_scale(job, is_used).describe(&mut header, first, area, warn)?;

        // The chips of one file were exposed together, so each file's exposure counts once.
        let mut seen = HashSet::new();
        let files: Vec<usize> =
            (0..chips.len()).filter(|index| is_used(*index) && seen.insert(&chips[*index].image.file)).collect();
        header.set_number("NCOMBINE", files.len() as f64)?;
        ["EXPTIME", "EXPOSURE", "TEXPTIME"].iter().for_each(|keyword| header.remove(keyword));
        let exposures: Option<Vec<(f64, f64)>> =
            files.iter().map(|index| Some((self.calibrations[*index].exposure?, frames[*index].weight))).collect();
        if let Some(exposures) = exposures.filter(|exposures| !exposures.is_empty()) {
            let sum = |term: fn(&(f64, f64)) -> f64| exposures.iter().map(term).sum::<f64>();
            let total: f64 = files.iter().filter_map(|index| self.calibrations[*index].total_exposure).sum();
            let mean = sum(|(exposure, weight)| exposure * weight) / sum(|(_, weight)| *weight);
            // A mean of counts is at the level of one frame, so its EXPTIME is one frame's too.
            let of_level = self.calibrations[0].exposure.filter(|_| job.scales_frames()).unwrap_or(mean);
            header.set_number(
                "EXPTIME",
                if self.are_counts() && job.exposure_keyword.is_none() && !self.calibrations[0].is_rate {
                    of_level
                } else {
                    total
                },
            )?;
            header.set_number("TEXPTIME", total)?;
        }
        Ok(header)
    }

    fn add_history(&self, header: &mut Header, chips: &[Chip], frames: &[FrameReport], job: &FitsMosaic) {
        header.add_provenance(&format!("{} {MARK} {} frames", job.options.weighting, chips.len()), Profile::Flat);
        if (job.background, job.combine) != (Background::None, Combine::Mean) {
            header.add_history(&format!("background {}, combine {}", job.background, job.combine));
        }
        let notes = [
            (job.sky_order == 1, "skies matched by planes"),
            (job.sky_weights, "weights from the noise of the sky"),
            (job.flat_fielded, "flat-fielded pixels multiplied by their areas"),
            (job.rebin_spectra, "spectra rebinned"),
            (job.bayer.is_some(), "raw colours drizzled into the planes R, G and B"),
        ];
        notes.iter().filter(|(is_so, _)| *is_so).for_each(|(_, note)| header.add_history(note));
        header.note_profile(job.profile);
        for (chip, frame) in chips.iter().zip(frames) {
            let head = if chip.head.is_some() { " with its .head" } else { "" };
            let scale = if job.scales_frames() { format!(" times {:.6e}", frame.scale) } else { String::new() };
            header.add_history(&format!(
                "frame {}{head}{scale}",
                Path::new(&chip.name).file_name().unwrap_or_default().display()
            ));
        }
    }
}
