"""Calibration files, against OpenCV."""

import json
import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
from closeness import assert_close
from PIL import Image
from skies import corners, noise

MATRIX = np.array([[70.0, 0, 31.2], [0, 72.0, 22.7], [0, 0, 1]])
COEFFICIENTS = np.array([-0.2, 0.05, 1e-3, -2e-3, 0.01, 0.02, -0.01, 0.003, 1e-3, -2e-3, 3e-3, 1e-3, 0.02, -0.03])
ROS = """image_width: 64
image_height: 48
camera_name: left
camera_matrix:
  rows: 3
  cols: 3
  data: {}
distortion_model: {}
distortion_coefficients:
  rows: 1
  cols: 5
  data: {}
rectification_matrix: {{rows: 3, cols: 3, data: {}}}
projection_matrix:
  data: {}
"""


def save(name, **fields):
    storage = cv2.FileStorage(name, cv2.FILE_STORAGE_WRITE)
    for key, value in fields.items():
        storage.write(key, value)
    storage.release()


def assert_undistorts_as_opencv(run, options, coefficients, fisheye=False, view=None, matrix=MATRIX):
    view = matrix if view is None else view

    def through_opencv(x, y):
        rays = (np.stack([x - 0.5, y - 0.5, np.ones_like(x)], -1) @ np.linalg.inv(view).T).reshape(-1, 1, 3)
        project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
        points = project(rays, np.zeros(3), np.zeros(3), matrix, coefficients)[0].reshape(*x.shape, 2) + 0.5
        return points[..., 0], points[..., 1]

    np.save("in.npy", noise((48, 64)))
    np.save("mesh.npy", corners((48, 64), through_opencv))
    run("warp", "in.npy", "expected.npy", "--mesh", "mesh.npy", "--backward")
    report = run("warp", "in.npy", "out.npy", "--camera", *options)
    # On this noise, a shift of 1e-6 pixel would change values by about 1e-6.
    assert_close(np.load("out.npy"), np.load("expected.npy"), atol=1e-10)
    return report


@pytest.mark.parametrize("name", ["c.yml", "c.xml", "c.json"])
@pytest.mark.parametrize("count", [4, 5, 8, 12, 14])
def test_opencv_files(run, name, count):
    save(
        name,
        note="made: today",
        camera_matrix=MATRIX,
        distortion_coefficients=COEFFICIENTS[None, :count],
        image_width=64,
        image_height=48,
    )
    report = assert_undistorts_as_opencv(run, [name], COEFFICIENTS[:count])
    assert len(report["warnings"]) == (count == 4)


def test_fisheye(run):
    save("said.xml", camera_matrix=MATRIX, distortion_coefficients=COEFFICIENTS[:4, None], fisheye_model=1)
    save("unsaid.yml", K=MATRIX, D=COEFFICIENTS[:4, None])
    for options in (["said.xml"], ["unsaid.yml", "--fisheye"]):
        assert_undistorts_as_opencv(run, options, COEFFICIENTS[:4], fisheye=True)


@pytest.mark.parametrize(("model", "count"), [("plumb_bob", 5), ("rational_polynomial", 8), ("equidistant", 4)])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ros_files_however_they_were_saved(run, model, count, encoding):
    turn, projection = (
        cv2.Rodrigues(np.array([0.01, -0.02, 0.03]))[0],
        np.array([[60, 0, 32, -5], [0, 60, 24, 0], [0, 0, 1, 0]]),
    )
    lists = (array.ravel().tolist() for array in (COEFFICIENTS[:count], turn, projection))
    Path("é.YAML").write_bytes(
        ROS.format(MATRIX.ravel().tolist(), model, *lists).replace("\n", " \r\n").encode(encoding)
    )
    assert_undistorts_as_opencv(run, ["é.YAML"], COEFFICIENTS[:count], count == 4, projection[:, :3] @ turn)


