//! A camera from named fields, as OpenCV, ROS, Kalibr, EuRoC and ORB-SLAM write them.

use super::fields::{Family, Fields, Group};
use super::unsupported;
use crate::Size;
use crate::geometry::transform::{Camera, Readout, times};
use crate::io::keys::join_names;
use crate::io::{CodecError, CodecResult, require};

const DISTORTION_NAMES: &[&str] =
    &["distortion_coefficients", "distCoeffs", "distortion_coeffs", "dist_coeff", "dist_coefs", "D", "dist"];
const NEW_MATRIX_NAMES: &[&str] = &["new_camera_matrix", "newcameramtx", "new_K", "K_new", "optimal_camera_matrix"];
const SIZE_NAMES: &[&str] = &["resolution", "image_size", "DIM", "cameraResolution"];

/// Reads one camera.
pub fn camera(fields: Fields<'_>, family: Family<'_>) -> CodecResult<Camera> {
    let matrix = matrix(fields)?;
    require!(matrix[0] != 0.0 && matrix[4] != 0.0, "its focal length is 0; the camera has not been calibrated");
    require!(
        matrix[6..] == [0.0, 0.0, 1.0],
        "the camera matrix's last row is {:?}, not 0, 0, 1; is it transposed?",
        &matrix[6..]
    );
    let shared = fields.group.plain();
    let mut warnings = Vec::new();
    let model = model(fields)?.or(model(shared)?).or_else(|| model_of_elders(family, &mut warnings));
    // "pinhole" may name only the projection, with the fisheye's distortion named elsewhere.
    let names_fisheye = |fields: Fields<'_>| {
        let words = ["distortion_model", "fisheye_model", "fisheye"].map(|name| fields.text(&[name]).ok().flatten());
        words.iter().flatten().any(|word| is_fisheye_model(word) == Some(true))
    };
    let around = || [fields, shared].into_iter().chain(family.elders().map(Group::plain));
    let model = model.map(|own| if own == "pinhole" && around().any(names_fisheye) { "fisheye".into() } else { own });
    let stated = |model: &str| {
        is_fisheye_model(model).ok_or_else(|| unsupported(format_args!("the distortion model '{model}'")))
    };
    let mut is_fisheye = model.as_deref().map(stated).transpose()?;
    // No pinhole model has a k4 without tangential terms.
    if is_fisheye.is_none() && fields.len("k4") == 1 && ["p1", "p2", "k5"].iter().all(|name| fields.len(name) == 0) {
        is_fisheye = Some(true);
        warnings.push("the calibration names no model, and its k1 to k4 are taken as those of a fisheye".into());
    }
    let coefficients =
        coefficients(fields, is_fisheye == Some(true), matches!(model.as_deref(), Some("none" | "rectified")))?;
    let count = coefficients.len();
    require!([4, 5, 8, 12, 14].contains(&count), "it has {count} distortion coefficients, not 4, 5, 8, 12 or 14");
    require!(is_fisheye != Some(true) || count == 4, "the fisheye model has 4 coefficients, not {count}");

    if matrix[1] != 0.0 {
        warnings.push("the camera matrix has a skew, which is not undone, as it is not in OpenCV".into());
    }
    let rectified = family.rectified().map(|group| self::matrix(group.plain())).transpose()?;
    let view = view(fields, rectified.unwrap_or(matrix), &mut warnings)?;
    // An elder's fields may be about something else, so a fault in them is no error.
    let mut sized = family.child(SIZE_NAMES).into_iter().chain(family.elders().map(Group::plain));
    let size = size(fields)?.or(size(shared)?).or_else(|| sized.find_map(|fields| size(fields).ok()?));
    let binned = around().find(|fields| fields.len("binning_x") + fields.len("binning_y") > 0).unwrap_or(shared);
    let readout = readout(binned, family.crop(), size, &mut warnings)?;
    if let Some(keys) = join_names(family.unknown_keys()) {
        warnings.push(format!("the calibration has fields that are not known, and are not used: {keys}"));
    }
    let is_for_stored_order = shared.text(&["stored_order"])?.is_some_and(|word| word == "true");
    Ok(Camera { matrix, coefficients, is_fisheye, view, size, readout, is_for_stored_order, warnings })
}

