//! Raw frames from colour sensors. Each pixel goes to the plane of its own colour, and is missing in the other two.

use super::frames;
use crate::choices::by_name;
use crate::error::ensure;
use crate::io::{Color, Header, Layout};
use crate::{Error, Real, Rect, Result};

const PATTERNS: [&str; 4] = ["RGGB", "BGGR", "GRBG", "GBRG"];
/// The value of the option that takes the pattern from each frame's header.
const FROM_HEADER: &str = "auto";

/// The planes of the first two pixels of the first two stored rows.
#[derive(Clone, Copy)]
pub struct Bayer([usize; 4]);

impl Bayer {
    pub fn check(pattern: &str) -> Result<()> {
        if pattern.eq_ignore_ascii_case(FROM_HEADER) { Ok(()) } else { Self::parse(pattern).map(drop) }
    }

    pub fn parse(pattern: &str) -> Result<Self> {
        let letters = by_name(&PATTERNS, |own| own, pattern, "Bayer pattern")?.as_bytes();
        Ok(Self(std::array::from_fn(|at| usize::from(letters[at] != b'R') + usize::from(letters[at] == b'B'))))
    }

    /// A frame's pattern. Its header and layout become those of a colour image.
    pub fn take_from(header: &mut Header, layout: &mut Layout, pattern: &str) -> Result<Self> {
        let planes = frames::planes(layout);
        ensure!(planes == 1, ShapeMismatch, "`bayer` needs raw frames of one plane, but this has {planes}");
        let bayer = if pattern.eq_ignore_ascii_case(FROM_HEADER) {
            let missing = || Error::InvalidInput("it has no BAYERPAT; give the pattern, as in `bayer=RGGB`".into());
            let Self(stated) = Self::parse(header.text("BAYERPAT").ok_or_else(missing)?)?;
            let [across, down] =
                ["XBAYROFF", "YBAYROFF"].map(|keyword| header.number(keyword).unwrap_or(0.0).rem_euclid(2.0) as usize);
            // The card describes the top of the picture, which in a file that is stored from the bottom up is its last rows.
            let down = down + if header.text("ROWORDER") == Some("BOTTOM-UP") { layout.size.height - 1 } else { 0 };
            Self(std::array::from_fn(|at| stated[(at / 2 + down) % 2 * 2 + (at + across) % 2]))
        } else {
            Self::parse(pattern)?
        };
        ["BAYERPAT", "XBAYROFF", "YBAYROFF", "COLORTYP"].iter().for_each(|keyword| header.remove(keyword));
        (layout.stack, layout.color) = (Vec::new(), Color::Rgb);
        Ok(bayer)
    }

    /// Makes the pixels of other colours missing.
    pub fn keep<T: Real>(self, plane: usize, part: Rect, values: &mut [T]) {
        for (y, row) in part.rows().zip(values.chunks_mut(part.width())) {
            let others = part.columns().zip(row).filter(|(x, _)| self.0[y % 2 * 2 + x % 2] != plane);
            others.for_each(|(_, value)| *value = T::from_f64(f64::NAN));
        }
    }

    /// Whether the two pixels that should both be green differ, while the other two agree. Programs disagree on which row
    /// a pattern starts in.
    pub fn is_contradicted_by(self, part: Rect, values: &[f64]) -> bool {
        let mut sites: [Vec<f64>; 4] = Default::default();
        let places = part.rows().flat_map(|y| part.columns().map(move |x| y % 2 * 2 + x % 2));
        places.zip(values).filter(|(_, value)| value.is_finite()).for_each(|(site, value)| sites[site].push(*value));
        if sites.iter().any(|site| site.len() < 16) {
            return false;
        }
        sites.iter_mut().for_each(|site| site.sort_by(f64::total_cmp));
        let quartile = |site: usize, number: usize| sites[site][number * sites[site].len() / 4];
        let gap = |[one, other]: [usize; 2]| (quartile(one, 2) - quartile(other, 2)).abs();
        let [greens, others] = if self.0[0] == 1 { [[0, 3], [1, 2]] } else { [[1, 2], [0, 3]] };
        gap(greens) > 3.0 * gap(others) && gap(greens) > 0.5 * (quartile(others[0], 3) - quartile(others[0], 1))
    }
}