@pytest.mark.parametrize(
    ("fields", "saying"),
    [
        ({"dist": COEFFICIENTS[:5]}, "camera_matrix"),
        ({"K": MATRIX, "D": COEFFICIENTS[:3]}, "3 distortion coefficients"),
        ({"K": MATRIX.T, "D": COEFFICIENTS[:5]}, "transposed"),
        ({"K": MATRIX, "D": COEFFICIENTS[:5], "distortion_model": "double_sphere"}, "double_sphere"),
        ({"K": MATRIX, "D": COEFFICIENTS[:5], "image_width": 640, "image_height": 480}, "calibrated at 640x480"),
    ],
)
def test_bad_calibrations(run, fields, saying):
    np.save("in.npy", np.ones((48, 64)))
    save("c.yml", **fields)
    run.fails("warp", "in.npy", "out.npy", "--camera", "c.yml", saying=[saying])


FOUR = COEFFICIENTS[:4].tolist()
KALIBR = """{}:
  T_cam_imu:
  - [1.0, 0.0, 0.0, 0.1]
  camera_model: pinhole
  distortion_coeffs: {}
  distortion_model: {}
  intrinsics: [70.0, 72.0, 31.2, 22.7]
  resolution: [64, 48]
  rostopic: /cam/image_raw
"""
EUROC = f"""%YAML:1.0
sensor_type: camera
T_BS:
  cols: 4
  rows: 1
  data: [0.0, 1.0,
         0.0, 0.0]
resolution: [64, 48]
camera_model: pinhole
intrinsics: [70.0, 72.0, 31.2, 22.7] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: {FOUR}
"""
ORB_SLAM = """%YAML:1.0
Camera.type: "PinHole"
Camera1.fx: 70.0
Camera1.fy:72.0
Camera1.cx: 31.2
Camera1.cy: 22.7
Camera1.k1:-0.2
Camera1.k2: 0.05
Camera1.p1: 1e-3
Camera1.p2: -2e-3
Viewer.PointSize:2
"""
DUMPED = json.dumps({"note": "\U0001f4f7", "camera": {"mtx": MATRIX.tolist(), "dist": [[*FOUR, 0]]}})


@pytest.mark.parametrize(
    "text", [KALIBR.format("cam0", FOUR, "radtan"), EUROC, ORB_SLAM, DUMPED, f"// left\n{DUMPED}"], ids=range(5)
)
def test_other_programs_files(run, text):
    Path("c.txt").write_text(text)
    assert not assert_undistorts_as_opencv(run, ["c.txt"], COEFFICIENTS[:4])["warnings"]


def test_a_rig_needs_a_camera_to_be_picked(run):
    Path("c.yaml").write_text(KALIBR.format("cam0", [0] * 4, "radtan") + KALIBR.format("cam1", FOUR, "equidistant"))
    assert_undistorts_as_opencv(run, ["c.yaml", "--camera-name", "cam1"], COEFFICIENTS[:4], fisheye=True)
    for options, saying in [([], "--camera-name"), (["--camera-name", "cam2"], "no camera 'cam2'")]:
        run.fails("warp", "in.npy", "o.npy", "--camera", "c.yaml", *options, saying=["'cam0', 'cam1'", saying])
    Path("c.yaml").write_text(KALIBR.format("cam0", FOUR, "radtan").replace("pinhole", "omni"))
    run.fails("warp", "in.npy", "o.npy", "--camera", "c.yaml", saying=["'omni'"])


