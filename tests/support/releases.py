"""An earlier release, taken from git history."""

import io
import subprocess
import tarfile

import pytest

from tests.support.events import ROOT

COMMITS = {1: "39730d8", 2: "5ad7d35"}


def release(number):
    """The environment in which `python -m pitplan` is that release. It is kept, with its compiled planner."""
    folder = ROOT / ".release_cache" / (commit := COMMITS[number])
    if not (folder / "worker").exists():
        try:
            archive = subprocess.run(
                ["git", "archive", commit, "worker"], cwd=ROOT, capture_output=True, check=True
            )
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"this checkout does not have release {number}, commit {commit}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return {"PYTHONPATH": str(folder / "worker")}
