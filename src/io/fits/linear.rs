//! World coordinates that are no sky projection, or not the primary ones: solar X and Y, wavelength against position,
//! alternate descriptions and IRAF's physical pixels. All begin with a matrix, so all can follow an affine warp.

use fits_well::header::Record;

use super::planes::without_prefix;
use super::{Header, lookup, plate};
use crate::error::ensure;
use crate::geometry::transform::sky::cards::{Cards, name, records};
use crate::geometry::transform::sky::keywords::{self, Role};
use crate::io::keys::{Affine, apply, inverse};
use crate::{Error, MapGrid, Result, Size};

/// One description of a header's first two axes.
pub struct Description<'a> {
    header: &'a Header,
    /// The letter that ends its keywords. The primary description has none.
    pub letter: String,
}

impl Header {
    pub(super) fn primary_description(&self) -> Description<'_> {
        Description { header: self, letter: String::new() }
    }

    pub(super) fn alternate_descriptions(&self) -> impl Iterator<Item = Description<'_>> {
        let all = ('A'..='Z').map(|letter| Description { header: self, letter: letter.into() });
        all.filter(|own| ["CRPIX1", "CRPIX2", "CRVAL1", "CRVAL2"].iter().any(|root| own.number(root).is_some()))
    }

    /// Whether the first two axes have world coordinates that are linear in the pixels, and so are no sky projection.
    #[doc(hidden)]
    pub fn has_linear_axes(&self) -> bool {
        let own = self.primary_description();
        self.has_wcs() && own.starts_with_matrix() && [1, 2].iter().all(|axis| !own.has_algorithm(*axis))
    }

    /// The map from the pixels of this image, of `size`, to those of `target`, for
    /// [`Transform::affine`](crate::Transform::affine). Both need [linear axes](Self::has_linear_axes) of one kind.
    #[doc(hidden)]
    pub fn linear_regridding(&self, size: Size, target: &Self, target_size: Size) -> Result<[f64; 6]> {
        let [own, theirs] = [self, target].map(Self::primary_description);
        let mut to_world = own.pixel_to_world();
        for (axis, row) in (1..).zip(to_world.chunks_mut(3)) {
            let [(kind, (factor, unit)), (their_kind, (their_factor, their_unit))] =
                [&own, &theirs].map(|axes| (axes.text(&format!("CTYPE{axis}")), without_prefix(axes.unit(axis))));
            let is_unstated = unit.is_empty() || their_unit.is_empty();
            ensure!(
                self.has_linear_axes()
                    && target.has_linear_axes()
                    && kind.eq_ignore_ascii_case(their_kind)
                    && (is_unstated || unit == their_unit),
                Unsupported,
                "axis {axis} is '{kind}' in {} and '{their_kind}' in {}; both must be linear, of one kind and in like units",
                self.path.display(),
                target.path.display()
            );
            if let Some(difference) = self.rest_frame_difference(target, &[kind.to_uppercase()]) {
                return Err(Error::Unsupported(format!("the spectral axes have {difference}, and are not converted")));
            }
            row.iter_mut().for_each(|term| *term *= if is_unstated { 1.0 } else { factor / their_factor });
        }
        let target = MapGrid::new(target_size, theirs.pixel_to_world())?;
        Ok(MapGrid::new(size, to_world)?.regridding(&target)?.affine)
    }

    /// IRAF's matrix from physical pixels to this image's, which count from 1, or `None` if the header has none.
    pub(super) fn physical_to_image(&self) -> Option<Affine> {
        let given = PHYSICAL.map(|keyword| self.number(keyword));
        let defaults = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0];
        given.iter().any(Option::is_some).then(|| std::array::from_fn(|term| given[term].unwrap_or(defaults[term])))
    }
}

const PHYSICAL: [&str; 6] = ["LTM1_1", "LTM1_2", "LTV1", "LTM2_1", "LTM2_2", "LTV2"];

