//! A camera from named fields, as OpenCV, ROS, Kalibr, EuRoC and ORB-SLAM write them.

use super::fields::Fields;
use super::unsupported;
use crate::Size;
use crate::geometry::transform::{Camera, times};
use crate::io::{CodecError, CodecResult, require};

const DISTORTION_NAMES: &[&str] =
    &["distortion_coefficients", "distCoeffs", "distortion_coeffs", "dist_coeff", "dist_coefs", "D", "dist"];
const NEW_MATRIX_NAMES: &[&str] = &["new_camera_matrix", "newcameramtx", "new_K", "K_new", "optimal_camera_matrix"];

/// Reads one camera. `outer` are the file's outermost fields, which may give an image size for all its cameras.
pub fn camera(fields: Fields<'_>, outer: Fields<'_>) -> CodecResult<Camera> {
    let matrix = matrix(fields)?;
    require!(matrix[0] != 0.0 && matrix[4] != 0.0, "its focal length is 0; the camera has not been calibrated");
    require!(
        matrix[6..] == [0.0, 0.0, 1.0],
        "the camera matrix's last row is {:?}, not 0, 0, 1; is it transposed?",
        &matrix[6..]
    );
    let shared = fields.group.plain();
    let model = model(fields)?.or(model(shared)?);
    let is_fisheye = match model.as_deref() {
        None => None,
        Some("equidistant" | "equi" | "fisheye" | "kannalabrandt8" | "1" | "true") => Some(true),
        Some("plumb_bob" | "rational_polynomial" | "radtan" | "radial-tangential" | "radial_tangential") => Some(false),
        Some("pinhole" | "rectified" | "none" | "0" | "false") => Some(false),
        Some(other) => return Err(unsupported(format_args!("the distortion model '{other}'"))),
    };
    let coefficients =
        coefficients(fields, is_fisheye == Some(true), matches!(model.as_deref(), Some("none" | "rectified")))?;
    let count = coefficients.len();
    require!([4, 5, 8, 12, 14].contains(&count), "it has {count} distortion coefficients, not 4, 5, 8, 12 or 14");
    require!(is_fisheye != Some(true) || count == 4, "the fisheye model has 4 coefficients, not {count}");

    let mut warnings = Vec::new();
    if matrix[1] != 0.0 {
        warnings.push("the camera matrix has a skew, which is not undone, as it is not in OpenCV".into());
    }
    if ["binning_x", "binning_y"].iter().any(|name| shared.number(&[name]).is_ok_and(|factor| factor > Some(1.0))) {
        warnings
            .push("the calibration speaks of binning, but its figures are for whole pixels; see `scale_camera`".into());
    }
    let view = view(fields, matrix, &mut warnings)?;
    let size = size(fields)?.or(size(shared)?).or(size(outer)?);
    Ok(Camera { matrix, coefficients, is_fisheye, view, size, warnings })
}

fn missing(names: &[&str]) -> CodecError {
    CodecError::content(format!("it has no '{}' or '{}', so it is not a calibration of a camera", names[0], names[1]))
}

fn matrix(fields: Fields<'_>) -> CodecResult<[f64; 9]> {
    let mut names = fields.matrix_names();
    names.extend((fields.len("intrinsics") == 9).then_some("intrinsics"));
    if let Some(matrix) = fields.array(&names)? {
        return Ok(matrix);
    }
    let [fx, fy, cx, cy] = if fields.len("intrinsics") > 0 {
        if let Some(other) = fields.text(&["camera_model"])?.filter(|model| model != "pinhole") {
            return Err(unsupported(format_args!("the camera model '{other}'")));
        }
        fields.array(&["intrinsics"])?.ok_or_else(|| missing(&names))?
    } else if fields.len("fx") == 0 {
        return Err(missing(&names));
    } else {
        let number = |name: &str| fields.number(&[name])?.ok_or_else(|| missing(&[names[0], name]));
        [number("fx")?, number("fy")?, number("cx")?, number("cy")?]
    };
    Ok([fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0])
}

