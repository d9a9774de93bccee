"""What a worker loads before it can start. `forked.py` has it loaded once, for all the workers of a run."""

# ruff: noqa: F401
import gc

import anyio._backends._asyncio
import pydantic.v1
import uvicorn.lifespan.off
import uvicorn.protocols.http.auto

import pitplan.cli
import pitplan.cli.run
import pitplan.files.brokers
import pitplan.files.catalogue
import pitplan.service.worker
from pitplan.catalogue.opening import holidays_of
from pitplan.engine.solver import warm_up
from pitplan.web.pages.rendering import _templates

warm_up()
holidays_of("FR")
for name in _templates.list_templates():
    _templates.get_template(name)
gc.freeze()