@pytest.mark.parametrize(
    ("code", "model", "focal_lengths", "count"),
    [
        (0, "SIMPLE_PINHOLE", 1, 0),
        (1, "PINHOLE", 2, 0),
        (2, "SIMPLE_RADIAL", 1, 1),
        (3, "RADIAL", 1, 2),
        (4, "OPENCV", 2, 4),
        (5, "OPENCV_FISHEYE", 2, 4),
        (6, "FULL_OPENCV", 2, 8),
        (8, "SIMPLE_RADIAL_FISHEYE", 1, 1),
        (9, "RADIAL_FISHEYE", 1, 2),
    ],
)
def test_colmap_has_corners_on_integers(run, code, model, focal_lengths, count):
    parameters = [*[70.0, 72.0][:focal_lengths], 31.7, 23.2, *COEFFICIENTS[:count].tolist()]
    line = " ".join(map(str, [7, model, 64, 48, *parameters]))
    Path("cameras.txt").write_text(f"# Number of cameras: 2\n3 FOV 9 9 1 1 4 4 0.1\n{line}\n")
    Path("cameras.bin").write_bytes(struct.pack(f"<QIiQQ{len(parameters)}d", 1, 7, code, 64, 48, *parameters))
    matrix = np.where(MATRIX == 72, parameters[focal_lengths - 1], MATRIX)
    coefficients = np.pad(COEFFICIENTS[:count], (0, max(4 - count, 0)))
    for options in (["cameras.txt", "--camera-name", "7"], ["cameras.bin"]):
        assert_undistorts_as_opencv(run, options, coefficients, "FISHEYE" in model, matrix=matrix)
    run.fails("warp", "in.npy", "o.npy", "--camera", "cameras.txt", "--camera-name", "3", saying=["FOV"])


@pytest.mark.parametrize("ending", ["yml", "xml", "json"])
def test_opencv_stereo(run, ending):
    lenses = {"M1": MATRIX * [[1.01], [1], [1]], "D1": np.zeros((1, 5)), "M2": MATRIX, "D2": COEFFICIENTS[None, :5]}
    pose = {"R": cv2.Rodrigues(np.array([0.01, -0.02, 0.03]))[0], "T": np.array([[-0.1], [0.002], [0.001]])}
    found = cv2.stereoRectify(*lenses.values(), (64, 48), *pose.values())
    rectification = dict(zip(["R1", "R2", "P1", "P2", "Q"], found, strict=False))
    whole, first, second = (f"{name}.{ending}" for name in ("whole", "first", "second"))
    save(whole, **lenses, **pose, **rectification)
    save(first, **lenses, **pose)
    save(second, **pose, **rectification)
    view = rectification["P2"][:, :3] @ rectification["R2"]
    for options in ([whole], [first, "--rectification", second]):
        report = assert_undistorts_as_opencv(run, [*options, "--camera-name", "2"], COEFFICIENTS[:5], view=view)
        assert not report["warnings"]
    report = assert_undistorts_as_opencv(run, [first, "--camera-name", "2"], COEFFICIENTS[:5])
    assert "not rectified" in report["warnings"][0]


def test_r_p_and_a_new_camera_matrix_are_used_but_a_pose_is_not(run):
    turn, new = cv2.Rodrigues(np.array([0, 0.05, 0.02]))[0], np.array([[50.0, 0, 30], [0, 50, 25], [0, 0, 1]])
    shift = np.array([[1.0], [2], [3]])
    for fields, view, warnings in [
        ({"R": turn, "P": np.hstack([new, shift])}, new @ turn, 0),
        ({"R": turn}, MATRIX @ turn, 0),
        ({"newcameramtx": new}, new, 0),
        ({"R": turn, "T": shift}, MATRIX, 1),
        ({"P": MATRIX @ np.hstack([turn, shift])}, MATRIX, 1),
    ]:
        save("c.yml", K=MATRIX, D=COEFFICIENTS[None, :5], **fields)
        assert len(assert_undistorts_as_opencv(run, ["c.yml"], COEFFICIENTS[:5], view=view)["warnings"]) == warnings


