//! Lens distortion, as OpenCV models it.

use crate::error::ensure;
use crate::{Cause, Result, Size, Transform};

/// A calibrated lens: OpenCV's pinhole model with 4, 5, 8 or 12 coefficients, or its fisheye model.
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
    /// `None` if the file does not say.
    pub(crate) is_fisheye: Option<bool>,
    /// The camera matrix of the undistorted image, times its rectifying rotation.
    pub(crate) view: [f64; 9],
    pub(crate) size: Option<Size>,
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

    /// The backward transform that undistorts, as `initUndistortRectifyMap` computes it. The new camera
    /// matrix is ROS's projection matrix, with its rectification, if there is one, and else the old one.
    pub fn undistortion(&self) -> Result<Transform<'static>> {
        let to_ray = Transform::homography(self.view)?.reversed();
        let to_ray = to_ray.ok_or_else(|| {
            Cause::SingularMatrix.error("the calibration's camera or projection matrix has no inverse".into())
        })?;
        let [fx, _, cx, _, fy, cy, ..] = self.matrix;
        let is_fisheye = self.is_fisheye == Some(true);
        let [k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4] =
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
        let map = Transform::from_batch_fn(move |xs, ys| {
            to_ray.map_points(fearless_simd::Level::new(), xs, ys);
            for (x, y) in xs.iter_mut().zip(ys) {
                let (u, v) = distort(*x, *y);
                (*x, *y) = (fx * u + cx, fy * v + cy);
            }
        });
        Ok(map.origin_center().backward())
    }
}
