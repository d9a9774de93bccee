"""The real command in a process of its own, forked from one that has done the imports.

Those take two seconds, and the tests start over a hundred workers.
"""

import multiprocessing
import multiprocessing.forkserver
import os
import subprocess
import sys
from contextlib import chdir

from tests.support.events import ROOT

FORKSERVER = multiprocessing.get_context("forkserver")
FORKSERVER.set_forkserver_preload(["tests.support.warm"])


def start_forkserver():
    """Start the process that workers are forked from. It finds `warm.py` only from the project's root."""
    with chdir(ROOT):
        multiprocessing.forkserver.ensure_running()


def _run(arguments, log, environment):
    from pitplan.cli import main

    os.environ.clear()
    os.environ.update(environment)
    with log.open("a") as file:
        os.dup2(file.fileno(), 2)
    sys.stderr.reconfigure(line_buffering=True)
    main(arguments, prog_name="pitplan")


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, log, environment):
        start_forkserver()
        self._process = FORKSERVER.Process(target=_run, args=(arguments, log, environment))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("pitplan", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self._process.kill()
