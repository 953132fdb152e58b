"""Bad input, limits, and keeping the user's files."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from command import limited, on_linux
from PIL import Image
from skies import header, noise


@pytest.fixture(autouse=True)
def files(run):
    np.save("in.npy", noise((64, 64)))
    Path("out.npy").write_text("precious")


@pytest.mark.parametrize(
    ("options", "saying", "status"),
    [
        ([], "give a transform", 2),
        (["--rotate", 1, "--resize"], "cannot be used with", 2),
        (["--resize"], "needs --size", 2),
        (["--rotate", 1, "--backward"], "--backward applies", 2),
        (["--affine", "1,0,0,0,1"], "expected 6", 2),
        (["--affine", "1,5;0;0;0;1"], "decimal", 2),
        (["--rotate", 1, "--size", "big"], "WIDTHxHEIGHT", 2),
        (["--rotate", 1, "--size", "0x5"], "0x5", 2),
        (["--affine", "1,0,nan,0,1,0"], "finite", 2),
        (["--expr", "x +; y"], "character 4", 2),
        (["--rotate", 1, "--pixfrac", 2], "pixfrac is 2", 2),
        (["--rotate", 1, "--subdivide", 0], "at least 1", 2),
        (["--rotate", 1, "--fisheye"], "--camera", 2),
        (["--pixmap", "in.npy", "--extent", "0,1,0,1", "--size", "9x9"], "--pixmap is in pixels", 2),
        (["--mesh", "in.npy"], "(H+1, W+1, 2)", 1),
        (["--weights", "in.npy"], "not an .npz", 1),
        (["--rotate", 1, "--mask", "absent.npy"], "absent.npy", 1),
        (["--rotate", 1, "--coverage", "nowhere/c.npy"], "no folder", 1),
        (["--rotate", 1, "--coverage", "c.gif"], "cannot write", 1),
        (["--rotate", 1, "--coverage", "c.jpg"], "8 bits", 1),
        (["--rotate", 1, "--coverage", "./out.npy"], "two results", 1),
        (["--rotate", 1, "--size", "70000x70000"], "4294967295", 1),
        (["--homography", "1,0,0,0,1,0,-0.01562499,0,1"], "horizon", 1),
        (["--affine", "1e300,0,0,0,1e300,0", "--size", "9x9"], "past the limit of 1e100", 1),
        (["--expr", "4000*abs(sin(99*x*y)); 4000*abs(cos(77*x*y))", "--size", "4000x4000"], "pile up", 1),
    ],
)
def test_bad_arguments(run, options, saying, status):
    run.fails("warp", "in.npy", "out.npy", *options, saying=[saying], status=status)


def test_bad_companions(run):
    np.save("mask.npy", np.zeros((32, 128)))
    run.fails("warp", "in.npy", "out.npy", "--rotate", 1, "--mask", "mask.npy", saying=["128x32", "64x64"])
    np.save("v.npy", -np.eye(64, k=3))
    variance = ["--variance", "v.npy", "--variance-out", "o.npy"]
    run.fails("warp", "in.npy", "out.npy", "--rotate", 1, *variance, saying=["pixel (x 3, y 0)", "negative"])


@pytest.mark.parametrize("scale", [1e40, 1e-46])
def test_weights_that_f32_cannot_hold(run, scale):
    np.save("w.npy", np.full((64, 64), scale))
    options = ["--rotate", 180, "--pixel-weights", "w.npy"]
    narrow = "warp", "in.npy", "out.npy", *options, "--precision", "f32"
    run.fails(*narrow, "--weight-map", "map.npy", saying=["weight map", "f32 cannot hold", "f64"])
    assert abs(run(*narrow)["delta"]) < 1e-7
    assert abs(run("warp", "in.npy", "fine.npy", *options)["delta"]) < 1e-13


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.npy", "a.fits", "a.fits.gz"])
def test_a_file_cut_off_anywhere(run, name):
    pixels = (noise((64, 64)) * 120).astype("u1")
    writers = {"npy": np.save, "tif": tifffile.imwrite, "fits": fits.writeto, "gz": fits.writeto}
    writers.get(name.split(".")[-1], lambda path, data: Image.fromarray(data).save(path))(name, pixels)
    whole = Path(name).read_bytes()
    for length in (0, 3, 20, len(whole) // 3, len(whole) * 3 // 4):
        Path(name).write_bytes(whole[:length])
        run.fails("warp", name, "out.npy", "--rotate", 1, saying=[name])


def test_the_output_cannot_be_an_input(run):
    os.symlink("in.npy", "link.npy")
    for output in ("in.npy", "./in.npy", "link.npy", "."):
        run.fails("warp", "in.npy", output, "--rotate", 1, saying=["also an input"])
    run.fails("weights", "in.npy", "--rotate", 1, "--source-size", "4x4", saying=[".npz"], status=2)


@on_linux
@pytest.mark.parametrize("ending", ["npy", "tif", "fits", "png"])
def test_a_full_disk(run, ending):
    Path(f"out.{ending}").write_text("precious")
    options = ["--affine", "30,1,0,0,30,0", "--weighting", "mean"]
    run.fails(
        "warp", "in.npy", f"out.{ending}", *options, saying=["too large"], preexec_fn=limited("RLIMIT_FSIZE", 3000)
    )


@on_linux
def test_too_little_memory(run):
    huge = ["--resize", "--size", "40000x40000"]
    run.fails("warp", "in.npy", "out.npy", *huge, saying=["out of memory"], preexec_fn=limited("RLIMIT_AS", 2 << 30))
    weights = ["weights", "w.npz", "--source-size", "64x64", *huge]
    run.fails(*weights, saying=["out of memory"], preexec_fn=limited("RLIMIT_AS", 2 << 30))


@on_linux
def test_ctrl_c(run):
    # Uninterrupted, this warp would take hours.
    np.save("in.npy", noise((500, 500)))
    slow = [run.binary, "warp", "in.npy", "out.npy", "--rotate", "20", "--subdivide", "64", "--backend", "reference"]
    process, deadline = subprocess.Popen(slow, stderr=subprocess.PIPE), time.monotonic() + 60
    try:
        while process.poll() is None and not list(Path().glob(".fluxwarp-*")) and time.monotonic() < deadline:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert b"cancelled" in process.communicate(timeout=60)[1] and process.returncode == 1
    finally:
        process.kill()
    assert sorted(os.listdir()) == ["in.npy", "out.npy"] and Path("out.npy").read_text() == "precious"


@on_linux
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("w.npz", "weights w.npz --source-size 1200x1200 --rotate 20"),
        ("o.tif", "warp big.fits o.tif --resize --size 4000x4000 --compress"),
        ("o.png", "warp big.fits o.png --resize --size 3000x3000 --weighting mean"),
        ("o.fits", "coadd o.fits big.fits --compress"),
    ],
)
def test_ctrl_c_while_a_file_is_written(run, name, command):
    fits.writeto("big.fits", (noise((1500, 1500)) * 999).astype("f4"), header((1500, 1500)))
    Path(name).write_text("precious")

    def is_writing():
        with contextlib.suppress(FileNotFoundError):
            return any(part.stat().st_size > 5000 for part in Path().glob(".fluxwarp-*"))

    process = subprocess.Popen([run.binary, *command.split()], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL)
    try:
        # The job moves only in short steps, so that it cannot end between the look and the signal.
        while process.poll() is None:
            process.send_signal(signal.SIGSTOP)
            if is_writing():
                process.send_signal(signal.SIGINT)
                process.send_signal(signal.SIGCONT)
                break
            process.send_signal(signal.SIGCONT)
            time.sleep(0.001)
        assert b"cancelled" in process.communicate(timeout=60)[1] and process.returncode == 1
    finally:
        process.kill()
    assert Path(name).read_text() == "precious" and not list(Path().glob(".fluxwarp-*"))


@on_linux
def test_a_stack_streams_plane_by_plane(run):
    np.lib.format.open_memmap("stack.npy", "w+", "f4", (400, 512, 512)).flush()
    limit = limited("RLIMIT_DATA", 200 << 20)
    done = run.raw("warp", "stack.npy", "small.npy", "--resize", "--size", "16x16", "--threads", 2, preexec_fn=limit)
    assert done.returncode == 0 and np.load("small.npy").shape == (400, 16, 16)
