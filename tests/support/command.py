"""Running the command from a test."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

BINARY = os.environ.get("FLUXWARP_BIN", Path(__file__).parents[2] / "target" / "debug" / "fluxwarp")
SAME = ["--affine", "1,0,0,0,1,0"]

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")


def limited(name, amount):
    import resource

    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(getattr(resource, name), (amount, amount))

    return apply


class Command:
    """Runs fluxwarp in the test's own folder."""

    binary = BINARY

    def raw(self, *arguments, **options):
        done = subprocess.run(
            [BINARY, *map(str, arguments)], check=False, capture_output=True, text=True, timeout=120, **options
        )
        assert "panicked" not in done.stderr, done.stderr
        return done

    def __call__(self, *arguments):
        """The JSON report of a run that must succeed."""
        done = self.raw(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def read(self, name, *options):
        """The pixels of a file, as the identity warp gives them."""
        self("warp", name, "read.npy", *SAME, *options)
        return np.load("read.npy")

    def fails(self, *arguments, saying, status=1, **options):
        """A run that must fail, name its cause and leave the folder as it was."""
        before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        done = self.raw(*arguments, **options)
        assert done.returncode == status, done.stderr
        assert all(words in done.stderr for words in saying), done.stderr
        assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
