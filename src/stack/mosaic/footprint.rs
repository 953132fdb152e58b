//! Where a frame lies on a mosaic, so that each tile reads only the pixels that reach it.

use super::patch::Patch;
use super::{Frame, SQUARE, robust};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Survey, SurveyRequest};
use crate::matrix::{Job, Recipe};
use crate::warp::departures_from;
use crate::{Backend, Geometry, Ledger, Options, Rect, Report, Result, Size, Weighting};

/// Cells along each side at most, so that a footprint stays small however large its frame is.
const MOST_CELLS: usize = 64;
/// Pixels read at a time for the ledger.
const STRIP_PIXELS: usize = 1 << 18;

/// The grid that a frame's transform maps, cut into square cells, with the box that each lands in.
pub struct Footprint {
    mapped: Size,
    cell_side: usize,
    /// Left, top, right and bottom.
    landings: Vec<[u32; 4]>,
    is_backward: bool,
    source: Size,
    /// See [`Profile::reach`](crate::Profile::reach).
    context: usize,
    /// All that it reaches of the target.
    pub bounds: Rect,
    /// Roughly the target pixels across one of its own.
    pub scale: f64,
}

impl Footprint {
    /// Also gives what the geometry has to report.
    pub fn survey(frame: &Frame<'_>, target: Size, options: &Options) -> Result<(Self, Report)> {
        let geometry = frame.geometry(Rect::whole(frame.size()), Rect::whole(target))?;
        let recipe = Recipe::new(&geometry, options.weighting, true);
        let options = options.clone().backend(Backend::Cpu);
        // Under `value`, drops fade by the whole pixels that they stand for, which reach further.
        let whole_pixels = if options.weighting == Weighting::Value && geometry.shapes.is_some() {
            let whole = geometry.clone().with_plain_pixels();
            let progress = options.progress.clone().unwrap_or_default();
            Some(Survey::new(&whole, SurveyRequest::default(), options.simd.level()?, &progress)?)
        } else {
            None
        };
        let (footprint, report, _) = Job::execute(&geometry, &options, recipe, false, |job| {
            Ok(Self::new(&geometry, std::iter::once(job.survey).chain(&whole_pixels)))
        })?;
        Ok((footprint, report))
    }

    fn new<'s>(geometry: &Geometry<'_>, surveys: impl Iterator<Item = &'s Survey>) -> Self {
        let mapped = geometry.mapped().size();
        let is_backward = geometry.is_backward();
        let cell_side = mapped.width.max(mapped.height).div_ceil(MOST_CELLS).next_multiple_of(SQUARE);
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
        let source = geometry.source().size();
        let mut footprint = Self {
            mapped,
            cell_side,
            landings: landings.collect(),
            is_backward,
            context: geometry.profile.reach(),
            source,
            bounds: Rect::default(),
            scale: 1.0,
        };
        footprint.bounds = footprint.pairs().fold(Rect::default(), |bounds, (_, target)| bounds.union(target));
        let longest = |rect: Rect| rect.width().max(rect.height()) as f64;
        let mut scales: Vec<f64> =
            footprint.pairs().map(|(source, target)| longest(target) / longest(source)).collect();
        footprint.scale = robust::median(&mut scales).unwrap_or(1.0);
        footprint
    }

    /// For each cell that lands anywhere, a box of the source and the box of the target that it meets.
    fn pairs(&self) -> impl Iterator<Item = (Rect, Rect)> {
        let side = self.cell_side;
        let across = self.mapped.width.div_ceil(side);
        self.landings.iter().enumerate().filter_map(move |(index, landing)| {
            let [left, top, right, bottom] = landing.map(|side| side as usize);
            let landing = Some(Rect { left, top, right, bottom }).filter(|landing| !landing.is_empty())?;
            let (left, top) = (index % across * side, index / across * side);
            let cell = Rect::new(left..left + side, top..top + side).intersection(Rect::whole(self.mapped));
            Some(if self.is_backward { (landing, cell) } else { (cell, landing) })
        })
    }

    /// Whole squares of the frame that hold all its pixels that reach `tile`.
    pub fn source_for(&self, tile: Rect) -> Option<Rect> {
        if !self.bounds.meets(tile) {
            return None;
        }
        let meeting = self.pairs().filter(|(_, target)| target.meets(tile));
        let Rect { left, top, right, bottom } =
            meeting.map(|(source, _)| source).reduce(Rect::union)?.widened(self.context, self.source);
        let squares = |from: usize, to: usize| from / SQUARE * SQUARE..to.next_multiple_of(SQUARE);
        Some(Rect::new(squares(left, right), squares(top, bottom)).intersection(Rect::whole(self.source)))
    }

    pub fn is_backward(&self) -> bool {
        self.is_backward
    }
}

/// The terms of the ledger that follow from a frame alone, and whether it has a variance.
pub fn account(frame: &Frame<'_>, report: &Report, options: &Options) -> Result<(Ledger, bool)> {
    let size = frame.size();
    let rows = (STRIP_PIXELS / size.width).max(1);
    let mut ledger = Ledger::default();
    let mut has_variance = true;
    for plane in 0..frame.planes {
        for top in (0..size.height).step_by(rows) {
            options.check_progress()?;
            let strip = Rect::new(0..size.width, top..size.height.min(top + rows));
            let patch = Patch::read(frame, plane..plane + 1, strip)?;
            let planes = patch.input(false)?.source.planes(strip.size())?;
            ledger += departures_from(report, &planes[0], top * size.width, Some(frame.weight))?;
            has_variance &= !patch.variance.is_empty();
        }
    }
    Ok((ledger, has_variance))
}
