"""Loading the planner. Its first use compiles it, and the worker does not wait for that."""

import atexit
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from logging import INFO

from pitplan.engine.kernels.jit import Cold, is_cached
from pitplan.engine.solver import warm_up
from pitplan.runtime.logs import log


def load_planner() -> Future[None]:
    """Load the planner in the background. The future completes once plans can be made.

    The thread is a daemon, so that a stop need not wait for it.
    """
    done: Future[None] = Future()

    def load() -> None:
        try:
            warm_up()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    if is_cached():
        threading.Thread(target=load, daemon=True).start()
    else:
        log(INFO, "Compiling the planner, once. Plans are slow until that is done")
        Cold.compiler = threading.Thread(target=_compile, daemon=True)
        Cold.compiler.start()
        done.set_result(None)
    return done


def _compile() -> None:
    """Compile the kernels in another process, which does not share the GIL, and load them from its cache."""
    program = "from pitplan.engine.solver import warm_up; warm_up()"
    try:
        with suppress(OSError), subprocess.Popen([sys.executable, "-P", "-c", program]) as child:
            atexit.register(child.kill)
            child.wait()
        warm_up()
    finally:
        Cold.compiler = None
    log(INFO, "The planner is compiled")
