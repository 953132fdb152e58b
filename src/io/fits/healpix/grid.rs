//! The cards that name a map's grid and its frame.

use crate::geometry::transform::Wcs;
use crate::geometry::transform::sky::cards::name;
use crate::geometry::transform::sky::frames::ReferenceFrame;
use crate::io::fits::carrying::COORDINATES_LOST;
use crate::io::{CodecError, Header, in_file, require};
use crate::{Healpix, Result, Weighting};

const GRID_CARDS: [&str; 4] = ["PIXTYPE", "NSIDE", "ORDERING", "COORDSYS"];

impl Header {
    /// The HEALPix grid that the cards describe, if they describe one. Without a `COORDSYS`, it is taken to be in the
    /// frame of whatever grid it is put beside.
    pub fn healpix(&self) -> Result<Option<Healpix>> {
        let Some(nside) = self.number("NSIDE").filter(|_| self.text("PIXTYPE") == Some("HEALPIX")) else {
            return Ok(None);
        };
        in_file(&self.path, || {
            require!(nside.fract() == 0.0, "its NSIDE is {nside}");
            let mut grid = match self.text("ORDERING").map(str::to_uppercase).as_deref() {
                Some("RING") => Healpix::new(nside as usize)?,
                Some("NESTED" | "NEST") => Healpix::new(nside as usize)?.nested()?,
                other => {
                    return Err(CodecError::content(format!(
                        "its ORDERING is {}, and not RING or NESTED",
                        other.unwrap_or("missing")
                    )));
                }
            };
            grid.frame = None;
            let frame =
                self.text("COORDSYS").filter(|frame| !frame.is_empty() && !frame.eq_ignore_ascii_case("unknown"));
            Ok(Some(frame.into_iter().try_fold(grid, Healpix::frame)?))
        })
    }

    pub(in crate::io::fits) fn is_healpix(&self) -> bool {
        self.healpix().is_ok_and(|grid| grid.is_some())
    }

    pub(in crate::io::fits) fn without_healpix(&self) -> Self {
        let mut header = self.clone();
        GRID_CARDS.iter().for_each(|keyword| header.remove(keyword));
        header
    }

    /// [`after_warp`](Self::after_warp) onto a HEALPix grid. An image with this header is written as a table.
    #[doc(hidden)]
    pub fn on_healpix(&self, grid: &Healpix, weighting: Weighting) -> Result<Self> {
        let mut header = self.after_warp(None, None, grid.size(), weighting);
        header.losses.retain(|loss| !loss.starts_with(COORDINATES_LOST));
        header.set_text("PIXTYPE", "HEALPIX")?;
        header.set_text("ORDERING", if grid.is_nested() { "NESTED" } else { "RING" })?;
        header.set_number("NSIDE", grid.nside() as f64)?;
        header.remove("COORDSYS");
        let letter = |frame: &ReferenceFrame| match frame {
            ReferenceFrame::Galactic => "G",
            ReferenceFrame::Ecliptic(_) => "E",
            _ => "C",
        };
        grid.frame.iter().try_for_each(|frame| header.set_text("COORDSYS", letter(frame)))?;
        Ok(header)
    }

    /// `grid` in this header's frame, as far as HEALPix has a name for it: ICRS stands for any equatorial one.
    #[doc(hidden)]
    #[must_use]
    pub fn lend_frame(&self, mut grid: Healpix) -> Healpix {
        grid.frame = self.frame().and_then(|frame| match frame {
            ReferenceFrame::Galactic => Some(frame),
            ReferenceFrame::Ecliptic(_) => Some(ReferenceFrame::Ecliptic(2000.0)),
            ReferenceFrame::Solar(..) | ReferenceFrame::Other(_) => None,
            _ => Some(ReferenceFrame::Icrs),
        });
        grid
    }

    fn frame(&self) -> Option<ReferenceFrame> {
        match self.healpix() {
            Ok(Some(grid)) => grid.frame,
            _ => self.wcs().ok().as_ref().map(Wcs::frame).cloned(),
        }
    }

    /// A sentence for the user, if going onto this grid leaves its frame in doubt, or turns the north that values refer to.
    #[doc(hidden)]
    pub fn warning_for_healpix(&self, grid: &Healpix) -> Option<String> {
        self.frame_doubt(grid.frame.as_ref())
    }

    pub(in crate::io::fits) fn frame_doubt(&self, target: Option<&ReferenceFrame>) -> Option<String> {
        let refers_to_north = |record| {
            let (keyword, text) = (name(record), self.text(&name(record)).unwrap_or_default().to_uppercase());
            let is_linear = ["Q", "U"].iter().any(|letter| text.split(['_', '-', ' ']).any(|word| word == *letter));
            keyword == "BPA"
                || (keyword.starts_with("PLANE") && is_linear)
                || (keyword.starts_with("CTYPE") && text == "STOKES")
        };
        match (self.frame(), target) {
            (None, Some(_)) => Some("the input names no frame (COORDSYS), and is taken to be in the target's".into()),
            (Some(_), None) => Some("the target names no frame (COORDSYS), and is taken to be in the input's".into()),
            (Some(own), Some(target)) if own != *target && self.records.iter().any(refers_to_north) => {
                Some("Stokes Q and U and a beam's angle are not turned: they still refer to the input's north".into())
            }
            _ => None,
        }
    }
}
