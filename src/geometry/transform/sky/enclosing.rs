//! A north-up grid that holds a set of frames.

use super::cards::{Parsed, name};
use super::{Wcs, keywords};
use crate::error::ensure;
use crate::geometry::sphere::vector;
use crate::{Error, Result, Size};

/// Beyond this angle from its centre, a tangent plane stretches pixels to more than four times their length.
const WIDEST_DEGREES: f64 = 60.0;
/// A frame that sticks out by less than this many pixels does so by rounding.
const SLACK: f64 = 1e-6;

impl Wcs {
    /// A north-up tangent grid, with the finest of the frames' pixel scales, that just holds them all. It is in
    /// the first frame's reference system; if that frame is on such a grid already, its pixels are kept.
    pub fn enclosing(frames: &[(Self, Size)]) -> Result<(Self, Size)> {
        let Some((first, _)) = frames.first() else {
            return Err(Error::InvalidInput("there are no frames to enclose".into()));
        };
        let (mut middle, mut scale) = ([0.0; 3], f64::INFINITY);
        for (wcs, size) in frames {
            let own = vector::direction(wcs.to_sky(size.width as f64 / 2.0, size.height as f64 / 2.0));
            let own = wcs.frame.conversion_to(&first.frame)?.map_or(own, |conversion| conversion.of_direction(own));
            (middle, scale) = ([0, 1, 2].map(|axis| middle[axis] + own[axis]), scale.min(wcs.pixel_scale()));
        }
        let too_wide = "the frames reach off the sky or span too much of it for one tangent plane; name a target grid";
        ensure!(middle.iter().all(|sum| sum.is_finite()), InvalidInput, "{too_wide}");
        let grid =
            if first.is_north_up(scale) { first.clone() } else { first.tangent_at(vector::angles(middle), scale)? };

        let (mut low, mut high, reference) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2], grid.reference_pixel());
        for (wcs, Size { width, height }) in frames {
            let onto_grid = wcs.transform_to(&grid)?;
            let rim = (0..=*width)
                .flat_map(|x| [(x, 0), (x, *height)])
                .chain((0..=*height).flat_map(|y| [(0, y), (*width, y)]));
            for (x, y) in rim.map(|(x, y)| onto_grid.map(x as f64, y as f64)) {
                let angle = ((x - reference[0]).hypot(y - reference[1]) * scale).to_radians().atan().to_degrees();
                ensure!(angle <= WIDEST_DEGREES, InvalidInput, "{too_wide}");
                (low, high) = ([low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]);
            }
        }
        let low = low.map(|edge| (edge + SLACK).floor());
        let [width, height] = [0, 1].map(|axis| ((high[axis] - SLACK).ceil() - low[axis]).max(1.0) as usize);
        Ok((grid.after_affine([1.0, 0.0, -low[0], 0.0, 1.0, -low[1]])?, Size::new(width, height).checked("mosaic")?))
    }

    /// Whether this is a plain tangent plane with north up, east left and square pixels of this scale.
    fn is_north_up(&self, scale: f64) -> bool {
        let is_plain = self.cards(false).iter().all(|record| match (name(record).as_str(), record) {
            ("CTYPE1", fits_well::header::Record::Valued { value, .. }) => {
                value.as_text().is_some_and(|kind| kind.ends_with("-TAN"))
            }
            ("LONPOLE", fits_well::header::Record::Valued { value, .. }) => value.as_real().ok() == Some(Some(180.0)),
            (other, _) => keywords::indices(other, "PV").is_none(),
        });
        let expected = [-scale, 0.0, 0.0, scale];
        is_plain
            && !self.latitude_first
            && !self.is_distorted()
            && self
                .matrix()
                .as_flattened()
                .iter()
                .zip(expected)
                .all(|(entry, expected)| (entry - expected).abs() <= 1e-9 * scale)
    }

    fn tangent_at(&self, centre: [f64; 2], scale: f64) -> Parsed<Self> {
        let mut cards = fits_well::header::Header::new();
        let axes = if self.latitude_first { [2, 1] } else { [1, 2] };
        let types = axes.map(|axis| format!("{:.4}-TAN", self.axis_type(axis)));
        for (axis, (kind, step)) in types.into_iter().zip([-scale, scale]).enumerate() {
            let keyword = |root: &str| format!("{root}{}", axis + 1);
            cards
                .set(&*keyword("CTYPE"), kind)?
                .set(&*keyword("CUNIT"), "deg")?
                .set(&*keyword("CRVAL"), centre[axis])?;
            cards.set(&*keyword("CRPIX"), 0.5)?.set(&*keyword("CDELT"), step)?;
        }
        for record in self.cards(false).into_iter().filter(|record| ["RADESYS", "EQUINOX"].contains(&&*name(record))) {
            cards.insert_record(cards.len(), record)?;
        }
        Self::new(cards, None, self.observer.clone())
    }
}