@pytest.mark.parametrize(("size", "factors"), [((128, 96), (2, 2)), ((257, 97), (4, 2)), ((96, 72), (1.5, 1.5))])
def test_a_calibration_scales_to_binned_frames_when_asked(run, size, factors):
    # Binned pixel i covers unbinned ones from i * factor on, so its centre is at (i + 0.5) * factor - 0.5.
    to_large = np.array([[factors[0], 0, (factors[0] - 1) / 2], [0, factors[1], (factors[1] - 1) / 2], [0, 0, 1]])
    save("c.yml", K=to_large @ MATRIX, D=COEFFICIENTS[None, :5], image_width=size[0], image_height=size[1])
    assert_undistorts_as_opencv(run, ["c.yml", "--scale-camera"], COEFFICIENTS[:5])
    run.fails("warp", "in.npy", "o.npy", "--camera", "c.yml", saying=["--scale-camera"])
    np.save("cropped.npy", np.ones((47, 41)))
    run.fails("warp", "cropped.npy", "o.npy", "--camera", "c.yml", "--scale-camera", saying=["cropped?"])


def test_an_error_names_the_format(run):
    np.save("in.npy", np.ones((48, 64)))
    Path("c.json").write_text(DUMPED[:-9])
    run.fails("warp", "in.npy", "o.npy", "--camera", "c.json", saying=["not valid JSON"])
    run.fails("warp", "in.npy", "o.npy", "--camera", "in.npy", saying=["it is an .npy array"])


FISHEYE_TERMS = dict(zip(["k1", "k2", "k3", "k4"], FOUR, strict=True))
CENTRE = {"fx": 70.0, "fy": 72.0, "cx": 31.2, "cy": 22.7}


@pytest.mark.parametrize(
    "fields",
    [
        {"Camera.type": "KannalaBrandt8", "Camera.width": 64, "Camera.height": 48, "Camera.fps": 20, "Viewer.Size": 2}
        | {f"Camera1.{name}": value for name, value in (CENTRE | FISHEYE_TERMS).items()},
        {
            "value0": {
                "intrinsics": [{"camera_type": "kb4", "intrinsics": CENTRE | FISHEYE_TERMS}],
                "resolution": [[64, 48]],
            }
        },
        {"Camera": {"model": "fisheye", "setup": "monocular", "cols": 64, "rows": 48, **CENTRE, **FISHEYE_TERMS}},
        {
            "distortion_model": "equidistant",
            "left": {"K": MATRIX.tolist(), "D": FOUR, "image_size": {"width": 64, "height": 48}},
        },
        {
            "fisheye": True,
            "cameraResolution": [64, 48],
            "left": {"camera_model": "pinhole", "K": MATRIX.tolist(), "D": FOUR},
        },
    ],
    ids=["ORB-SLAM3", "Basalt", "stella_vslam", "a rig", "a pinhole projection"],
)
def test_the_model_and_size_are_found_wherever_the_format_puts_them(run, fields):
    Path("c.json").write_text(json.dumps(fields))
    assert not assert_undistorts_as_opencv(run, ["c.json"], COEFFICIENTS[:4], fisheye=True)["warnings"]
    np.save("other.npy", np.ones((64, 48)))
    run.fails("warp", "other.npy", "o.npy", "--camera", "c.json", saying=["calibrated at 64x48", "--stored-order"])


def test_stereo_files_of_basalt_and_stella_vslam(run):
    lenses = [{"camera_type": "kb4", "intrinsics": CENTRE | FISHEYE_TERMS | own} for own in ({"fx": 9.0}, {})]
    Path("c.json").write_text(json.dumps({"value0": {"intrinsics": lenses, "resolution": [[64, 48]] * 2}}))
    assert not assert_undistorts_as_opencv(run, ["c.json", "--camera-name", 1], COEFFICIENTS[:4], True)["warnings"]

    turn, new = cv2.Rodrigues(np.array([0, 0.05, 0.02]))[0], np.array([[50.0, 0, 30], [0, 50, 25], [0, 0, 1]])
    rectified = {"model": "perspective", "fx": 50, "fy": 50, "cx": 30, "cy": 25, "k1": 0, "cols": 64, "rows": 48}
    raw = {"model": "fisheye", "K_left": MATRIX.tolist(), "D_left": FOUR, "R_left": turn.tolist()}
    Path("c.json").write_text(json.dumps({"Camera": rectified, "StereoRectifier": raw}))
    options = ["c.json", "--camera-name", "StereoRectifier_left"]
    assert not assert_undistorts_as_opencv(run, options, COEFFICIENTS[:4], True, new @ turn)["warnings"]


