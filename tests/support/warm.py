"""What a worker loads before it can start. `forked.py` has it loaded once, for all the workers of a run."""

import gc

import pitplan.cli
import pitplan.files.brokers
import pitplan.files.catalogue
import pitplan.service.worker  # noqa: F401
from pitplan.engine.solver import warm_up

warm_up()
gc.freeze()
