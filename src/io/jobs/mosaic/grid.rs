//! The mosaic's grid, and each frame's geometry onto it.

use super::frames::Inputs;
use super::{FitsMosaic, Warn, chips, matrices};
use crate::geometry::sphere::vector;
use crate::geometry::transform::sky::GridChoices;
use crate::io::jobs::about;
use crate::io::{Header, Wcs};
use crate::{Combine, FootprintCell, Geometry, Rect, Result, Size, Transform, Weighting};

/// A frame is a stray if it is this many times as far from the others as they reach, or its pixels this many times as fine.
const STRAY_FACTOR: f64 = 4.0;
/// A grid of more pixels than this draws a warning if its centre is far from all frames.
const VAST: usize = 1 << 22;

pub struct Grid {
    pub size: Size,
    placing: Placing,
}

enum Placing {
    Sky(Box<Wcs>),
    /// For each input, the matrix from its pixels to the grid's.
    Matrices(Vec<Transform<'static>>),
}

impl FitsMosaic {
    pub(super) fn grid_choices(&self) -> GridChoices<'_> {
        let Self { center, angle, size, .. } = *self;
        let scale = self.pixel_scale.map(|arcseconds| arcseconds / 3600.0);
        GridChoices { scale, center, angle, frame: self.frame.as_deref(), projection: self.projection.as_deref(), size }
    }
}

impl Grid {
    /// The grid of a job. `named` is the one that `to` gives.
    pub fn new(job: &FitsMosaic, inputs: &Inputs, named: Option<(Wcs, Size)>, warn: &mut Warn<'_>) -> Result<Self> {
        if !job.uses_wcs() {
            return Self::of_matrices(job, inputs, warn);
        }
        let frames: Vec<_> = inputs.described.iter().filter_map(|own| Some((own.wcs.clone()?, own.size))).collect();
        let (wcs, size) = match named {
            Some(grid) => grid,
            None => {
                let stray = stray(&frames, job)?.map(|(index, how)| format!("{} {how}", inputs.chips[index].name));
                let found = Wcs::enclosing_with(&frames, job.grid_choices());
                let with_stray = |message: &str| {
                    stray.iter().fold(message.to_owned(), |message, stray| format!("{message} ({stray})"))
                };
                let (wcs, size) = found.map_err(|error| error.reworded(with_stray))?;
                stray.iter().for_each(|stray| warn(format!("{stray}, which makes the grid {size}")));
                if job.center.is_some() && job.size.is_none() && size.pixels() > VAST {
                    warn_of_far_centre((&wcs, size), &frames, warn)?;
                }
                (wcs, size)
            }
        };
        frames.iter().map(|(wcs, _)| wcs).chain([&wcs]).flat_map(Wcs::warnings).cloned().for_each(warn);
        Ok(Self { size, placing: Placing::Sky(wcs.into()) })
    }

    fn of_matrices(job: &FitsMosaic, inputs: &Inputs, warn: &mut Warn<'_>) -> Result<Self> {
        let (files, first) = (chips::frame_files(job), inputs.described[0].size);
        let given = match &job.matrices {
            Some(path) => matrices::read(path, &files)?,
            None => vec![Transform::resize(first, first)?; files.len()],
        };
        if let Some(other) = inputs.described.iter().find(|own| own.size != first).filter(|_| job.aligned) {
            warn(format!("frames of {first} and {} are stacked with their first pixels together", other.size));
        }
        let zoom = job.zoom.unwrap_or(1.0);
        let shift = |by: f64| Transform::affine([1.0, 0.0, by, 0.0, 1.0, by]);
        let centre = if job.origin_center { 0.5 } else { 0.0 };
        let in_pixels = |matrix: Transform<'static>| {
            let matrix = if job.backward { matrix.inverse()? } else { matrix };
            shift(-centre)?
                .then(&matrix)?
                .then(&shift(centre)?)?
                .then(&Transform::affine([zoom, 0.0, 0.0, 0.0, zoom, 0.0])?)
        };
        let [width, height] =
            [first.width, first.height].map(|side| (zoom * side as f64 - 1e-6).ceil().max(1.0) as usize);
        let size = job.size.unwrap_or(Size::new(width, height)).checked("mosaic")?;
        Ok(Self { size, placing: Placing::Matrices(given.into_iter().map(in_pixels).collect::<Result<_>>()?) })
    }

    /// The geometry of each frame, and the tolerance to which it is to be approximated.
    pub fn geometries(&self, job: &FitsMosaic, inputs: &Inputs) -> Result<Vec<(Geometry<'static>, f64)>> {
        let mut geometries = Vec::new();
        for (chip, described) in inputs.chips.iter().zip(&inputs.described) {
            job.options.check_progress()?;
            let geometry = match (&self.placing, &described.wcs) {
                (Placing::Sky(wcs), Some(own)) => {
                    job.geometry_options().unfitted_sky_geometry((own, described.size), (wcs, self.size))
                }
                (Placing::Matrices(all), _) => job
                    .geometry_options()
                    .geometry(all[chip.input].clone(), described.size, self.size)
                    .map(|own| (own, 0.0)),
                (Placing::Sky(_), None) => unreachable!("frames on the sky have a WCS"),
            };
            geometries.push(geometry.map_err(|error| about(chip.name.as_ref(), error))?);
        }
        Ok(geometries)
    }

    /// A box that holds all that the frames reach, so that the empty rest of a vast grid need not be made.
    pub fn reach(&self, job: &FitsMosaic, inputs: &Inputs) -> Result<Rect> {
        let (mut reach, options) =
            (Rect::default(), job.options.clone().progress(job.options.progress_handle().for_parts()));
        for (geometry, tolerance) in self.geometries(job, inputs)? {
            let cells = FootprintCell::survey(
                &geometry.with_plain_pixels().approximate(tolerance)?,
                &options,
                Combine::Mean,
                usize::MAX,
            )?;
            reach = cells.iter().fold(reach, |reach, cell| reach.union(cell.target));
        }
        Ok(if reach.is_empty() { Rect::whole(self.size) } else { reach })
    }

    pub fn cropped(self, part: Rect) -> Result<Self> {
        if part == Rect::whole(self.size) {
            return Ok(self);
        }
        let shift = [1.0, 0.0, -(part.left as f64), 0.0, 1.0, -(part.top as f64)];
        let placing = match self.placing {
            Placing::Sky(wcs) => Placing::Sky(wcs.after_affine(shift)?.into()),
            Placing::Matrices(all) => {
                Placing::Matrices(all.iter().map(|own| own.then(&Transform::affine(shift)?)).collect::<Result<_>>()?)
            }
        };
        Ok(Self { size: part.size(), placing })
    }

    /// The header of the first frame, or of one that is placed by its own coordinates, once it is on this grid.
    pub fn header_after(&self, header: &Header, weighting: Weighting) -> Header {
        match &self.placing {
            Placing::Sky(wcs) => header.after_warp(Some(wcs), None, self.size, weighting),
            Placing::Matrices(all) => header.after_warp(None, all[0].forward_affine(), self.size, weighting),
        }
    }

    /// The warnings on how the values of such a frame change their meaning on this grid.
    pub fn warnings_for(&self, header: &Header, weighting: Weighting) -> Vec<String> {
        match &self.placing {
            Placing::Sky(wcs) => header.warnings_for_warp(Some(wcs), None, weighting),
            Placing::Matrices(all) => header.warnings_for_warp(None, all[0].forward_affine(), weighting),
        }
    }

    /// The side of the grid's pixels on the sky, in degrees.
    pub fn pixel_scale(&self) -> Option<f64> {
        if let Placing::Sky(wcs) = &self.placing { Some(wcs.pixel_scale()) } else { None }
    }
}

