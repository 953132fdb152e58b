//! Putting frames onto one flux scale by their cards, and warning of those that are left unlike.

use super::frames::number_under;
use super::{FitsMosaic, Warn};
use crate::Result;
use crate::error::ensure;
use crate::io::Header;
use crate::io::fits::FluxCard;
use crate::io::keys::join_names;

/// Calibrations, exposures and beams that differ by less than this fraction count as equal.
const EQUAL: f64 = 0.01;
/// SCAMP's card, which is the factor itself.
const ABSOLUTE: &str = "FLXSCALE";
/// The zero points that are known to be those of one second.
const PER_SECOND: [&str; 2] = ["MAGZPT", "PHOT_C"];
const BEAM: [&str; 2] = ["BMAJ", "BMIN"];
const BAND: [&str; 7] = ["FILTER", "FILTER1", "FILTER2", "FILTNAM1", "PUPIL", "BAND", "WAVELNTH"];

/// What one frame's header says of its values.
pub struct Calibration {
    /// The light of one count by each card that gives it, with the job's own card first.
    lights: Vec<(FluxCard, f64)>,
    /// The area of the frame's pixels, if the result keeps their level and that level is an amount per pixel. Otherwise 1.
    area: f64,
    pub exposure: Option<f64>,
    /// That of all its frames, if it is an earlier mosaic; else the same.
    pub total_exposure: Option<f64>,
    /// Whether SCAMP's card, which allows for the exposure, is applied to it or has been.
    pub is_rate: bool,
    /// The beam's axes and the filters, as far as it names them.
    beam: [Option<f64>; 2],
    band: [Option<String>; BAND.len()],
}

impl FitsMosaic {
    /// The card by which frames are scaled.
    fn flux_card(&self) -> Option<FluxCard> {
        let keyword = self.zero_point_keyword.as_ref().or(self.scale_keyword.as_ref())?.to_uppercase();
        Some(FluxCard { keyword, is_zero_point: self.zero_point_keyword.is_some() })
    }

    pub(super) fn scales_frames(&self) -> bool {
        self.match_scales || self.flux_card().is_some()
    }
}

impl Calibration {
    /// `scale` is the side of the frame's pixels on the sky, and `exposure` the number that it is divided by.
    pub fn new(header: &Header, scale: Option<f64>, exposure: Option<f64>, job: &FitsMosaic) -> Result<Self> {
        if let Some(card) = job.flux_card() {
            let (keyword, number) = (&card.keyword, number_under(header, &card.keyword)?);
            ensure!(
                keyword != "MAGZEROP" || header.number(ABSOLUTE).is_none(),
                InvalidInput,
                "its MAGZEROP is the zero point once FLXSCALE has been applied; give `scale_keyword=FLXSCALE`"
            );
            let is_valid = card.light(header).is_some_and(|light| light > 0.0 && light.is_normal());
            ensure!(is_valid, InvalidInput, "its {keyword} is {number}, which gives no flux scale");
        }
        let is_own = |card: &FluxCard| job.flux_card().is_some_and(|own| own.keyword == card.keyword);
        let cards = job.flux_card().into_iter().chain(header.flux_cards().into_iter().filter(|card| !is_own(card)));
        let is_per_pixel = !job.options.weighting.conserves_flux() && !header.holds_levels();
        let name =
            |keyword| header.text(keyword).map(str::to_owned).or(header.number(keyword).map(|own| own.to_string()));
        let exposure = exposure.or(header.number("EXPTIME")).or(header.number("EXPOSURE"));
        Ok(Self {
            total_exposure: header.number("TEXPTIME").filter(|_| FitsMosaic::is_result(header)).or(exposure),
            is_rate: job.flux_card().is_some_and(|card| card.keyword == ABSOLUTE)
                || header.text("SCALEDBY") == Some(ABSOLUTE),
            lights: cards.filter_map(|card| card.light(header).map(|light| (card, light))).collect(),
            area: scale.filter(|_| is_per_pixel).map_or(1.0, |scale| scale * scale),
            exposure,
            beam: BEAM.map(|keyword| header.number(keyword)),
            band: BAND.map(|keyword| name(keyword).filter(|name| !name.is_empty())),
        })
    }

