//! Lens distortion, as OpenCV models it.

use super::lens_limit::widest_angle;
use super::projective::adjugate;
use super::times;
use crate::error::ensure;
use crate::simd::auto_level;
use crate::{Cause, Result, Size, Transform};

/// How far from its axis a fisheye is followed. Straight behind it, one pixel would stretch round the whole frame.
const WIDEST_FISHEYE: f64 = 170f64.to_radians();
/// A pinhole model is tried up to here, where its image lies 60 focal lengths out.
const WIDEST_PINHOLE: f64 = 89f64.to_radians();

/// The part of a calibrated sensor that frames show, as ROS's `roi` and binning give it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Readout {
    /// The first column and row, in the sensor's pixels.
    pub offset: [usize; 2],
    /// The size of the part, in the sensor's pixels.
    pub size: Size,
    pub binning: [usize; 2],
}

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
    /// The size of the sensor, to whose pixels the matrices refer.
    pub(crate) size: Option<Size>,
    pub(crate) readout: Option<Readout>,
    pub(crate) is_for_stored_order: bool,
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

    /// The size of the frames, if the file gives it: that of the calibrated images, after any crop and binning that it
    /// names.
    pub fn size(&self) -> Option<Size> {
        let binned = |Readout { size, binning, .. }| Size::new(size.width / binning[0], size.height / binning[1]);
        self.readout.map(binned).or(self.size)
    }

    /// Whether the lens is that of a photograph's rows and columns as they are stored, whatever its orientation tag says.
    /// COLMAP calibrates those, whereas OpenCV turns a photograph as it reads it.
    pub fn is_for_stored_order(&self) -> bool {
        self.is_for_stored_order
    }

    /// The lens in the pixels of the cropped and binned frames.
    fn as_read_out(&self) -> Self {
        let Some(Readout { offset, binning, .. }) = self.readout else { return self.clone() };
        self.in_pixels(binning.map(|bin| 1.0 / bin as f64), offset.map(|first| first as f64), self.size())
    }

    /// The lens for frames of `size` that begin at `offset`, and have so many pixels across and down for each of the
    /// present ones.
    fn in_pixels(&self, [across, down]: [f64; 2], [left, top]: [f64; 2], size: Option<Size>) -> Self {
        // Pixel centres are on integers, so the corner that stays put is at −0.5.
        let change = [across, 0.0, (0.5 - left) * across - 0.5, 0.0, down, (0.5 - top) * down - 0.5, 0.0, 0.0, 1.0];
        Self { matrix: times(change, self.matrix), view: times(change, self.view), size, readout: None, ..self.clone() }
    }

    /// The lens without its crop and binning if the frames have the whole sensor's size, and otherwise with them.
    fn matched_to(&self, frames: Size) -> Self {
        if self.size == Some(frames) { Self { readout: None, ..self.clone() } } else { self.as_read_out() }
    }

    /// Warnings for the user about entries of the file that are not acted on.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// [`warnings`](Self::warnings), and one more if the lens [`might_be_fisheye`](Self::might_be_fisheye).
    #[doc(hidden)]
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
        let camera = self.matched_to(frames);
        let own = camera.size.unwrap_or(frames);
        let advice = match own == Size::new(frames.height, frames.width) {
            true => "if its orientation tag has turned it, add `stored_order`",
            false => "if it is binned or resized, add `scale_camera`",
        };
        ensure!(
            own == frames,
            ShapeMismatch,
            "the image is {frames}, but the camera was calibrated at {own}; {advice}"
        );
        Ok(camera)
    }

    /// The same lens for frames of another size, which show the same view: binned by whole numbers, or resized.
    pub fn scaled_to(self, frames: Size) -> Result<Self> {
        let camera = self.matched_to(frames);
        let Some(own) = camera.size else {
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
        Ok(camera.in_pixels([across, down], [0.0; 2], Some(frames)))
    }

    /// The backward transform that undistorts, as `initUndistortRectifyMap` computes it, with the file's rectification
    /// and new camera matrix if it has them. Unlike that function, it follows a fisheye beyond 90° from its axis, and
    /// gives no position where the model has turned back.
    pub fn undistortion(&self) -> Result<Transform<'static>> {
        let camera = self.as_read_out();
        let to_ray = Transform::homography(camera.view)?.reversed();
        let to_ray = to_ray.ok_or_else(|| {
            Cause::SingularMatrix.error("the calibration's camera or projection matrix has no inverse".into())
        })?;
        let [fx, _, cx, _, fy, cy, ..] = camera.matrix;
        let coefficients = std::array::from_fn(|index| camera.coefficients.get(index).copied().unwrap_or(0.0));
        let distort = match camera.is_fisheye {
            Some(true) => fisheye(camera.view, coefficients),
            _ => pinhole(to_ray, coefficients)?,
        };
        let map = Transform::from_batch_fn(move |xs, ys| {
            distort(xs, ys);
            xs.iter_mut().zip(ys).for_each(|(x, y)| (*x, *y) = (fx * *x + cx, fy * *y + cy));
        });
        Ok(map.origin_center().backward())
    }
}

