//! The lens that `--camera` undoes.

use fluxwarp::io::{Calibration, Camera};
use fluxwarp::{Size, Transform};

use crate::arguments::GeometryArguments;
use crate::{Failure, Outcome};

const AMBIGUOUS: &str =
    "the calibration's four coefficients are taken as k1, k2, p1, p2; add --fisheye if they are from cv2.fisheye";

pub fn read(arguments: &GeometryArguments) -> Outcome<Option<Camera>> {
    let Some(path) = &arguments.camera else { return Ok(None) };
    let mut calibration = Calibration::read(path)?;
    if let Some(path) = &arguments.rectification {
        calibration = calibration.with_rectification(Calibration::read(path)?)?;
    }
    let camera = calibration.camera(arguments.camera_name.as_deref())?;
    Ok(Some(if arguments.fisheye { camera.fisheye()? } else { camera }))
}

/// The transform that undistorts frames of this size. `may_scale` fits the calibration to frames of another size.
pub fn undistortion(
    camera: &Camera,
    frames: Size,
    may_scale: bool,
    warnings: &mut Vec<String>,
) -> Outcome<Transform<'static>> {
    let camera = if may_scale { camera.clone().scaled_to(frames)? } else { camera.clone() };
    if let Some(size) = camera.size().filter(|size| *size != frames) {
        return Err(Failure::mismatch(format!(
            "the image is {frames}, but the camera was calibrated at {size}; if it is binned or resized, add --scale-camera"
        )));
    }
    warnings.extend(camera.warnings().iter().cloned());
    warnings.extend(camera.might_be_fisheye().then(|| AMBIGUOUS.into()));
    Ok(camera.undistortion()?)
}