/// Whether a model is OpenCV's fisheye or its pinhole, or `None` for any other.
fn is_fisheye_model(model: &str) -> Option<bool> {
    match model {
        "equidistant" | "equi" | "fisheye" | "opencv_fisheye" | "kannalabrandt8" | "kb4" | "1" | "true" => Some(true),
        "plumb_bob" | "rational_polynomial" | "radtan" | "radial-tangential" | "radial_tangential" => Some(false),
        "pinhole" | "pinhole-radtan8" | "perspective" | "opencv" | "rectified" | "none" | "0" | "false" => Some(false),
        _ => None,
    }
}

/// The model that is named around a camera. There a `model` or `type` may as well be the make of the device.
fn model_of_elders(family: Family<'_>, warnings: &mut Vec<String>) -> Option<String> {
    const NAMES: [&str; 7] =
        ["distortion_model", "fisheye_model", "fisheye", "camera_model", "camera_type", "model", "type"];
    let fields = family.elders().flat_map(|group| NAMES.map(|name| (group.plain(), name)));
    for (name, word) in fields.filter_map(|(fields, name)| Some((name, fields.text(&[name]).ok()??))) {
        let is_flag = word.parse::<u8>().is_ok() && !name.starts_with("fisheye");
        match is_fisheye_model(&word) {
            _ if is_flag || word.is_empty() => {}
            None if name != NAMES[0] => {
                warnings.push(format!("the calibration's {name} is '{word}', which is no lens model that is known"));
            }
            _ => return Some(word),
        }
    }
    None
}

/// ROS's crop and binning. It writes zeros for the whole sensor, and for no binning.
fn readout(
    fields: Fields<'_>,
    roi: Option<Fields<'_>>,
    sensor: Option<Size>,
    warnings: &mut Vec<String>,
) -> CodecResult<Option<Readout>> {
    let count = |fields: Option<Fields<'_>>, name: &str| -> CodecResult<usize> {
        let number = fields.map(|fields| fields.number(&[name])).transpose()?.flatten().unwrap_or(0.0);
        require!(f64::from(number as u32) == number, "its {name} is {number}, which is no count of pixels");
        Ok(number as usize)
    };
    let binning = [count(Some(fields), "binning_x")?.max(1), count(Some(fields), "binning_y")?.max(1)];
    let offset = [count(roi, "x_offset")?, count(roi, "y_offset")?];
    let crop = Some(Size::new(count(roi, "width")?, count(roi, "height")?)).filter(|crop| crop.pixels() > 0);
    let Some(size) = crop.or(sensor) else {
        warnings
            .extend((binning != [1; 2]).then(|| "the calibration has a binning but no size, and is not binned".into()));
        return Ok(None);
    };
    require!(binning[0] <= size.width && binning[1] <= size.height, "its binning is coarser than its size, {size}");
    Ok((binning != [1; 2] || offset != [0; 2] || Some(size) != sensor).then_some(Readout { offset, size, binning }))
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
    let names =
        [&["distortion_model"][..], &["model", "camera_model", "camera_type", kind], &["fisheye_model", "fisheye"]];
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
    // Basalt lists a size for each camera.
    let pairs = SIZE_NAMES.iter().find(|name| fields.len(name) > 0 && fields.len(name).is_multiple_of(2));
    let sides = match pairs.map(|name| fields.numbers(&[name])).transpose()?.flatten() {
        Some(all) => Some([all[0], all[1]]).filter(|first| all.chunks(2).all(|own| own == first)),
        None => {
            let width = fields.number(&["image_width", "width", "cols"])?;
            width.zip(fields.number(&["image_height", "height", "rows"])?).map(Into::into)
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
    let has_projection = projection.as_ref().is_some_and(is_set);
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

    // An R beside a translation of its own name is a pose, unless a projection matrix shows that it is a rectification.
    let shared = fields.group.plain();
    let has_translation = |fields: Fields<'_>| ["T", "tvec", "translation"].iter().any(|name| fields.len(name) == 3);
    let is_rectifying = !is_pose && (has_projection || !has_translation(fields));
    let plain = short("R", &[9])?.filter(|_| is_rectifying).map(|all| std::array::from_fn(|index| all[index]));
    let rotation = fields.array(&["rectification_matrix"])?.or(plain).filter(|entries| *entries != [0.0; 9]);
    if rotation.is_none()
        && !has_projection
        && [fields, shared].into_iter().any(|own| own.len("R") > 0 && has_translation(own))
    {
        warnings.push(
            "the calibration's R and T are a pose, and are not used: the result is undistorted, but not rectified. \
             For that, give stereoRectify's R1, P1, R2 and P2"
                .into(),
        );
    }
    let camera = new_matrix.unwrap_or(matrix);
    Ok(rotation.map_or(camera, |rotation| times(camera, rotation)))
}
