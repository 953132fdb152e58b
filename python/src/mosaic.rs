//! Mosaics, whose frames are read through Python a part at a time.

use std::sync::Mutex;

use fluxwarp::{Adjustment, Aperture, Error, Frame, FrameReport, FrameRequest, Mosaic, Rect, Size, SkyLevels};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Buffers, Planes};
use crate::errors::exception;
use crate::geometry::{Builder, Spec};
use crate::runner::{Call, lock};
use crate::tiles::Region;

/// The arguments of [`SkyLevels::new`], with the nodes' size as a shape.
type Sky = (Vec<f64>, (usize, usize), [f64; 2], [f64; 2]);
/// Whether a frame reaches the target, the mean of its sky, the number of its rejected pixels, unrounded, its scale and
/// its weight.
pub type FrameFindings = (bool, Option<f64>, f64, f64, f64);

pub fn findings(frame: &FrameReport) -> FrameFindings {
    (frame.reaches_target, frame.sky.as_ref().map(SkyLevels::mean), frame.unrounded_rejected, frame.scale, frame.weight)
}

/// `_frames.Source`, without its geometry.
#[derive(FromPyObject)]
struct Source {
    /// A function from a plane's number, and the top, bottom, left and right of a part, to `_arrays.Planes`.
    read: Py<PyAny>,
    name: String,
    planes: usize,
    weight: f64,
    exposure: f64,
    scale: f64,
    /// The sky of the whole frame, of which `read` may serve only this `part`.
    sky: Option<Sky>,
    part: Option<Region>,
    /// For a flat-fielded frame, the areas of all its pixels.
    areas: Option<Sky>,
    bad_bits: Option<u32>,
    has_errors: bool,
    inverse_variance: bool,
}

/// `_frames.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    shape: (usize, usize),
    weighting: String,
    backend: String,
    background: String,
    combine: String,
    sky_box: Option<usize>,
    memory: Option<usize>,
    window: Option<Region>,
    sky_order: usize,
    sky_weights: bool,
    match_scales: bool,
    summable_variance: bool,
    #[pyo3(from_py_with = crate::apertures::read)]
    apertures: Vec<Aperture>,
}

impl Settings {
    fn mosaic(&self, call: &Call) -> PyResult<Mosaic> {
        let size = Size::new(self.shape.1, self.shape.0);
        Ok(Mosaic::new(size, &call.options(&self.weighting, &self.backend)?)
            .background(self.background.parse().map_err(exception)?)
            .combine(self.combine.parse().map_err(exception)?)
            .sky_box(self.sky_box.unwrap_or(Mosaic::USUAL_SKY_BOX))
            .sky_order(self.sky_order)
            .sky_weights(self.sky_weights)
            .match_scales(self.match_scales)
            .summable_variance(self.summable_variance)
            .apertures(self.apertures.clone())
            .memory(self.memory.unwrap_or(Mosaic::USUAL_MEMORY))
            .window(self.window.map_or(Rect::whole(size), Rect::from)))
    }
}

impl Source {
    /// The library's frame. The first exception that reading it raises is put into `raised`.
    fn frame<'a>(&'a self, build: Builder<'a>, raised: &'a Mutex<Option<PyErr>>) -> fluxwarp::Result<Frame<'a>> {
        let read = |request: &mut FrameRequest<'_>| {
            Python::attach(|py| self.answer(py, request)).unwrap_or_else(|error| {
                lock(raised).get_or_insert(error);
                Err(Error::Cancelled)
            })
        };
        let mut frame = Frame::read_by(self.planes, build()?, read)
            .name(&self.name)
            .weight(self.weight)
            .exposure(self.exposure)
            .scale(self.scale);
        let within_part = |(levels, (rows, columns), first, step): &Sky| {
            let Rect { left, top, .. } = self.part.map(Rect::from).unwrap_or_default();
            SkyLevels::new(
                levels.clone(),
                Size::new(*columns, *rows),
                [first[0] - left as f64, first[1] - top as f64],
                *step,
            )
        };
        if let Some(sky) = &self.sky {
            frame = frame.sky(within_part(sky)?);
        }
        if let Some(areas) = self.areas.as_ref().map(within_part).transpose()? {
            frame = frame.flat_fielded(move |x, y| areas.at(0, x, y));
        }
        if let Some(bits) = self.bad_bits {
            frame = frame.bad_bits(bits);
        }
        if self.has_errors {
            frame = frame.errors();
        }
        Ok(if self.inverse_variance { frame.inverse_variance() } else { frame })
    }

    fn answer(&self, py: Python<'_>, request: &mut FrameRequest<'_>) -> PyResult<fluxwarp::Result<()>> {
        let Rect { left, top, right, bottom } = request.part();
        let planes = Planes::new(&self.read.bind(py).call1((request.plane(), top, bottom, left, right))?)?;
        let input = planes.input::<f64>()?;
        // Answering waits for other workers, which may be waiting for the GIL.
        Ok(py.detach(|| request.answer(input)))
    }
}