def test_fields_that_are_not_known_are_named_and_those_of_opencvs_samples_are_not(run):
    lens = {"camera_matrix": MATRIX, "distortion_coefficients": COEFFICIENTS[None, :5]}
    notes = {"calibration_time": "today", "nr_of_frames": 9, "board_width": 7, "square_size": 0.03, "flags": 0}
    notes |= {"avg_reprojection_error": 0.1, "extrinsic_parameters": np.ones((2, 6)), "roi": np.ones((1, 4))}
    save("c.yml", **lens, **notes)
    assert not assert_undistorts_as_opencv(run, ["c.yml"], COEFFICIENTS[:5])["warnings"]
    save("c.yml", **lens, xi=1.2, crop_top=8)
    assert assert_undistorts_as_opencv(run, ["c.yml"], COEFFICIENTS[:5])["warnings"][0].endswith("crop_top and xi")
    save("c.yml", **CENTRE, **FISHEYE_TERMS)
    assert "names no model" in assert_undistorts_as_opencv(run, ["c.yml"], COEFFICIENTS[:4], True)["warnings"][0]


def test_a_numbered_pose_is_no_rectification(run):
    turn, new = cv2.Rodrigues(np.array([0, 0.05, 0.02]))[0], np.array([[50.0, 0, 30], [0, 50, 25], [0, 0, 1]])
    for fields, view, warnings in [
        ({"R1": turn, "T1": np.ones((3, 1))}, MATRIX, 1),
        ({"R1": turn, "T1": np.ones((3, 1)), "newcameramtx1": new}, new, 1),
        ({"R1": turn, "T1": np.ones((3, 1)), "P1": new}, new @ turn, 0),
        ({"R1": turn}, MATRIX @ turn, 0),
    ]:
        save("c.yml", K1=MATRIX, D1=COEFFICIENTS[None, :5], **fields)
        assert len(assert_undistorts_as_opencv(run, ["c.yml"], COEFFICIENTS[:5], view=view)["warnings"]) == warnings


@pytest.mark.parametrize("binning", [(0, 0), (2, 3)])
def test_ros_frames_are_cropped_and_binned_as_the_file_says(run, binning):
    across, down = (max(factor, 1) for factor in binning)
    to_sensor = np.array([[across, 0, 10 + (across - 1) / 2], [0, down, 4 + (down - 1) / 2], [0, 0, 1]])
    roi = {"x_offset": 10, "y_offset": 4, "width": 64 * across, "height": 48 * down, "do_rectify": True}
    fields = {"header": {"frame_id": "eye"}, "width": 200, "height": 160, "distortion_model": "plumb_bob", "roi": roi}
    fields |= {"k": (to_sensor @ MATRIX).tolist(), "d": COEFFICIENTS[:5].tolist()}
    Path("c.json").write_text(json.dumps(fields | {"binning_x": binning[0], "binning_y": binning[1]}))
    for options in ([], ["--scale-camera"]):
        assert not assert_undistorts_as_opencv(run, ["c.json", *options], COEFFICIENTS[:5])["warnings"]
    lens = {name: fields.pop(name) for name in ("k", "d")}
    Path("c.json").write_text(json.dumps(fields | {"binning_x": binning[0], "binning_y": binning[1], "left": lens}))
    assert not assert_undistorts_as_opencv(run, ["c.json"], COEFFICIENTS[:5])["warnings"]
    fields |= lens
    # OpenCV's region of valid pixels is no crop.
    Path("c.json").write_text(
        json.dumps(lens | {"k": MATRIX.tolist(), "roi": {"x": 2, "y": 2, "width": 9, "height": 9}})
    )
    assert_undistorts_as_opencv(run, ["c.json"], COEFFICIENTS[:5])
    # Frames of the whole sensor are plainly not cropped.
    Path("c.json").write_text(
        json.dumps(fields | {"width": 64, "height": 48, "k": MATRIX.tolist(), "roi": roi | {"width": 9}})
    )
    assert_undistorts_as_opencv(run, ["c.json"], COEFFICIENTS[:5])