/// The name of the distortion model, or the value of a flag for the fisheye one.
fn model(fields: Fields<'_>) -> CodecResult<Option<String>> {
    let kind = if fields.len("fx") > 0 { "type" } else { "model" };
    let names = [&["distortion_model"][..], &["model", "camera_model", kind], &["fisheye_model", "fisheye"]];
    names.into_iter().find_map(|names| fields.text(names).transpose()).transpose()
}

fn coefficients(fields: Fields<'_>, is_fisheye: bool, is_undistorted: bool) -> CodecResult<Vec<f64>> {
    match fields.numbers(DISTORTION_NAMES)? {
        _ if is_undistorted => Ok(vec![0.0; 5]),
        Some(all) => Ok(all),
        None if fields.len("k1") == 1 => {
            let names: &[&str] =
                if is_fisheye { &["k1", "k2", "k3", "k4"] } else { &["k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"] };
            names.iter().map(|name| Ok(fields.number(&[name])?.unwrap_or(0.0))).collect()
        }
        None => Err(missing(DISTORTION_NAMES)),
    }
}

fn size(fields: Fields<'_>) -> CodecResult<Option<Size>> {
    let pair = ["resolution", "image_size"].into_iter().find(|name| fields.len(name) == 2);
    let sides = match pair {
        Some(name) => fields.array(&[name])?,
        None => {
            fields.number(&["image_width", "width"])?.zip(fields.number(&["image_height", "height"])?).map(Into::into)
        }
    };
    Ok(sides
        .filter(|sides| sides.iter().all(|side| *side >= 1.0))
        .map(|[width, height]| Size::new(width as usize, height as usize)))
}

/// The camera matrix of the result, times the rotation that rectifies it.
fn view(fields: Fields<'_>, matrix: [f64; 9], warnings: &mut Vec<String>) -> CodecResult<[f64; 9]> {
    // ROS writes a matrix of zeros where it has none.
    let is_set = |entries: &Vec<f64>| entries.iter().any(|entry| *entry != 0.0);
    let short = |name: &str, lengths: &[usize]| {
        if lengths.contains(&fields.len(name)) { fields.numbers(&[name]) } else { Ok(None) }
    };
    let projection = fields.numbers(&["projection_matrix"])?.or(short("P", &[9, 12])?);
    let projection = projection.filter(is_set).or(fields.numbers(NEW_MATRIX_NAMES)?);
    let new_matrix = match projection.as_deref() {
        None => None,
        Some(&[a, b, c, _, d, e, f, _, g, h, i, _] | &[a, b, c, d, e, f, g, h, i]) => Some([a, b, c, d, e, f, g, h, i]),
        Some(other) => {
            return Err(CodecError::content(format!("its projection matrix has {} numbers, not 9 or 12", other.len())));
        }
    };
    let is_pose = new_matrix.is_some_and(|entries| entries[6..8] != [0.0; 2]) && fields.len("projection_matrix") == 0;
    if is_pose {
        warnings.push("the calibration's P holds the camera's pose, and is not used".into());
    }
    let new_matrix = new_matrix.filter(|_| !is_pose);

    // A plain R beside a translation is the camera's pose, unless a projection matrix shows that R is a rectification.
    let shared = fields.group.plain();
    let has_translation = ["T", "tvec"].iter().any(|name| shared.len(name) == 3);
    let is_rectifying = fields.has_affix() || (!is_pose && (new_matrix.is_some() || !has_translation));
    let plain = short("R", &[9])?.filter(|_| is_rectifying).map(|all| std::array::from_fn(|index| all[index]));
    let rotation = fields.array(&["rectification_matrix"])?.or(plain).filter(|entries| *entries != [0.0; 9]);
    if rotation.is_none() && new_matrix.is_none() && shared.len("R") > 0 && has_translation {
        warnings.push(
            "the calibration's R and T are a pose, and are not used: the result is undistorted, but not rectified. \
             For that, give stereoRectify's R1, P1, R2 and P2"
                .into(),
        );
    }
    let camera = new_matrix.unwrap_or(matrix);
    Ok(rotation.map_or(camera, |rotation| times(camera, rotation)))
}