/// Takes pixels of the undistorted image to where they are in the distorted one, in focal lengths from its axis.
type Distortion = Box<dyn Fn(&mut [f64], &mut [f64]) + Send + Sync>;

fn pinhole(to_ray: Transform<'static>, coefficients: [f64; 14]) -> Result<Distortion> {
    let [k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, tilt_x, tilt_y] = coefficients;
    let radial = move |r2: f64| (1.0 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1.0 + r2 * (k4 + r2 * (k5 + r2 * k6)));
    let widest = widest_angle(|angle| angle.tan() * radial(angle.tan().powi(2)), WIDEST_PINHOLE);
    let most_r2 = if widest < WIDEST_PINHOLE { widest.tan().powi(2) } else { f64::INFINITY };
    let distort = move |x: f64, y: f64| {
        let r2 = x * x + y * y;
        let radial = if r2 <= most_r2 { radial(r2) } else { f64::NAN };
        (
            x * radial + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x) + r2 * (s1 + r2 * s2),
            y * radial + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y) + r2 * (s3 + r2 * s4),
        )
    };
    let tilt = ([tilt_x, tilt_y] != [0.0; 2]).then(|| Transform::homography(tilted(tilt_x, tilt_y))).transpose()?;
    Ok(Box::new(move |xs, ys| {
        to_ray.map_points(auto_level(), xs, ys);
        xs.iter_mut().zip(&mut *ys).for_each(|(x, y)| (*x, *y) = distort(*x, *y));
        if let Some(tilt) = &tilt {
            tilt.map_points(auto_level(), xs, ys);
        }
    }))
}

fn fisheye(view: [f64; 9], [k1, k2, k3, k4, ..]: [f64; 14]) -> Distortion {
    // A ray keeps its third coordinate, whose sign tells what lies behind the camera. So the view is inverted as a
    // matrix, and not as a homography.
    let (rows, determinant) = adjugate(view);
    let to_ray = rows.map(|row| row.map(|entry| entry / determinant));
    let bent = move |angle: f64| {
        let square = angle * angle;
        angle * (1.0 + square * (k1 + square * (k2 + square * (k3 + square * k4))))
    };
    let widest = widest_angle(bent, WIDEST_FISHEYE);
    Box::new(move |xs, ys| {
        for (x, y) in xs.iter_mut().zip(ys) {
            let [across, down, ahead] = to_ray.map(|[of_x, of_y, constant]| of_x * *x + of_y * *y + constant);
            let sideways = (across * across + down * down).sqrt();
            let angle = sideways.atan2(ahead);
            let scale = if angle <= widest { bent(angle) / sideways.max(f64::MIN_POSITIVE) } else { f64::NAN };
            (*x, *y) = (across * scale, down * scale);
        }
    })
}

/// The homography from the plane normal to the optical axis onto a sensor that is turned about x, and then about y.
fn tilted(about_x: f64, about_y: f64) -> [f64; 9] {
    let (sin_x, cos_x) = about_x.sin_cos();
    let (sin_y, cos_y) = about_y.sin_cos();
    [cos_x, 0.0, 0.0, -sin_x * sin_y, cos_y, 0.0, sin_y, -cos_y * sin_x, cos_y * cos_x]
}
