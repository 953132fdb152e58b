"""Checking a FITS file against the standard."""

import shutil
import subprocess

import pytest


def verify(name):
    if shutil.which("fitsverify") is None:
        pytest.skip("fitsverify is not installed")
    report = subprocess.run(["fitsverify", name], check=False, capture_output=True, text=True)
    assert "found 0 warning(s) and 0 error(s)" in report.stdout, report.stdout + report.stderr
