//! Where a frame lies on a mosaic, so that each tile reads only the pixels that reach it.

use super::cell::with_margin;
use super::clip::REACH;
use super::{Combine, FootprintCell, Frame, SQUARE, margins, robust};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Survey, SurveyRequest};
use crate::warp::survey;
use crate::{Geometry, Options, Rect, Report, Result, Size, Weighting};

/// The most cells along a side, so that a footprint stays small however large its frame is.
const MOST_CELLS: usize = 64;

/// The grid that a frame's transform maps, cut into square cells, with the box that each lands in.
pub struct Footprint {
    mapped: Size,
    cell_side: usize,
    /// The left, top, right and bottom of each cell's box.
    landings: Vec<[u32; 4]>,
    /// The [`FootprintCell::margin`] of each cell that lands, in order. Only `clip` has any.
    margins: Vec<[u32; 2]>,
    wraps: [bool; 2],
    is_backward: bool,
    source: Size,
    /// See [`Profile::reach`](crate::Profile::reach).
    profile_reach: usize,
    /// The box around all that the frame reaches of the target.
    pub bounds: Rect,
    /// The same box with the widest margin.
    wider_bounds: Rect,
    /// The area of a typical pixel of the frame, in pixels of the target.
    pub pixel_area: f64,
}

impl Footprint {
    /// The frame's footprint, and its geometry's report.
    pub fn survey(frame: &Frame<'_>, target: Size, options: &Options, combine: Combine) -> Result<(Self, Report)> {
        let geometry = frame.geometry(Rect::whole(frame.size()), Rect::whole(target))?;
        let whole_pixels = survey_whole_pixels(&geometry, options, combine)?;
        survey(&geometry, options, |own| {
            Self::new(&geometry, std::iter::once(own).chain(&whole_pixels), combine, SQUARE)
        })
    }

    /// The area of a typical pixel of a frame. It takes a survey only if the frame's pixels cannot be mapped directly.
    pub fn pixel_area_of(frame: &Frame<'_>, target: Size, options: &Options) -> Result<f64> {
        let (geometry, size) = (frame.geometry(Rect::whole(frame.size()), Rect::whole(target))?, frame.size());
        let places = [1, 3, 5].into_iter().flat_map(|y| [1, 3, 5].map(|x| (x * size.width / 6, y * size.height / 6)));
        let areas = places.filter(|_| !geometry.is_backward()).map(|(x, y)| geometry.source_pixel_area(x, y));
        match robust::median(&mut areas.filter(|area| area.is_normal()).collect::<Vec<_>>()) {
            Some(area) => Ok(area),
            None => Ok(Self::survey(frame, target, options, Combine::Mean)?.0.pixel_area),
        }
    }

    /// The footprint without a report, for which the grid that stays put may be too large.
    pub fn survey_alone(geometry: &Geometry<'_>, options: &Options, combine: Combine, side: usize) -> Result<Self> {
        let (own, whole_pixels) = (plain_survey(geometry, options)?, survey_whole_pixels(geometry, options, combine)?);
        Ok(Self::new(geometry, std::iter::once(&own).chain(&whole_pixels), combine, side))
    }

