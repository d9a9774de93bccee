"""What a worker loads before it can start. `forked.py` has it loaded once, for all the workers of a run."""

# ruff: noqa: F401
import gc

import holidays.countries
import pydantic.v1
import uvicorn.protocols.http.auto

import pitplan.cli
import pitplan.files.brokers
import pitplan.files.catalogue
import pitplan.service.worker
from pitplan.engine.solver import warm_up

warm_up()
gc.freeze()