@pytest.mark.parametrize("orientation", [3, 6])
def test_colmap_calibrates_stored_pixels_and_opencv_turned_ones(run, orientation):
    picture, exif = Image.fromarray((noise((48, 64)) * 100).astype("u1")), Image.Exif()
    exif[274] = orientation
    picture.save("plain.png")
    picture.save("tagged.png", exif=exif)
    cv2.imwrite("turned.png", cv2.imread("tagged.png", cv2.IMREAD_GRAYSCALE))
    Path("cameras.txt").write_text("1 SIMPLE_RADIAL 64 48 50 36 20 -0.2")
    save("c.yml", K=MATRIX, D=COEFFICIENTS[None, :5])
    for camera, same, tag in [("cameras.txt", "plain.png", orientation), ("c.yml", "turned.png", None)]:
        for name in ("tagged.png", same):
            run("warp", name, f"flat-{name}", "--camera", camera, "--weighting", "mean")
        assert np.array_equal(Image.open("flat-tagged.png"), Image.open(f"flat-{same}"))
        assert Image.open("flat-tagged.png").getexif().get(274) == tag
        run("weights", "w.npz", "--source", "tagged.png", "--camera", camera, "--weighting", "mean")
        run("warp", "tagged.png", "stored.png", "--weights", "w.npz")
        assert_close(np.array(Image.open("stored.png"), int), Image.open("flat-tagged.png"), atol=1)


@pytest.mark.parametrize(("terms", "flags"), [([-0.3, 0, 0, 0, 0], []), ([-0.4, 0, 0, 0], ["--fisheye"])], ids=str)
def test_a_star_is_seen_once_past_where_the_model_turns_back(run, terms, flags):
    wide = np.array([[14.0, 0, 99.5], [0, 14, 99.5], [0, 0, 1]])
    save("c.yml", K=MATRIX, D=np.array([terms]), new_K=wide)
    star = np.zeros((48, 64))
    star[22, 58] = 400
    np.save("star.npy", star)
    run("warp", "star.npy", "o.npy", "--camera", "c.yml", "--size", "200x200", *flags)
    found = np.load("o.npy")
    undistort = cv2.fisheye.undistortPoints if flags else cv2.undistortPoints
    x, y = np.rint(undistort(np.array([[[58.0, 22]]]), MATRIX, np.array(terms), P=wide)[0, 0]).astype(int)
    assert_close([found.sum(), found[y - 1 : y + 2, x - 1 : x + 2].sum()], [400, 400], rtol=1e-9)


def test_a_fisheye_sees_behind_itself(run):
    # Turned by 100°, the view's centre looks where an equidistant lens of 20 pixels to the radian has 34.9 pixels.
    lens, view = (np.array([[focal, 0, 49.5], [0, focal, 49.5], [0, 0, 1]]) for focal in (20.0, 400.0))
    save("c.yml", K=lens, D=np.zeros((1, 4)), R=cv2.Rodrigues(np.radians([0, -100.0, 0]))[0], P=view, fisheye_model=1)
    np.save("columns.npy", np.indices((100, 100))[1].astype(float))
    options = "--camera", "c.yml", "--weighting", "mean", "--profile", "smooth"
    assert not run("warp", "columns.npy", "o.npy", *options)["warnings"]
    assert_close(np.load("o.npy")[49:51, 49:51].mean(), 49.5 + 20 * np.radians(100), atol=1e-3)
