"""An earlier release, taken from git history."""

import compileall
import io
import subprocess
import tarfile

from tests.support.events import ROOT
from tests.support.tools import missing

COMMITS = {1: "39730d8", 2: "5ad7d35", 3: "a41b0c4"}


def release(number, compiled=True):
    """Return the environment in which `python -m pitplan` is that release.

    Compiling its planner takes a minute, so a test that plans little does without. Release 1 cannot.
    """
    commit = COMMITS[number]
    folder = ROOT / ".release_cache" / commit
    if not (folder / "worker").exists():
        _unpack(commit, folder)
    environment = {"PYTHONPATH": str(folder / "worker")}
    if not compiled:
        environment["NUMBA_DISABLE_JIT"] = "1"
    return environment


def _unpack(commit, folder):
    command = ["git", "archive", commit, "worker"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        missing(f"this checkout does not have commit {commit}: try `git fetch --unshallow`")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
