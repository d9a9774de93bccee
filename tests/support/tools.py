"""Outside programs that some tests need. `.ci/run` installs them all, and there none may be missing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.events import ROOT


def missing(reason):
    """Skip a test that lacks something. In CI nothing may be missing, so there it fails."""
    if os.environ.get("REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def tool(name):
    folders = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    found = shutil.which(name, path=os.pathsep.join(folders))
    return found or missing(f"{name} is not installed; .ci/run installs it")


def passes(name, *arguments):
    result = subprocess.run([tool(name), *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr
