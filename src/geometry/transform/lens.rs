//! Lens distortion, as OpenCV models it.

use super::times;
use crate::error::ensure;
use crate::simd::auto_level;
use crate::{Cause, Result, Size, Transform};

/// A calibrated lens: OpenCV's pinhole model with 4, 5, 8, 12 or 14 coefficients, or its fisheye model.
///
/// ```
/// use fluxwarp::io::Camera;
///
/// let camera = Camera::parse("K: [100, 0, 31.5, 0, 100, 23.5, 0, 0, 1]\nD: [-0.2, 0, 0, 0, 0]")?;
/// let (x, y) = camera.undistortion()?.map(82.0, 24.0);
/// assert!((x - 79.5).abs() < 1e-9 && (y - 24.0).abs() < 1e-9);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Camera {
    pub(crate) matrix: [f64; 9],
    pub(crate) coefficients: Vec<f64>,
    /// Whether the model is the fisheye one; `None` if the file does not say.
    pub(crate) is_fisheye: Option<bool>,
    /// The camera matrix of the undistorted image, times its rectifying rotation.
    pub(crate) view: [f64; 9],
    pub(crate) size: Option<Size>,
    pub(crate) warnings: Vec<String>,
}

impl Camera {
    /// Takes the four coefficients as those of the fisheye model, for a file that does not say so.
    pub fn fisheye(self) -> Result<Self> {
        let count = self.coefficients.len();
        ensure!(count == 4, InvalidInput, "the fisheye model has 4 coefficients, but the calibration has {count}");
        ensure!(
            self.is_fisheye != Some(false),
            InvalidInput,
            "the calibration says that it is not of the fisheye model"
        );
        Ok(Self { is_fisheye: Some(true), ..self })
    }

    /// Whether there are four coefficients and no word of the model. They are then taken as k1, k2, p1, p2.
    pub fn might_be_fisheye(&self) -> bool {
        self.is_fisheye.is_none() && self.coefficients.len() == 4
    }

    /// The size of the images that were calibrated, if the file gives it.
    pub fn size(&self) -> Option<Size> {
        self.size
    }

    /// Warnings for the user about entries of the file that are not acted on.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// [`warnings`](Self::warnings), and one more if the lens [`might_be_fisheye`](Self::might_be_fisheye).
    pub fn all_warnings(&self) -> Vec<String> {
        const AMBIGUOUS: &str = "the calibration's four coefficients are taken as k1, k2, p1, p2; add `fisheye` if they are from cv2.fisheye";
        self.warnings.iter().cloned().chain(self.might_be_fisheye().then(|| AMBIGUOUS.into())).collect()
    }

    /// The lens for frames of this size. A size other than the calibration's is refused, unless `scale_camera` allows
    /// the lens to be [`scaled_to`](Self::scaled_to) it.
    pub fn for_frames(&self, frames: Size, scale_camera: bool) -> Result<Self> {
        if scale_camera {
            return self.clone().scaled_to(frames);
        }
        let own = self.size.unwrap_or(frames);
        ensure!(
            own == frames,
            ShapeMismatch,
            "the image is {frames}, but the camera was calibrated at {own}; if it is binned or resized, add `scale_camera`"
        );
        Ok(self.clone())
    }

    /// The same lens for frames of another size, which show the same view: binned by whole numbers, or resized.
    pub fn scaled_to(self, frames: Size) -> Result<Self> {
        let Some(own) = self.size else {
            return Err(Cause::InvalidInput
                .error("the calibration does not say at which size it was made, so it cannot be scaled".into()));
        };
        let sides = [(own.width, frames.width), (own.height, frames.height)];
        // Binning leaves out the last pixels if they do not fill a bin.
        let bins = sides.map(|(own, side)| own.checked_div(side).filter(|bin| own.checked_div(*bin) == Some(side)));
        let [across, down] = match bins {
            [Some(across), Some(down)] => [1.0 / across as f64, 1.0 / down as f64],
            _ => sides.map(|(own, side)| side as f64 / own as f64),
        };
        ensure!(
            bins.iter().all(Option::is_some) || (across * own.height as f64 - frames.height as f64).abs() <= 1.0,
            ShapeMismatch,
            "frames of {frames} are no binning or resizing of the {own} that were calibrated; were they cropped?"
        );
        // Pixel centres are on integers, so the corner that stays put is at −0.5.
        let scaling = [across, 0.0, (across - 1.0) / 2.0, 0.0, down, (down - 1.0) / 2.0, 0.0, 0.0, 1.0];
        Ok(Self { matrix: times(scaling, self.matrix), view: times(scaling, self.view), size: Some(frames), ..self })
    }

    /// The backward transform that undistorts, as `initUndistortRectifyMap` computes it, with the file's rectification
    /// and new camera matrix if it has them.
    pub fn undistortion(&self) -> Result<Transform<'static>> {
        let to_ray = Transform::homography(self.view)?.reversed();
        let to_ray = to_ray.ok_or_else(|| {
            Cause::SingularMatrix.error("the calibration's camera or projection matrix has no inverse".into())
        })?;
        let [fx, _, cx, _, fy, cy, ..] = self.matrix;
        let is_fisheye = self.is_fisheye == Some(true);
        let [k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tilt_x, tilt_y] =
            std::array::from_fn(|index| self.coefficients.get(index).copied().unwrap_or(0.0));
        let distort = move |x: f64, y: f64| {
            let r2 = x * x + y * y;
            if is_fisheye {
                let angle = r2.sqrt().atan();
                let square = r2.sqrt().atan().powi(2);
                let bent = angle * (1.0 + square * (k1 + square * (k2 + square * (p1 + square * p2))));
                let scale = if r2 == 0.0 { 1.0 } else { bent / r2.sqrt() };
                return (x * scale, y * scale);
            }
            let radial = (1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1.0 + r2 * (k4 + r2 * (k5 + r2 * k6)));
            (
                x * radial + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x) + r2 * (s1 + r2 * s2),
                y * radial + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y) + r2 * (s3 + r2 * s4),
            )
        };
        let tilt = ([tilt_x, tilt_y] != [0.0; 2]).then(|| Transform::homography(tilted(tilt_x, tilt_y))).transpose()?;
        let map = Transform::from_batch_fn(move |xs, ys| {
            to_ray.map_points(auto_level(), xs, ys);
            xs.iter_mut().zip(&mut *ys).for_each(|(x, y)| (*x, *y) = distort(*x, *y));
            if let Some(tilt) = &tilt {
                tilt.map_points(auto_level(), xs, ys);
            }
            xs.iter_mut().zip(ys).for_each(|(x, y)| (*x, *y) = (fx * *x + cx, fy * *y + cy));
        });
        Ok(map.origin_center().backward())
    }
}

/// The homography from the plane normal to the optical axis onto a sensor that is turned about x, and then about y.
fn tilted(about_x: f64, about_y: f64) -> [f64; 9] {
    let (sin_x, cos_x) = about_x.sin_cos();
    let (sin_y, cos_y) = about_y.sin_cos();
    [cos_x, 0.0, 0.0, -sin_x * sin_y, cos_y, 0.0, sin_y, -cos_y * sin_x, cos_y * cos_x]
}
