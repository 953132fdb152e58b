//! GeoTIFF: where pixels lie on a map, and in which coordinate reference system (CRS).

use std::collections::BTreeMap;

use super::{Affine, apply, inverse};
use crate::error::ensure;
use crate::io::keys::tiff::GEO_KEYS;
use crate::io::tiff::tags;
use crate::io::{CodecResult, require};
use crate::{Error, MapGrid, Regridding, Result, Size};

const MODEL: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_CRS: u16 = 2048;
const ANGULAR_UNIT: u16 = 2054;
const PROJECTED_CRS: u16 = 3072;
const PROJECTION_METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
/// The first and last of the keys that describe heights.
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;
const METRE: u16 = 9001;
const DEGREES: [u16; 2] = [9102, 9122];
const GRAD: u16 = 9105;
const GEOGRAPHIC_MODEL: u16 = 2;
const PIXEL_IS_POINT: u16 = 2;
/// The code of a custom CRS. Lower codes are EPSG's.
const USER_DEFINED: u16 = 32767;

/// Where the pixels of a GeoTIFF lie on its map.
#[derive(Clone, Debug, PartialEq)]
pub struct Georeference {
    placement: Placement,
    /// The map's z is the first of these times a stored value, plus the second. Both are 0 for a flat raster.
    heights: [f64; 2],
    pub(in crate::io) keys: GeoKeys,
}

/// The map from pixels to map coordinates. Pixel corners are on integers, even if the file puts centres there.
#[derive(Clone, Debug, PartialEq)]
enum Placement {
    Affine(Affine),
    /// Control points: each is a column, row and level in the image, and then x, y and z on the map.
    Points(Vec<[f64; 6]>),
}

/// The three tags that describe the CRS, as they were read.
#[derive(Clone, Debug, PartialEq)]
pub struct GeoKeys {
    pub directory: Vec<u16>,
    pub numbers: Vec<f64>,
    pub text: Vec<u8>,
}