fn warn_of_far_centre((wcs, size): (&Wcs, Size), frames: &[(Wcs, Size)], warn: &mut Warn<'_>) -> Result<()> {
    let middle = vector::direction(wcs.to_sky(size.width as f64 / 2.0, size.height as f64 / 2.0));
    let nearest = wcs.middles_of(frames)?.into_iter().map(|own| degrees_between(middle, own)).fold(f64::NAN, f64::min);
    if nearest > STRAY_FACTOR * widest(frames) {
        warn(format!(
            "`center`, which is in the grid's own frame, lies {nearest:.3} degrees from the nearest frame, which makes the grid {size}"
        ));
    }
    Ok(())
}

fn degrees_between(one: vector::Vector, other: vector::Vector) -> f64 {
    2.0 * (0.5 * vector::distance(one, other)).min(1.0).asin().to_degrees()
}

/// The longest side of any frame, in degrees.
fn widest(frames: &[(Wcs, Size)]) -> f64 {
    frames.iter().map(|(wcs, size)| wcs.pixel_scale() * size.width.max(size.height) as f64).fold(0.0, f64::max)
}

/// The frame that would enlarge an automatic grid out of all proportion, if there is one, and how it stands out.
fn stray(frames: &[(Wcs, Size)], job: &FitsMosaic) -> Result<Option<(usize, String)>> {
    // Of two middle values the lower is taken, so that one of two frames can be a stray.
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values[(values.len() - 1) / 2]
    };
    let largest =
        |values: &[f64]| (0..values.len()).max_by(|one, other| values[*one].total_cmp(&values[*other])).unwrap_or(0);
    let middles = frames[0].0.middles_of(frames)?;
    if job.size.is_some() || !middles.iter().all(|own| vector::exists(*own)) {
        return Ok(None);
    }
    let degrees_from = |place| middles.iter().map(|own| degrees_between(place, *own)).collect::<Vec<_>>();
    let typical = if frames.len() > 2 {
        [0, 1, 2].map(|axis| median(middles.iter().map(|own| own[axis]).collect()))
    } else {
        middles[0]
    };
    let nearest = largest(&degrees_from(typical).iter().map(|degrees| -degrees).collect::<Vec<_>>());
    let distances = degrees_from(middles[nearest]);
    let furthest = largest(&distances);
    if distances[furthest] > STRAY_FACTOR * (median(distances.clone()) + widest(frames)) {
        return Ok(Some((furthest, format!("lies {:.3} degrees from the other frames", distances[furthest]))));
    }
    let fineness: Vec<f64> = frames.iter().map(|(wcs, _)| wcs.pixel_scale().recip()).collect();
    let (finest, ratio) = (largest(&fineness), fineness[largest(&fineness)] / median(fineness.clone()));
    let how = format!("has pixels {ratio:.0} times as fine as the other frames', and no `pixel_scale` is given");
    Ok((ratio > STRAY_FACTOR && job.pixel_scale.is_none()).then_some((finest, how)))
}
