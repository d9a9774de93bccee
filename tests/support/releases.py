"""An earlier release, taken from git history."""

import compileall
import io
import subprocess
import tarfile

from tests.support.events import ROOT
from tests.support.site import PITPLAN, clean_environment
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


def file_of(number, path):
    """Return the text of a file as it was in that release."""
    commit = COMMITS[number]
    return _git(commit, "show", f"{commit}:{path}").decode()


def old_command(environment, site, *arguments, input=None, ok=True):
    """Run a command of the release that `environment` is for, and check whether it succeeds."""
    result = subprocess.run(
        [*PITPLAN, *map(str, arguments), *site.target],
        env=clean_environment(**environment),
        input=input,
        capture_output=True,
        text=True,
    )
    assert (result.returncode == 0) == ok, result.stderr
    return result


def _unpack(commit, folder):
    archive = _git(commit, "archive", commit, "worker")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)


def _git(commit, *arguments):
    """Return the output of a git command that needs this commit."""
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        missing(f"this checkout does not have commit {commit}: try `git fetch --unshallow`")