    /// The light of one count by this card, for a pixel of unit area.
    fn light(&self, card: &FluxCard) -> Option<f64> {
        self.lights.iter().find(|(own, _)| own.keyword == card.keyword).map(|(_, light)| light / self.area)
    }
}

/// The largest of some numbers over the least.
fn spread(numbers: impl Iterator<Item = f64> + Clone) -> f64 {
    numbers.clone().fold(f64::NAN, f64::max) / numbers.fold(f64::NAN, f64::min)
}

/// The calibrations of all frames, in order.
pub struct FluxScale<'a> {
    pub frames: Vec<&'a Calibration>,
    pub job: &'a FitsMosaic,
}

impl FluxScale<'_> {
    /// The factor for a frame. It leads onto the first frame's scale, unless the job or the card names another.
    pub fn factor(&self, frame: &Calibration) -> f64 {
        let (Some(card), first) = (self.job.flux_card(), self.frames[0]) else { return 1.0 };
        let named = self.job.zero_point.map(|magnitude| 10f64.powf(-0.4 * magnitude));
        let wanted = named.or((card.keyword == ABSOLUTE).then_some(1.0)).map(|light| light / first.area);
        frame.light(&card).zip(wanted.or(first.light(&card))).map_or(1.0, |(own, wanted)| own / wanted)
    }

    /// Warns of all that the frames are left to differ in. `unit` is theirs, if it is not one of counts.
    pub fn warn_of_differences(&self, other_unit: Option<&str>, warn: &mut Warn<'_>) {
        let job = self.job;
        if let (Some(keyword), Some(unit)) = (&job.exposure_keyword, other_unit) {
            warn(format!("frames in '{unit}', which are not counts, are divided by {keyword}"));
        }
        if other_unit.is_none() && !job.match_scales {
            self.warn_of_exposures(warn);
        }
        for (card, _) in self.frames[0].lights.iter().filter(|_| !job.scales_frames()) {
            if self.shared_light(card).is_none() && self.frames.iter().filter_map(|frame| frame.light(card)).count() > 1
            {
                let (keyword, option) =
                    (&card.keyword, if card.is_zero_point { "zero_point_keyword" } else { "scale_keyword" });
                let percent = 100.0 * (spread(self.frames.iter().filter_map(|frame| frame.light(card))) - 1.0);
                warn(format!(
                    "frames whose {keyword} gives flux scales {percent:.0}% apart are averaged as they are; add \
                     `{option}={keyword}`"
                ));
            }
        }
        for (axis, keyword) in BEAM.iter().enumerate() {
            if spread(self.frames.iter().filter_map(|frame| frame.beam[axis])) > 1.0 + EQUAL {
                warn(format!(
                    "frames with different beams ({keyword}) are averaged as they are; convolve them to one beam first"
                ));
                break;
            }
        }
        for (number, keyword) in BAND.iter().enumerate() {
            let mut names = self.frames.iter().filter_map(|frame| frame.band[number].as_ref());
            if let Some((first, other)) =
                names.next().and_then(|first| Some((first, names.find(|own| !own.eq_ignore_ascii_case(first))?)))
            {
                warn(format!("frames with {keyword} '{first}' and '{other}' are averaged together"));
            }
        }
    }

    fn warn_of_exposures(&self, warn: &mut Warn<'_>) {
        let known = self.frames.iter().filter_map(|frame| Some((frame.exposure?, self.factor(frame))));
        let [shortest, longest] =
            [f64::min, f64::max].map(|pick| known.clone().map(|(exposure, _)| exposure).fold(f64::NAN, pick));
        // A card that is for counts undoes the exposures. One that is for a second leaves them.
        let [of_counts, of_rates] =
            [1, 0].map(|power| spread(known.clone().map(|(exposure, factor)| factor * exposure.powi(power))));
        match (&self.job.exposure_keyword, self.job.flux_card()) {
            (None, _) if of_counts > of_rates * (1.0 + EQUAL) && !self.frames.iter().all(|frame| frame.is_rate) => {
                warn(format!(
                    "exposures from {shortest} to {longest} are averaged as they are; if the frames hold counts, add \
                 `exposure_keyword=EXPTIME`"
                ))
            }
            (Some(exposure), Some(card)) if of_rates > 1.2 * of_counts => warn(format!(
                "the frames' {} seems to allow for their exposures already, so dividing by {exposure} counts those twice",
                card.keyword
            )),
            _ => {}
        }
    }

    /// For frames that are not scaled, the light of one of the result's counts by this card, if they agree on it.
    fn shared_light(&self, card: &FluxCard) -> Option<f64> {
        let is_rate = self.job.exposure_keyword.is_some();
        // Zero points that differ just as the exposures do are those of counts, and give that of the rate.
        [0, i32::from(is_rate)].into_iter().find_map(|power| {
            let lights = self
                .frames
                .iter()
                .filter_map(|frame| Some(frame.light(card)? * frame.exposure.unwrap_or(1.0).powi(power)));
            (spread(lights.clone()) <= 1.0 + EQUAL).then(|| lights.clone().sum::<f64>() / lights.count() as f64)
        })
    }

    /// Gives a mosaic's header the cards of its flux scale. `first` is the first frame's header after its warp,
    /// `first_factor` what that frame was multiplied by, and `area` that of the mosaic's pixels over that of its own.
    pub fn describe(
        &self,
        header: &mut Header,
        (first, first_factor): (&Header, f64),
        area: f64,
        warn: &mut Warn<'_>,
    ) -> Result<()> {
        let (job, own) = (self.job, self.frames[0]);
        let mut doubtful = Vec::new();
        for (card, light) in &own.lights {
            let is_known = first.flux_cards().iter().any(|known| known.keyword == card.keyword);
            let warped =
                if is_known { card.light(first) } else { Some(light * if own.area == 1.0 { 1.0 } else { area }) };
            let is_same = |frame: &&Calibration| frame.light(card).is_none_or(|light| Some(light) == own.light(card));
            let factor = match self.shared_light(card) {
                _ if job.scales_frames() => first_factor,
                _ if self.frames.iter().all(is_same) => 1.0,
                Some(shared) => light / own.area / shared,
                None => f64::NAN,
            };
            match warped.map(|warped| warped / factor).filter(|light| light.is_normal()) {
                Some(_) if factor == 1.0 && header.number(&card.keyword).is_some() && is_known => {}
                Some(light) => card.set_light(header, light)?,
                None => header.remove(&card.keyword),
            }
            // Unequal exposures would have shown a card that is not for one second.
            let is_vouched = job.flux_card().is_some_and(|own| own.keyword == card.keyword)
                && spread(self.frames.iter().filter_map(|frame| frame.exposure)) > 1.2;
            let is_converted = !job.scales_frames() && (factor - 1.0).abs() > EQUAL;
            let is_doubtful = card.is_zero_point && !is_vouched && !is_converted && !factor.is_nan();
            doubtful.extend((is_doubtful && !PER_SECOND.contains(&&*card.keyword)).then(|| card.keyword.clone()));
        }
        if let Some(names) = join_names(doubtful).filter(|_| job.exposure_keyword.is_some()) {
            warn(format!(
                "the frames' {names} is kept, but holds for the rate only if it was the zero point for one second"
            ));
        }
        let ways: Vec<_> = job
            .flux_card()
            .map(|card| card.keyword)
            .into_iter()
            .chain(job.match_scales.then(|| "overlaps".into()))
            .collect();
        header.remove("SCALEDBY");
        if ways.is_empty() { Ok(()) } else { header.set_text("SCALEDBY", &ways.join(", ")) }
    }
}
