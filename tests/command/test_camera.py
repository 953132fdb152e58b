"""Calibration files, against OpenCV."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from skies import corners, noise

MATRIX = np.array([[70.0, 0, 31.2], [0, 72.0, 22.7], [0, 0, 1]])
COEFFICIENTS = np.array([-0.2, 0.05, 1e-3, -2e-3, 0.01, 0.02, -0.01, 0.003, 1e-3, -2e-3, 3e-3, 1e-3])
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


def assert_undistorts_as_opencv(run, options, coefficients, fisheye=False, view=MATRIX):
    def through_opencv(x, y):
        rays = (np.stack([x - 0.5, y - 0.5, np.ones_like(x)], -1) @ np.linalg.inv(view).T).reshape(-1, 1, 3)
        project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
        points = project(rays, np.zeros(3), np.zeros(3), MATRIX, coefficients)[0].reshape(*x.shape, 2) + 0.5
        return points[..., 0], points[..., 1]

    np.save("in.npy", noise((48, 64)))
    np.save("mesh.npy", corners((48, 64), through_opencv))
    run("warp", "in.npy", "expected.npy", "--mesh", "mesh.npy", "--backward")
    report = run("warp", "in.npy", "out.npy", "--camera", *options)
    # On this noise, a shift of 1e-6 pixel would change values by about 1e-6.
    assert_allclose(np.load("out.npy"), np.load("expected.npy"), rtol=0, atol=1e-10)
    return report


@pytest.mark.parametrize("name", ["c.yml", "c.xml", "c.json"])
@pytest.mark.parametrize("count", [4, 5, 8, 12])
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
        ({"K": MATRIX, "D": np.full(14, 0.01)}, "tilted"),
        ({"K": MATRIX.T, "D": COEFFICIENTS[:5]}, "transposed"),
        ({"K": MATRIX, "D": COEFFICIENTS[:5], "distortion_model": "double_sphere"}, "double_sphere"),
        ({"K": MATRIX, "D": COEFFICIENTS[:5], "image_width": 640, "image_height": 480}, "calibrated at 640x480"),
    ],
)
def test_bad_calibrations(run, fields, saying):
    np.save("in.npy", np.ones((48, 64)))
    save("c.yml", **fields)
    run.fails("warp", "in.npy", "out.npy", "--camera", "c.yml", saying=[saying])