#[derive(PartialEq)]
enum Key<'a> {
    Code(u16),
    Numbers(&'a [f64]),
    Text(&'a [u8]),
}

impl Georeference {
    pub(in crate::io) fn from_tags(
        scale: &[f64],
        ties: &[f64],
        matrix: &[f64],
        keys: GeoKeys,
    ) -> CodecResult<Option<Self>> {
        require!([scale, ties, matrix].concat().iter().all(|number| number.is_finite()), "a number is not finite");
        let or_zero = |all: &[f64], place: usize| all.get(place).copied().unwrap_or(0.0);
        let (placement, heights) = match (scale, ties.as_chunks().0, matrix) {
            (&[width, height, ..], &[[column, row, level, x, y, z], ..], _) if width != 0.0 && height != 0.0 => (
                Placement::Affine([width, 0.0, x - column * width, 0.0, -height, y + row * height]),
                [or_zero(scale, 2), z - level * or_zero(scale, 2)],
            ),
            (_, _, &[a, b, _, c, d, e, _, f, ..]) => {
                (Placement::Affine([a, b, c, d, e, f]), [or_zero(matrix, 10), or_zero(matrix, 11)])
            }
            (_, [], _) => return Ok(None),
            (_, points, _) => (Placement::Points(points.to_vec()), [0.0; 2]),
        };
        let shift = -keys.first_corner_shift();
        Ok(Self { placement, heights, keys }.moved([1.0, 0.0, shift, 0.0, 1.0, shift]))
    }

    /// The values of the tags for the pixel scale, the tie points and the matrix. A tag that is not needed is empty.
    pub(in crate::io) fn to_tags(&self) -> [Vec<f64>; 3] {
        let (shift, [z_scale, z]) = (self.keys.first_corner_shift(), self.heights);
        match self.moved([1.0, 0.0, shift, 0.0, 1.0, shift]).map(|stored| stored.placement) {
            Some(Placement::Affine([a, 0.0, c, 0.0, e, f])) if a > 0.0 && e < 0.0 => {
                [vec![a, -e, z_scale], vec![0.0, 0.0, 0.0, c, f, z], Vec::new()]
            }
            Some(Placement::Affine([a, b, c, d, e, f])) => [
                Vec::new(),
                Vec::new(),
                [[a, b, 0.0, c], [d, e, 0.0, f], [0.0, 0.0, z_scale, z], [0.0, 0.0, 0.0, 1.0]].concat(),
            ],
            Some(Placement::Points(points)) => [Vec::new(), points.concat(), Vec::new()],
            None => Default::default(),
        }
    }

    /// The georeference of a new pixel grid. `to_source` maps the new pixels to the old ones.
    pub(super) fn moved(&self, to_source: Affine) -> Option<Self> {
        let placement = match &self.placement {
            &Placement::Affine(to_map @ [a, b, _, d, e, _]) => {
                let [p, q, r, s, t, u] = to_source;
                let [c, f] = apply(to_map, [r, u]);
                Placement::Affine([a * p + b * s, a * q + b * t, c, d * p + e * s, d * q + e * t, f])
            }
            Placement::Points(points) => {
                let to_target = inverse(to_source)?;
                let moved = |&[column, row, level, x, y, z]: &[f64; 6]| {
                    let [column, row] = apply(to_target, [column, row]);
                    [column, row, level, x, y, z]
                };
                Placement::Points(points.iter().map(moved).collect())
            }
        };
        Some(Self { placement, heights: self.heights, keys: self.keys.clone() })
    }

    /// The scale and offset of the stored values, if the placement gives any. As in GDAL, it does so only in a system
    /// that has heights.
    pub(in crate::io) fn height_packing(&self) -> Option<[f64; 2]> {
        Some(self.heights).filter(|heights| self.keys.has_heights() && heights[0] != 0.0 && *heights != [1.0, 0.0])
    }

    /// Returns whether the stored values had an offset.
    pub(super) fn remove_height_offset(&mut self) -> bool {
        self.heights[0] != 0.0 && std::mem::take(&mut self.heights[1]) != 0.0
    }

    pub(super) fn forget_heights(&mut self) {
        self.heights = [0.0; 2];
    }

    /// Takes the placement of `grid`. Keys about heights describe an image's values and not its grid, so the source's
    /// keys are kept if either file has such keys.
    pub(super) fn on_grid(self, grid: &Self) -> Self {
        let keys = if self.keys.has_heights() || grid.keys.has_heights() { self.keys } else { grid.keys.clone() };
        let placement = grid.placement.clone();
        Self { placement, heights: self.heights, keys }
    }

    /// The matrix from pixels to the map, as for [`Transform::affine`](crate::Transform::affine). Pixel corners are on
    /// integers, as in GDAL, even if the file is tagged pixel-is-point. Returns `None` if it has only control points.
    pub fn pixel_to_map(&self) -> Option<[f64; 6]> {
        match self.placement {
            Placement::Affine(affine) => Some(affine),
            Placement::Points(_) => None,
        }
    }

    /// The mapping from an image of `size` with this georeference onto a target grid in the same CRS.
    pub fn regridding(&self, size: Size, target: &Self, target_size: Size) -> Result<Regridding> {
        ensure!(
            self.keys.is_same_system(&target.keys),
            Unsupported,
            "the source is in {} and the target in {}; between two coordinate systems, use fluxwarp.regrid in Python",
            self.keys.name(),
            target.keys.name()
        );
        self.grid(size)?.regridding(&target.grid(target_size)?)
    }

    /// An image of this size as a grid on its map.
    pub fn grid(&self, size: Size) -> Result<MapGrid> {
        let refusal =
            || Error::Unsupported("a GeoTIFF that has only control points has no grid to go from or to".into());
        let grid = MapGrid::new(size, self.pixel_to_map().ok_or_else(refusal)?)?;
        Ok(match (self.keys.code(MODEL), self.keys.unit()) {
            (Some(GEOGRAPHIC_MODEL), Some(GRAD)) => grid.repeating(400.0),
            (Some(GEOGRAPHIC_MODEL), unit) if unit.is_none_or(|unit| unit == DEGREES[0]) => grid.repeating(360.0),
            _ => grid,
        })
    }
}

impl GeoKeys {
    fn all(&self) -> impl Iterator<Item = (u16, Key<'_>)> {
        let entries = self.directory.as_chunks().0.iter().skip(1);
        entries.filter_map(|&[key, place, count, value]| {
            let range = usize::from(value)..usize::from(value) + usize::from(count);
            match place {
                0 => Some((key, Key::Code(value))),
                tags::GEO_NUMBERS => Some((key, Key::Numbers(self.numbers.get(range)?))),
                tags::GEO_TEXT => Some((key, Key::Text(self.text.get(range)?))),
                _ => None,
            }
        })
    }

    fn code(&self, wanted: u16) -> Option<u16> {
        self.all().find_map(|(key, value)| match value {
            Key::Code(code) if key == wanted => Some(code),
            _ => None,
        })
    }

    /// How far, in pixels, the file's position (0, 0) lies from the first pixel's outer corner.
    fn first_corner_shift(&self) -> f64 {
        if self.code(RASTER_TYPE) == Some(PIXEL_IS_POINT) { 0.5 } else { 0.0 }
    }

    fn epsg(&self) -> Option<u16> {
        let key = if self.code(MODEL) == Some(GEOGRAPHIC_MODEL) { GEOGRAPHIC_CRS } else { PROJECTED_CRS };
        self.code(key).filter(|code| (1..USER_DEFINED).contains(code))
    }

    /// The numbers of the keys that the standard does not have.
    pub fn unknown(&self) -> Vec<String> {
        let keys = self.directory.as_chunks::<4>().0.iter().skip(1).map(|[key, ..]| *key).filter(|key| *key != 0);
        keys.map(|key| key.to_string()).filter(|key| GEO_KEYS.bearing(key).is_none()).collect()
    }

    fn has_heights(&self) -> bool {
        self.all().any(|(key, _)| (VERTICAL_CRS..=VERTICAL_UNIT).contains(&key))
    }

    /// The code of the map's unit, where a key gives it or the system's own is well known.
    fn unit(&self) -> Option<u16> {
        let key = if self.code(MODEL) == Some(GEOGRAPHIC_MODEL) { ANGULAR_UNIT } else { LINEAR_UNIT };
        let own = self.epsg().and_then(|code| match code {
            4326 | 4258 | 4269 => Some(DEGREES[0]),
            // UTM zones, Europe's equal-area system and Web Mercator.
            32601..=32761 | 25828..=25838 | 26901..=26923 | 3035 | 3857 => Some(METRE),
            _ => None,
        });
        self.code(key).map(|code| if DEGREES.contains(&code) { DEGREES[0] } else { code }).or(own)
    }

    /// The warning for two files of one EPSG system, if only one states its unit, and that is an unusual one.
    pub fn unit_doubt(&self, other: &Self) -> Option<String> {
        let stated = self.unit().xor(other.unit()).filter(|unit| ![METRE, DEGREES[0]].contains(unit))?;
        Some(format!("only one of the two files states its unit (EPSG:{stated}); the other is taken to have the same"))
    }

    fn is_same_system(&self, other: &Self) -> bool {
        if self.epsg().is_none() || other.epsg().is_none() {
            return self.epsg() == other.epsg() && self.horizontal() == other.horizontal();
        }
        // Other keys repeat or override parts of an EPSG system, so those that both files have must agree.
        let theirs = other.horizontal();
        let agrees = |(key, own): (&u16, &Key<'_>)| match (own, theirs.get(key)) {
            (Key::Numbers(own), Some(Key::Numbers(theirs))) => {
                own.iter().zip(*theirs).all(|(own, theirs)| (own - theirs).abs() <= 1e-9 * own.abs())
            }
            _ => true,
        };
        let have_one_unit = self.unit().zip(other.unit()).is_none_or(|(own, theirs)| own == theirs);
        self.epsg() == other.epsg() && have_one_unit && self.horizontal().iter().all(agrees)
    }

    fn name(&self) -> String {
        let unit = self.unit().filter(|unit| ![METRE, DEGREES[0]].contains(unit));
        match self.epsg() {
            Some(code) => {
                format!("EPSG:{code}{}", unit.map_or(String::new(), |unit| format!(" with the unit EPSG:{unit}")))
            }
            None if self.horizontal().is_empty() => "no stated system".into(),
            None => "a system of its own".into(),
        }
    }

    /// The keys that determine the horizontal CRS. Text keys are mostly just names and are left out, unless the
    /// projection has no code, when the text is its only definition.
    fn horizontal(&self) -> BTreeMap<u16, Key<'_>> {
        let needs_text = self.code(MODEL) != Some(GEOGRAPHIC_MODEL) && self.code(PROJECTION_METHOD).is_none();
        let settles = |(key, value): &(u16, Key<'_>)| {
            *key != RASTER_TYPE && *key < VERTICAL_CRS && (needs_text || !matches!(value, Key::Text(_)))
        };
        self.all().filter(settles).collect()
    }
}
