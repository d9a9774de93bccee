"""A worker needs no folder to write to, and does not blame Redis for the system's errors."""

import asyncio
import errno
import io
import tempfile

import httpx
import pytest
from openpyxl import load_workbook

from pitplan.catalogue import parse_catalogue
from pitplan.connectors.waiting import retry_until_redis_answers
from pitplan.reports import workbooks
from pitplan.reports.sheets import Table
from pitplan.runtime.context import Context, Settings
from pitplan.vehicle.state import Config
from pitplan.web.server import build_app
from tests.support.events import CATALOGUE


async def write_to_a_read_only_root():
    raise OSError(errno.EROFS, "Read-only file system")


def test_a_workbook_of_several_sheets_needs_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.setattr(workbooks, "SHEET_ROWS", 2)
    tables = [Table("Empty", ["a"], list), Table("Rows", ["b"], lambda: [["=1+1"], ["é"], [3], [4]])]
    book = load_workbook(io.BytesIO(workbooks.workbook_of(tables)))
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "Empty": ["a"],
        "Rows": ["b", "=1+1", "é"],
        "Rows1": ["b", 3, 4],
    }


def test_a_route_tells_the_systems_error_from_that_of_redis():
    context = Context(Settings("redis://unused", "test"), Config(parse_catalogue(CATALOGUE)))
    app = build_app(context, on_loopback=True)
    app.add_api_route("/write", write_to_a_read_only_root)

    async def get(path):
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.get(path)

    failed = asyncio.run(get("/write"))
    assert (failed.status_code, "Read-only file system" in failed.text) == (500, True)
    assert "Redis" not in failed.text
    away = asyncio.run(get("/vehicles"))
    assert (away.status_code, "Redis is not available" in away.text) == (503, True)


def test_a_loop_does_not_wait_for_redis_after_the_systems_error():
    with pytest.raises(OSError, match="Read-only"):
        asyncio.run(asyncio.wait_for(retry_until_redis_answers(write_to_a_read_only_root), 1))
