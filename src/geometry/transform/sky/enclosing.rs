//! A grid that holds a set of frames.

use super::cards::{Cards, name};
use super::{Wcs, keywords};
use crate::choices::by_name;
use crate::error::ensure;
use crate::geometry::sphere::vector::{self, Vector};
use crate::{Error, Result, Size};

/// Beyond this angle from its centre, a tangent plane stretches pixels to more than four times their length.
const WIDEST_DEGREES: f64 = 60.0;
/// A frame that sticks out by less than this many pixels does so by rounding.
const SLACK: f64 = 1e-6;
/// The projections that need no parameters, each with the angle from its centre that it shows. Those with 180° show the
/// whole sky in a bounded map.
const PROJECTIONS: [(&str, f64); 12] = [
    ("TAN", WIDEST_DEGREES),
    ("SIN", 89.0),
    ("STG", 120.0),
    ("MER", 85.0),
    ("ARC", 180.0),
    ("ZEA", 180.0),
    ("CAR", 180.0),
    ("CEA", 180.0),
    ("SFL", 180.0),
    ("PAR", 180.0),
    ("MOL", 180.0),
    ("AIT", 180.0),
];
/// Each reference frame with its axes and its `RADESYS`.
const FRAMES: [(&str, [&str; 2], Option<&str>); 6] = [
    ("icrs", ["RA--", "DEC-"], Some("ICRS")),
    ("fk5", ["RA--", "DEC-"], Some("FK5")),
    ("fk4", ["RA--", "DEC-"], Some("FK4")),
    ("galactic", ["GLON", "GLAT"], None),
    ("ecliptic", ["ELON", "ELAT"], None),
    ("supergalactic", ["SLON", "SLAT"], None),
];
const TOO_WIDE: &str = "the frames reach off the sky or span too much of it for one tangent plane, or for the projection \
                        that was chosen, or lie far from `center`; give `projection=AIT`, or name a target grid";

/// What a user has chosen of a grid. The rest follows from the frames.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct GridChoices<'a> {
    /// The side of a pixel, in degrees.
    pub scale: Option<f64>,
    /// The longitude and latitude of the grid's middle, in its own frame.
    pub center: Option<[f64; 2]>,
    /// The position angle of its y axis, in degrees from north through east.
    pub angle: Option<f64>,
    pub frame: Option<&'a str>,
    pub projection: Option<&'a str>,
    pub size: Option<Size>,
}

impl GridChoices<'_> {
    pub fn check(&self) -> Result<()> {
        ensure!(
            self.scale.is_none_or(|scale| scale > 0.0 && scale <= 180.0 && scale.is_normal()),
            InvalidInput,
            "`pixel_scale` must be above 0 arcseconds, and at most 180 degrees"
        );
        ensure!(
            self.center.is_none_or(|[longitude, latitude]| longitude.abs() <= 360.0 && latitude.abs() <= 90.0),
            InvalidInput,
            "`center` must be a longitude within 360 degrees of 0, and then a latitude within 90"
        );
        ensure!(self.angle.is_none_or(f64::is_finite), InvalidInput, "`angle` must be finite");
        self.projection()?;
        self.frame.map(|frame| by_name(&FRAMES, |own| own.0, frame, "frame")).transpose().map(drop)
    }

    fn projection(&self) -> Result<(&'static str, f64)> {
        by_name(&PROJECTIONS, |own| own.0, self.projection.unwrap_or("TAN"), "projection")
    }
}

impl Wcs {
    /// A north-up tangent grid, with the finest of the frames' pixel scales, that just holds them all. It is in
    /// the first frame's reference system; if that frame is on such a grid already, its pixels are kept.
    pub fn enclosing(frames: &[(Self, Size)]) -> Result<(Self, Size)> {
        Self::enclosing_with(frames, GridChoices::default())
    }

    pub(crate) fn enclosing_with(frames: &[(Self, Size)], choices: GridChoices<'_>) -> Result<(Self, Size)> {
        let Some((first, _)) = frames.first() else {
            return Err(Error::InvalidInput("there are no frames to enclose".into()));
        };
        let finest = frames.iter().map(|(wcs, _)| wcs.pixel_scale()).fold(f64::INFINITY, f64::min);
        let scale = choices.scale.unwrap_or(finest);
        let center = match choices.center {
            Some(center) => center,
            None => {
                let middles = first.laid_out(choices, [0.0; 2], scale)?.middles_of(frames)?;
                let sum = middles.into_iter().fold([0.0; 3], vector::plus);
                ensure!(vector::exists(sum), InvalidInput, "{TOO_WIDE}");
                vector::angles(sum)
            }
        };
        let keeps_pixels = choices == GridChoices::default() && first.is_north_up(scale);
        let grid = if keeps_pixels { first.clone() } else { first.laid_out(choices, center, scale)? };
        let (low, size) = match choices.size {
            Some(size) => ([size.width, size.height].map(|side| -0.5 * side as f64), size),
            None => {
                let [mut low, mut high] = grid.bounds_of(frames, choices.projection()?.1)?;
                if choices.center.is_some() {
                    high = [0, 1].map(|axis| high[axis].max(-low[axis]));
                    low = high.map(|edge| -edge);
                }
                let low = low.map(|edge| (edge + SLACK).floor());
                let [width, height] = [0, 1].map(|axis| ((high[axis] - SLACK).ceil() - low[axis]).max(1.0) as usize);
                (low, Size::new(width, height))
            }
        };
        Ok((grid.after_affine([1.0, 0.0, -low[0], 0.0, 1.0, -low[1]])?, size.checked("mosaic")?))
    }