/// The cards of IRAF's matrix, [`Header::physical_to_image`], for an image that went through `affine`.
pub fn physical_after([p, q, r, s, t, u]: Affine, affine @ [a, b, _, d, e, _]: Affine) -> Vec<Record> {
    let [x, y] = apply(affine, [r - 0.5, u - 0.5]);
    let terms = [a * p + b * s, a * q + b * t, x + 0.5, d * p + e * s, d * q + e * t, y + 0.5];
    let mut cards = Cards::new();
    for (keyword, term) in PHYSICAL.into_iter().zip(terms) {
        // A card refuses only a number that is not finite, which no valid warp gives.
        _ = cards.set(keyword, term + 0.0);
    }
    records(&cards)
}

impl Description<'_> {
    fn number(&self, root: &str) -> Option<f64> {
        self.header.number(&format!("{root}{}", self.letter))
    }

    fn text(&self, root: &str) -> &str {
        self.header.text(&format!("{root}{}", self.letter)).unwrap_or_default()
    }

    /// The unit of an axis. The standard gives a spectral axis that names none its SI unit.
    fn unit(&self, axis: usize) -> &str {
        match (self.text(&format!("CUNIT{axis}")), self.text(&format!("CTYPE{axis}"))) {
            ("", "VRAD" | "VOPT" | "VELO") => "m/s",
            ("", "WAVE" | "AWAV") => "m",
            ("", "FREQ") => "Hz",
            (unit, _) => unit,
        }
    }

    /// The description's cards, each with its keyword less the letter, in today's spelling.
    fn cards(&self) -> impl Iterator<Item = (String, &Record)> {
        let own = |record| Some((keywords::modern(name(record).strip_suffix(&self.letter)?), record));
        self.header.records.iter().filter_map(own)
    }

    /// Whether a projection, a logarithm or the like follows the matrix, as in `RA---TAN` or `WAVE-LOG`.
    fn has_algorithm(&self, axis: usize) -> bool {
        let kind = self.text(&format!("CTYPE{axis}"));
        kind.len() >= 8 && kind.as_bytes()[4] == b'-' && !kind.ends_with('-')
    }

    /// Whether the description is of the sky, and so says nothing that a result's own sky coordinates do not.
    pub fn is_celestial(&self) -> bool {
        self.has_algorithm(1) && self.has_algorithm(2)
    }

    /// Whether pixels go straight into the matrix, and all that follows it is in the description's own cards.
    fn starts_with_matrix(&self) -> bool {
        let is_foreign = |kind: &str| ["-TAB", "-TNX", "-ZPX", "MULTISPE"].iter().any(|ending| kind.ends_with(ending));
        let is_obstacle = |(keyword, record): (String, &Record)| match (keywords::role(&keyword), record) {
            (Role::Coupling, Record::Valued { value, .. }) => value.as_real().ok().flatten() != Some(0.0),
            (Role::Sky, Record::Malformed { .. }) | (Role::Unsupported(_), _) => true,
            _ => keywords::is_sip(&keyword),
        };
        let is_distorted = plate::is_in(self.header) || !lookup::named_by(self.header).is_empty();
        let names_sip = self.text("CTYPE1").ends_with("-SIP");
        let is_foreign = is_foreign(self.text("CTYPE1")) || is_foreign(self.text("CTYPE2"));
        !(is_distorted || names_sip || is_foreign || self.cards().any(is_obstacle))
    }

    fn entries(&self, matrix: &str) -> [[Option<f64>; 2]; 2] {
        let mut entries = [[None; 2]; 2];
        for (keyword, record) in self.cards() {
            if let (Some((i @ 1..=2, j @ 1..=2)), Record::Valued { value, .. }) =
                (keywords::indices(&keyword, matrix), record)
            {
                entries[i - 1][j - 1] = value.as_real().ok().flatten();
            }
        }
        entries
    }

    /// The CD matrix, however the header gave it.
    fn matrix(&self) -> [[f64; 2]; 2] {
        let ([pc, cd], unset) = (["PC", "CD"].map(|matrix| self.entries(matrix)), [[None; 2]; 2]);
        let scales = ["CDELT1", "CDELT2"].map(|root| self.number(root).unwrap_or(1.0));
        let (sin, cos) = self.number("CROTA2").unwrap_or(0.0).to_radians().sin_cos();
        let entry = |i: usize, j: usize| match f64::from(u8::from(i == j)) {
            unit if pc != unset => pc[i][j].unwrap_or(unit) * scales[i],
            // A spectrum's header may leave out the whole row of its other axis.
            unit if cd != unset => cd[i][j].unwrap_or(if cd[i] == [None; 2] { unit } else { 0.0 }),
            _ => [[cos, -sin], [sin, cos]][i][j] * scales[j],
        };
        [0, 1].map(|i| [0, 1].map(|j| entry(i, j)))
    }

    fn reference_pixel(&self) -> [f64; 2] {
        ["CRPIX1", "CRPIX2"].map(|root| self.number(root).unwrap_or(0.0) - 0.5)
    }

    fn pixel_to_world(&self) -> Affine {
        let ([[a, b], [d, e]], [x, y]) = (self.matrix(), self.reference_pixel());
        let [u, v] = ["CRVAL1", "CRVAL2"].map(|root| self.number(root).unwrap_or(0.0));
        [a, b, u - a * x - b * y, d, e, v - d * x - e * y]
    }

    /// The description's cards for an image that went through `affine`, or `None` if it cannot follow.
    pub fn after_affine(&self, affine: Affine) -> Option<Vec<Record>> {
        let [p, q, _, s, t, _] = inverse(affine).filter(|_| self.starts_with_matrix())?;
        let is_linear_part =
            |keyword: &str| ["CRPIX", "CD", "PC", "CROTA"].iter().any(|root| keyword.starts_with(root));
        let is_kept =
            |keyword: &str| keyword == "WCSNAME" || (keywords::role(keyword) == Role::Sky && !is_linear_part(keyword));
        let mut kept: Vec<Record> =
            self.cards().filter(|(keyword, _)| is_kept(keyword)).map(|(_, record)| record.clone()).collect();

        // The primary description's later axes are written with PC, but an alternate one's stay as they are.
        let as_cd = !self.letter.is_empty() && self.entries("CD") != [[None; 2]; 2];
        let (letter, reference) = (&self.letter, apply(affine, self.reference_pixel()));
        let matrix = self.matrix().map(|[a, b]| [a * p + b * s, a * q + b * t]);
        let mut cards = Cards::new();
        for (i, row) in (1..).zip(matrix) {
            let scale = if as_cd { 1.0 } else { row[0].hypot(row[1]).copysign(row[i - 1] + 0.0) };
            let is_missing = |root: &str| self.header.value(&format!("{root}{i}{letter}")).is_none();
            cards.set_optional(&*format!("CTYPE{i}{letter}"), is_missing("CTYPE").then_some("")).ok()?;
            cards.set_optional(&*format!("CRVAL{i}{letter}"), is_missing("CRVAL").then_some(0.0)).ok()?;
            cards.set(&*format!("CRPIX{i}{letter}"), reference[i - 1] + 0.5).ok()?;
            cards.set_optional(&*format!("CDELT{i}{letter}"), (!as_cd).then_some(scale)).ok()?;
            for (j, entry) in (1..).zip(row).filter(|_| as_cd || [matrix[0][1], matrix[1][0]] != [0.0; 2]) {
                cards.set(&*format!("{}{i}_{j}{letter}", if as_cd { "CD" } else { "PC" }), entry / scale + 0.0).ok()?;
            }
        }
        kept.extend(records(&cards));
        Some(kept)
    }
}