fn with_frames<T: Send>(
    py: Python<'_>,
    sources: &[Bound<'_, PyAny>],
    settings: &Settings,
    work: impl FnOnce(&Mosaic, &[Frame<'_>]) -> fluxwarp::Result<T> + Send,
) -> PyResult<T> {
    let call = Call::default();
    let mosaic = settings.mosaic(&call)?;
    let specs: Vec<Spec<'_>> =
        sources.iter().map(|source| source.getattr("spec")?.extract()).collect::<PyResult<_>>()?;
    let sources: Vec<Source> = sources.iter().map(|source| source.extract()).collect::<PyResult<_>>()?;
    let raised = Mutex::new(None);
    let builders = specs.iter().map(|spec| spec.builder(&call)).collect::<PyResult<Vec<_>>>()?;
    let outcome = call.run(py, || {
        let frames = sources.iter().zip(builders).map(|(source, build)| source.frame(build, &raised));
        work(&mosaic, &frames.collect::<fluxwarp::Result<Vec<_>>>()?)
    });
    lock(&raised).take().map_or(outcome, Err)
}

/// What a mosaic gives besides its buffers.
#[derive(IntoPyObject)]
pub struct Findings {
    frames: Vec<FrameFindings>,
    warnings: Vec<String>,
    aperture_variance: Vec<f64>,
    summable_variance: Py<PyArray1<f64>>,
}

/// Makes a mosaic in `buffers`.
#[pyfunction]
pub fn mosaic_into(
    sources: Vec<Bound<'_, PyAny>>,
    settings: Settings,
    buffers: &Bound<'_, PyAny>,
) -> PyResult<Findings> {
    let py = buffers.py();
    let mut buffers = Buffers::<f64>::new(buffers)?;
    let output = buffers.output()?;
    let report = with_frames(py, &sources, &settings, |mosaic, frames| mosaic.write_into(frames, output))?;
    Ok(Findings {
        frames: report.frames.iter().map(findings).collect(),
        warnings: report.warnings,
        aperture_variance: report.aperture_variance,
        summable_variance: PyArray1::from_vec(py, report.summable_variance).unbind(),
    })
}

/// A frame's sky, that sky's mean, its scale and its weight.
type Adjusted = (Option<Sky>, Option<f64>, f64, f64);

/// Each frame's adjustment, and the warnings about them.
#[pyfunction]
pub fn mosaic_adjustments(
    py: Python<'_>,
    sources: Vec<Bound<'_, PyAny>>,
    settings: Settings,
) -> PyResult<(Vec<Adjusted>, Vec<String>)> {
    let described = |sky: &SkyLevels| {
        let (levels, nodes, first, step) = sky.parts();
        (levels.to_vec(), (nodes.height, nodes.width), first, step)
    };
    let (adjustments, warnings) = with_frames(py, &sources, &settings, Mosaic::adjustments)?;
    let adjusted = |Adjustment { sky, scale, weight, .. }: &Adjustment| {
        (sky.as_ref().map(described), sky.as_ref().map(SkyLevels::mean), *scale, *weight)
    };
    Ok((adjustments.iter().map(adjusted).collect(), warnings))
}
