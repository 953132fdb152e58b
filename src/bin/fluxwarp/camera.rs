//! The lens that `--camera` undoes.

use fluxwarp::io::{Calibration, Camera};

use crate::Outcome;
use crate::arguments::GeometryArguments;

pub fn read(arguments: &GeometryArguments) -> Outcome<Option<Camera>> {
    let Some(path) = &arguments.camera else { return Ok(None) };
    let mut calibration = Calibration::read(path)?;
    if let Some(path) = &arguments.rectification {
        calibration = calibration.with_rectification(Calibration::read(path)?)?;
    }
    let camera = calibration.camera(arguments.camera_name.as_deref())?;
    Ok(Some(if arguments.fisheye { camera.fisheye()? } else { camera }))
}