    fn new<'s>(
        geometry: &Geometry<'_>,
        surveys: impl Iterator<Item = &'s Survey>,
        combine: Combine,
        least_side: usize,
    ) -> Self {
        let mapped = geometry.mapped().size();
        let is_backward = geometry.is_backward();
        let longest = mapped.width.max(mapped.height);
        let cell_side = least_side.clamp(longest.div_ceil(MOST_CELLS), longest).next_multiple_of(SQUARE);
        let across = mapped.width.div_ceil(cell_side);
        let mut landings = vec![Rect::default(); across * mapped.height.div_ceil(cell_side)];
        for survey in surveys {
            for (block, landing) in survey.landings.iter().enumerate() {
                let column = block % survey.blocks_across * BLOCK_WIDTH / cell_side;
                let row = block / survey.blocks_across * BLOCK_HEIGHT / cell_side;
                landings[row * across + column] = landings[row * across + column].union(landing.cells());
            }
        }
        let landings =
            landings.iter().map(|rect| [rect.left, rect.top, rect.right, rect.bottom].map(|side| side as u32));
        let mut footprint = Self {
            mapped,
            cell_side,
            landings: landings.collect(),
            margins: Vec::new(),
            wraps: geometry.lattice.periods().map(|period| period.is_some() && !is_backward),
            is_backward,
            source: geometry.source().size(),
            profile_reach: geometry.profile.reach(),
            bounds: Rect::default(),
            wider_bounds: Rect::default(),
            pixel_area: 1.0,
        };
        let cells: Vec<_> = footprint.landings().map(|(mapped, landing, _)| (mapped, landing)).collect();
        let area = |(cell, _): &(Rect, Rect)| {
            geometry.source_pixel_area(cell.left.midpoint(cell.right - 1), cell.top.midpoint(cell.bottom - 1))
        };
        let mut areas: Vec<f64> =
            cells.iter().step_by(cells.len() / 8 + 1).map(area).filter(|area| area.is_normal()).collect();
        footprint.pixel_area = robust::median(&mut areas).unwrap_or(1.0);
        if combine == Combine::Clip {
            let margins = margins::measure(geometry, &cells, REACH + footprint.profile_reach);
            footprint.margins = margins.iter().map(|margin| margin.map(|side| side.min(1 << 31) as u32)).collect();
        }
        let widest = footprint.cells().map(|cell| cell.margin).fold([0; 2], margins::larger);
        footprint.bounds = footprint.cells().fold(Rect::default(), |bounds, cell| bounds.union(cell.target));
        footprint.wider_bounds = with_margin(footprint.bounds, widest, geometry.target().size());
        footprint
    }

    /// For each cell that lands anywhere: its mapped pixels, the box that they land in, and its margin.
    pub fn landings(&self) -> impl Iterator<Item = (Rect, Rect, [usize; 2])> {
        let side = self.cell_side;
        let across = self.mapped.width.div_ceil(side);
        let mut margins = self.margins.iter().map(|margin| margin.map(|side| side as usize));
        self.landings.iter().enumerate().filter_map(move |(index, landing)| {
            let [left, top, right, bottom] = landing.map(|side| side as usize);
            let landing = Some(Rect { left, top, right, bottom }).filter(|landing| !landing.is_empty())?;
            let (left, top) = (index % across * side, index / across * side);
            let cell = Rect::new(left..left + side, top..top + side).intersection(Rect::whole(self.mapped));
            Some((cell, landing, margins.next().unwrap_or_default()))
        })
    }

    /// One of the [`landings`](Self::landings) as a cell of a frame of size `source`.
    pub fn cell(&self, mapped: Rect, landing: Rect, margin: [usize; 2], source: Size) -> FootprintCell {
        let (pixels, target) = if self.is_backward { (landing, mapped) } else { (mapped, landing) };
        FootprintCell { source: pixels.widened(self.profile_reach, source), target, margin, wraps: self.wraps }
    }

    fn cells(&self) -> impl Iterator<Item = FootprintCell> {
        self.landings().map(|(mapped, landing, margin)| self.cell(mapped, landing, margin, self.source))
    }

    /// The cells, unless none of them can add to the margin of `tile`.
    pub fn cells_with_margins_near(&self, tile: Rect) -> impl Iterator<Item = FootprintCell> {
        (!self.margins.is_empty() && self.wider_bounds.meets(tile)).then(|| self.cells()).into_iter().flatten()
    }

    /// Whole squares of the frame that hold all its pixels that reach `tile`.
    pub fn source_for(&self, tile: Rect) -> Option<Rect> {
        self.bounds.meets(tile).then(|| FootprintCell::source_for(self.cells(), tile, self.source))?
    }

    pub fn is_backward(&self) -> bool {
        self.is_backward
    }
}

fn plain_survey(geometry: &Geometry<'_>, options: &Options) -> Result<Survey> {
    let progress = options.progress_handle();
    Survey::new(geometry, SurveyRequest::default(), options.simd.level()?, &progress)
}

/// Whole pixels reach further than their drops. They count where `value` fades by them, and in the median of `clip`.
fn survey_whole_pixels(geometry: &Geometry<'_>, options: &Options, combine: Combine) -> Result<Option<Survey>> {
    let are_used = geometry.shapes.is_some() && (options.weighting == Weighting::Value || combine == Combine::Clip);
    are_used.then(|| plain_survey(&geometry.clone().with_plain_pixels(), options)).transpose()
}