    /// The direction of each frame's middle, in this system's reference frame.
    pub(crate) fn middles_of(&self, frames: &[(Self, Size)]) -> Result<Vec<Vector>> {
        let middle = |(wcs, size): &(Self, Size)| {
            let own = vector::direction(wcs.to_sky(size.width as f64 / 2.0, size.height as f64 / 2.0));
            Ok(wcs.frame.conversion_to(&self.frame)?.map_or(own, |conversion| conversion.of_direction(own)))
        };
        frames.iter().map(middle).collect()
    }

    /// The least and the greatest position in this system's pixels that the frames reach. It shows `widest` degrees.
    fn bounds_of(&self, frames: &[(Self, Size)], widest: f64) -> Result<[[f64; 2]; 2]> {
        let [x, y] = self.reference_pixel();
        let centre = vector::direction(self.to_sky(x, y));
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for (wcs, Size { width, height }) in frames {
            let conversion = wcs.frame.conversion_to(&self.frame)?;
            let rim = (0..=*width)
                .flat_map(|x| [(x, 0), (x, *height)])
                .chain((0..=*height).flat_map(|y| [(0, y), (*width, y)]));
            let within = (1..64).flat_map(|row| (1..64).map(move |column| (width * column / 64, height * row / 64)));
            // A frame that is narrower than this cannot reach round the sky from within its rim.
            let is_wide = wcs.pixel_scale() * *width.max(height) as f64 > 10.0;
            for sky in rim.chain(within.filter(|_| is_wide)).map(|(x, y)| wcs.to_sky(x as f64, y as f64)) {
                let sky = conversion.as_ref().map_or(sky, |conversion| conversion.of_angles(sky));
                let cosine = vector::dot(centre, vector::direction(sky));
                // Past a right angle, a frame may hold the map's pole or lie across its seam.
                if widest == 180.0 && (cosine.is_nan() || cosine < 0.05) {
                    return Ok(self.bounds_of_sky(centre));
                }
                ensure!(cosine >= widest.to_radians().cos(), InvalidInput, "{TOO_WIDE}");
                let (x, y) = self.to_pixel(sky);
                (low, high) = ([low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]);
            }
        }
        Ok([low, high])
    }

    /// The bounds of a map of the whole sky. Its rim is the half circle from pole to pole behind its `centre`, or for a
    /// zenithal map the point opposite.
    fn bounds_of_sky(&self, centre: Vector) -> [[f64; 2]; 2] {
        let [longitude, latitude] = vector::angles(centre);
        let north = vector::direction([longitude, latitude + 90.0]);
        let east = vector::cross(north, centre);
        let beside_seam = (-360..=360).flat_map(|step| {
            [-1e-9, 1e-9].map(|side| {
                let (up, back) = (f64::from(step) / 4.0).to_radians().sin_cos();
                [-back - 1e-9, up, side]
            })
        });
        let around_opposite = (0..1440).map(|step| {
            let (up, side) = (f64::from(step) / 4.0).to_radians().sin_cos();
            [-1.0, 1e-6 * up, 1e-6 * side]
        });
        let mut reach = [0f64; 2];
        for [ahead, up, side] in beside_seam.chain(around_opposite) {
            let direction = [0, 1, 2].map(|axis| ahead * centre[axis] + up * north[axis] + side * east[axis]);
            let (x, y) = self.to_pixel(vector::angles(direction));
            reach = [reach[0].max(x.abs()), reach[1].max(y.abs())];
        }
        [reach.map(|edge| -edge), reach]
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

    /// A grid as chosen, with `center` at its position (0, 0). Unless another is chosen, it has this reference frame.
    fn laid_out(&self, choices: GridChoices<'_>, center: [f64; 2], scale: f64) -> Result<Self> {
        let frame = choices.frame.map(|frame| by_name(&FRAMES, |own| own.0, frame, "frame")).transpose()?;
        let own_axes = if self.latitude_first { [2, 1] } else { [1, 2] }.map(|axis| self.axis_type(axis));
        let (axes, code) = (frame.map_or(own_axes, |(_, axes, _)| axes), choices.projection()?.0);
        let cards = || -> Result<Cards, super::cards::Refusal> {
            let mut cards = Cards::new();
            for (axis, (kind, step)) in axes.into_iter().zip([-scale, scale]).enumerate() {
                let keyword = |root: &str| format!("{root}{}", axis + 1);
                cards
                    .set(&*keyword("CTYPE"), format!("{kind:.4}-{code}"))?
                    .set(&*keyword("CUNIT"), "deg")?
                    .set(&*keyword("CRVAL"), center[axis])?;
                cards.set(&*keyword("CRPIX"), 0.5)?.set(&*keyword("CDELT"), step)?;
            }
            if let Some((sin, cos)) = choices.angle.map(|angle| angle.to_radians().sin_cos()) {
                cards.set("PC1_1", cos)?.set("PC1_2", -sin)?.set("PC2_1", sin)?.set("PC2_2", cos)?;
            }
            match frame {
                Some((.., Some(system))) => {
                    let equinox = [("FK5", 2000.0), ("FK4", 1950.0)].into_iter().find(|(own, _)| *own == system);
                    cards.set("RADESYS", system)?.set_optional("EQUINOX", equinox.map(|(_, year)| year))?;
                }
                Some(_) => {}
                None => {
                    for record in
                        self.cards(false).into_iter().filter(|own| ["RADESYS", "EQUINOX"].contains(&&*name(own)))
                    {
                        cards.insert_record(cards.len(), record)?;
                    }
                }
            }
            Ok(cards)
        };
        Ok(Self::new(cards()?, None, self.observer.clone())?)
    }
}
