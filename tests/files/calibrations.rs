//! `Calibration` and `Camera`. Expected positions are worked out from OpenCV's published lens models.

use fluxwarp::io::{Calibration, Camera};
use fluxwarp::{Cause, Size};

use crate::{Folder, assert_close, assert_refused};

/// A focal length of 100, and a principal point on the corner (32, 24), which OpenCV calls (31.5, 23.5).
const K: &str = "[100, 0, 31.5, 0, 100, 23.5, 0, 0, 1]";

/// Asserts where the undistorted point (82, 49), whose ray is (0.5, 0.25), comes from in the distorted image.
#[track_caller]
fn assert_bends_to(camera: &Camera, [x, y]: [f64; 2]) {
    let found: [f64; 2] = camera.undistortion().unwrap().map(82.0, 49.0).into();
    assert_close(&found, &[32.0 + 100.0 * x, 24.0 + 100.0 * y], 1e-11);
    assert_eq!(&Camera::parse(&camera.to_yaml()).unwrap(), camera);
}

/// The ray under k1 = -0.2, k2 = 0.1, p1 = 0.01 and p2 = 0.02.
fn bent() -> [f64; 2] {
    let (x, y, r2) = (0.5, 0.25, 0.3125);
    let radial = 1.0 - 0.2 * r2 + 0.1 * r2 * r2;
    [x * radial + 0.02 * x * y + 0.02 * (r2 + 2.0 * x * x), y * radial + 0.01 * (r2 + 2.0 * y * y) + 0.04 * x * y]
}

#[test]
fn every_program_s_spelling_of_one_lens_gives_the_same_map() {
    let texts = [
        format!(
            "%YAML:1.0\n---\nimage_width: 64\nimage_height: 48\ncamera_matrix: !!opencv-matrix\n  rows: 3\n  cols: 3\n  \
             dt: d\n  data: {K}\ndistortion_coefficients: !!opencv-matrix\n  rows: 1\n  cols: 5\n  dt: d\n  \
             data: [-0.2, 0.1, 0.01, 0.02, 0.]\n"
        ),
        "<?xml version=\"1.0\"?><opencv_storage><image_width>64</image_width><image_height>48</image_height>\
         <K type_id=\"opencv-matrix\"><rows>3</rows><cols>3</cols><data>100 0 31.5 0 100 23.5 0 0 1</data></K>\
         <D type_id=\"opencv-matrix\"><data>-0.2 0.1 0.01 0.02 0</data></D></opencv_storage>"
            .into(),
        format!(r#"{{"K": {K}, "D": [-0.2, 0.1, 1e-2, 2e-2, 0], "image_size": [64, 48]}}"#),
        "cam0:\n  camera_model: pinhole\n  intrinsics: [100, 100, 31.5, 23.5]\n  distortion_model: radtan\n  \
         distortion_coeffs: [-0.2, 0.1, 0.01, 0.02]\n  resolution: [64, 48]\n"
            .into(),
        "Camera.fx: 100\nCamera.fy: 100\nCamera.cx: 31.5\nCamera.cy: 23.5\nCamera.k1: -0.2\nCamera.k2: 0.1\n\
         Camera.p1: 0.01\nCamera.p2: 0.02\nCamera.width: 64\nCamera.height: 48\n"
            .into(),
        "# COLMAP has pixel corners on integers.\n1 OPENCV 64 48 100 100 32 24 -0.2 0.1 0.01 0.02\n".into(),
    ];
    let folder = Folder::new();
    for text in texts {
        let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.clone().into_bytes(), utf16] {
            let camera = Camera::read(folder.put("camera", bytes)).unwrap();
            assert_eq!((camera.size(), camera.warnings()), (Some(Size::new(64, 48)), &[][..]), "{text}");
            assert_bends_to(&camera, bent());
        }
    }
}

#[test]
fn colmap_s_binary_file() {
    // The number of cameras; then each one's id, model (4 is OPENCV), width, height and parameters.
    let parameters = [100.0, 100.0, 32.0, 24.0, -0.2, 0.1, 0.01, 0.02].map(f64::to_le_bytes).concat();
    let head =
        [&1u64.to_le_bytes()[..], &7u32.to_le_bytes(), &4u32.to_le_bytes(), &64u64.to_le_bytes(), &48u64.to_le_bytes()];
    let (folder, bytes) = (Folder::new(), [head.concat(), parameters].concat());
    let calibration = Calibration::read(folder.put("cameras.bin", &bytes)).unwrap();
    assert_eq!(calibration.names(), ["7"]);
    assert_bends_to(&calibration.camera(Some("7")).unwrap(), bent());
    assert_refused(Calibration::read(folder.put("cameras.bin", &bytes[..40])), Cause::BadFile, "cut off");
}

