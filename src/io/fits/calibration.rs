//! The cards that say how much light a count stands for.

use super::Header;
use crate::Result;
use crate::geometry::transform::sky::cards::name;
use crate::io::keys::fits::CARDS;
use crate::io::keys::{Bearing, Rule};

/// A card that calibrates an image's flux.
#[derive(Clone)]
pub struct FluxCard {
    pub keyword: String,
    /// Whether it is the magnitude of one count, and not the flux.
    pub is_zero_point: bool,
}

impl FluxCard {
    /// The light that one count stands for, in a unit that depends on the keyword alone.
    pub fn light(&self, header: &Header) -> Option<f64> {
        let number = header.number(&self.keyword)?;
        Some(if self.is_zero_point { 10f64.powf(-0.4 * number) } else { number })
    }

    pub fn set_light(&self, header: &mut Header, light: f64) -> Result<()> {
        // Rounding would otherwise show in a zero point that has not changed.
        let zero_point = (-2.5e10 * light.log10()).round() / 1e10;
        header.set(&self.keyword, if self.is_zero_point { zero_point } else { light }.into())
    }
}

impl Header {
    /// The known cards that calibrate this image's flux. Writers put 0 for what they do not know.
    pub(in crate::io) fn flux_cards(&self) -> Vec<FluxCard> {
        let card = |keyword: String| match CARDS.bearing(&keyword) {
            // SCAMP gives the zero point that holds once its factor has been applied.
            _ if keyword == "MAGZEROP" && self.number("FLXSCALE").is_some() => None,
            Some(Bearing::Depends(rule @ (Rule::ZeroPoint | Rule::PerCount)))
                if !keyword.contains("GAIN") && self.number(&keyword).is_some_and(|number| number != 0.0) =>
            {
                Some(FluxCard { keyword, is_zero_point: rule == Rule::ZeroPoint })
            }
            _ => None,
        };
        self.records.iter().map(name).filter_map(card).collect()
    }

    /// Removes the cards whose values are in counts, and so are untrue of a rate or of another flux scale.
    pub(in crate::io) fn forget_counts(&mut self) {
        self.records.retain(|record| match CARDS.bearing(&name(record)) {
            Some(Bearing::Depends(Rule::Level)) => false,
            Some(Bearing::Depends(Rule::PerCount)) => !name(record).contains("GAIN"),
            _ => true,
        });
    }
}
