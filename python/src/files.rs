//! Image files and camera calibrations, for `_files`.

use std::path::PathBuf;
use std::sync::Mutex;

use fluxwarp::io::{Calibration, Camera, Hdu, ImageReader, ReadOptions};
use fluxwarp::{Precision, Size, Transform};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::runner::{Call, lock};

/// The sides of the axes along which frames are stacked; the channels, rows and columns of one frame; and the stored
/// type as Rust's `Debug` names it, such as `U16`.
type Layout = (Vec<usize>, [usize; 3], String);

/// The fields of `_files.ImageFile` that come from the file's tags.
#[derive(IntoPyObject)]
pub struct Tags {
    alpha: bool,
    white: f64,
    nodata: Option<f64>,
    packing: Vec<(f64, f64)>,
    pixel_to_map: Option<(f64, f64, f64, f64, f64, f64)>,
    header_text: Option<String>,
    hdu: Option<usize>,
}

/// Opens an image file. The last result is the warnings about it.
#[pyfunction]
pub fn open_image(
    py: Python<'_>,
    path: PathBuf,
    hdu: Option<&str>,
    stored_order: bool,
    expand_palette: bool,
    alpha_as_band: bool,
) -> PyResult<(Reader, Layout, Tags, Vec<String>)> {
    Call::default().run(py, || {
        let (file, own) = Hdu::split_path(&path)?;
        let mut options = ReadOptions::default();
        options.hdu = own.or(hdu.map(str::parse).transpose()?).unwrap_or_default();
        (options.stored_order, options.expand_palette) = (stored_order, expand_palette);
        options.alpha_as_band = alpha_as_band;
        let reader = ImageReader::open_with(file, &options)?;
        let (layout, metadata) = (reader.layout(), reader.metadata());
        let mut others = reader.header().map(|header| header.warnings()).unwrap_or_default();
        others.extend(reader.unused_hdus_warning(true, &[]).filter(|_| options.hdu == Hdu::FirstImage));
        if metadata.has_several_places() {
            others.push("its pages lie in different places, and pixel_to_map is that of the first".into());
        }
        let warnings = metadata.warnings().iter().chain(&others);
        let warnings = warnings.map(|warning| format!("{}: {warning}", path.display())).collect();
        let tags = Tags {
            alpha: layout.color.has_alpha() && !metadata.alpha_is_band(),
            white: metadata.white(layout.sample),
            nodata: metadata.nodata(),
            packing: metadata.packing().into_iter().map(Into::into).collect(),
            pixel_to_map: metadata.georeference().and_then(|place| place.pixel_to_map()).map(Into::into),
            header_text: reader.header_text()?,
            hdu: reader.hdu(),
        };
        let frame_shape = [layout.color.channels(), layout.size.height, layout.size.width];
        let layout = (layout.stack.clone(), frame_shape, format!("{:?}", layout.sample));
        Ok((Reader(Mutex::new(reader)), layout, tags, warnings))
    })
}

#[pyclass(frozen, module = "fluxwarp._native")]
pub struct Reader(Mutex<ImageReader>);

#[pymethods]
impl Reader {
    /// The next frame as a flat array, in the narrowest float type that holds its samples.
    fn read_frame<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (call, precision) = (Call::default(), lock(&self.0).layout().sample.precision());
        Ok(match precision {
            Precision::F32 => PyArray1::from_vec(py, call.run(py, || lock(&self.0).read_frame::<f32>())?).into_any(),
            _ => PyArray1::from_vec(py, call.run(py, || lock(&self.0).read_frame::<f64>())?).into_any(),
        })
    }
}

/// A camera as text that can be pickled, the shape of its frames, whether those are in stored order, and the warnings
/// about its file.
type Described = (String, Option<(usize, usize)>, bool, Vec<String>);

#[pyfunction]
pub fn read_camera(
    py: Python<'_>,
    path: PathBuf,
    name: Option<&str>,
    rectification: Option<PathBuf>,
    fisheye: bool,
) -> PyResult<Described> {
    Call::default().run(py, || {
        let mut calibration = Calibration::read(path)?;
        if let Some(path) = rectification {
            calibration = calibration.with_rectification(Calibration::read(path)?)?;
        }
        let camera = calibration.camera(name)?;
        let camera = if fisheye { camera.fisheye()? } else { camera };
        let shape = camera.size().map(|size| (size.height, size.width));
        Ok((camera.to_yaml(), shape, camera.is_for_stored_order(), camera.all_warnings()))
    })
}

/// The transform of a `Spec` of the kind "camera": the camera's text, the frames' shape, and whether it may be scaled.
pub fn undistortion(
    (text, (height, width), may_scale): (String, (usize, usize), bool),
) -> fluxwarp::Result<Transform<'static>> {
    Camera::parse(&text)?.for_frames(Size::new(width, height), may_scale)?.undistortion()
}