#[test]
fn the_fisheye_model_is_a_polynomial_in_the_angle() {
    let radius = 0.3125f64.sqrt();
    let angle = radius.atan();
    let expected = [0.5, 0.25].map(|ray| ray / radius * angle * (1.0 + 0.1 * angle.powi(2) - 0.05 * angle.powi(8)));
    let unsaid = format!("K: {K}\nD: [0.1, 0, 0, -0.05]\n");
    assert_bends_to(&Camera::parse(&format!("{unsaid}distortion_model: equidistant")).unwrap(), expected);
    let doubtful = Camera::parse(&unsaid).unwrap();
    assert!(doubtful.might_be_fisheye());
    assert_bends_to(&doubtful.fisheye().unwrap(), expected);
    let pinhole = Camera::parse(&format!("{unsaid}distortion_model: plumb_bob")).unwrap();
    assert_refused(pinhole.fisheye(), Cause::InvalidInput, "not of the fisheye model");
}

#[test]
fn a_stereo_camera_is_chosen_by_name_and_rectified_by_a_second_file() {
    let lenses = format!("M1: {K}\nD1: [0, 0, 0, 0, 0]\nM2: {K}\nD2: [-0.2, 0.1, 0.01, 0.02, 0]");
    let stereo = Calibration::parse(&lenses).unwrap();
    assert_eq!(stereo.names(), ["1", "2"]);
    assert_bends_to(&stereo.camera(Some("2")).unwrap(), bent());
    assert_refused(stereo.camera(None), Cause::BadFile, "'1', '2'; pick one with `camera_name`");
    assert_refused(stereo.camera(Some("3")), Cause::BadFile, "no camera '3'");

    // P1 halves the focal length, so the ray is (1, 0.5), and undoing R1's quarter turn makes that (0.5, -1).
    let second = "R1: [0, -1, 0, 1, 0, 0, 0, 0, 1]\nP1: [50, 0, 31.5, 0, 0, 50, 23.5, 0, 0, 0, 1, 0]";
    let rectified = stereo.clone().with_rectification(Calibration::parse(second).unwrap()).unwrap();
    assert_bends_to(&rectified.camera(Some("1")).unwrap(), [0.5, -1.0]);
    assert_refused(stereo.clone().with_rectification(stereo), Cause::BadFile, "no R or P");
}

#[test]
fn a_calibration_is_scaled_to_binned_frames_only_on_request() {
    let camera = Camera::parse("1 OPENCV 128 96 200 200 64 48 -0.2 0.1 0.01 0.02").unwrap();
    let binned = Size::new(64, 48);
    assert_bends_to(&camera.for_frames(binned, true).unwrap(), bent());
    assert_refused(camera.for_frames(binned, false), Cause::ShapeMismatch, "calibrated at 128x96");
    assert_refused(camera.for_frames(Size::new(100, 96), true), Cause::ShapeMismatch, "cropped");
}

#[test]
fn bad_calibrations_are_refused_by_name() {
    for (text, cause, saying) in [
        (" \n".into(), Cause::BadFile, "empty"),
        ("K: [1, 2".into(), Cause::BadFile, "not valid YAML"),
        ("D: [0, 0, 0, 0]".into(), Cause::BadFile, "camera_matrix"),
        (format!("K: {K}\nD: [0, 0, 0]"), Cause::BadFile, "3 distortion coefficients"),
        (format!("K: {K}\nD: [0, 0, 0, nan]"), Cause::BadFile, "not a finite number"),
        ("K: [100, 0, 0, 0, 100, 0, 31.5, 23.5, 1]\nD: [0, 0, 0, 0]".into(), Cause::BadFile, "transposed"),
        (format!("K: {K}\nD: [0, 0, 0, 0]\ndistortion_model: double_sphere"), Cause::Unsupported, "double_sphere"),
        ("1 FOV 64 48 100 100 32 24 0.9".into(), Cause::Unsupported, "FOV"),
        ("1 PINHOLE 64 48 100".into(), Cause::BadFile, "3 numbers"),
    ] {
        assert_refused(Camera::parse(&text), cause, saying);
    }
    assert_refused(Calibration::read(Folder::new().path("missing.yml")), Cause::Io, "missing.yml");
}
