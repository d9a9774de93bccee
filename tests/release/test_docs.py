"""Every `sh` and `python` block in the docs runs as written, against the first page's worker."""

import os
import re
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from pitplan.catalogue import parse_catalogue
from pitplan.messages.brokers import parse_brokers
from pitplan.store.embedded import running_url
from tests.support.events import CATALOGUE, ROOT
from tests.support.site import CAN_FORK, Worker, clean_environment
from tests.support.tools import tool
from tests.support.warm_command import warm_command

PAGES = sorted((ROOT / "docs").glob("*.md"), key=lambda page: (page.name != "first-plan.md", page.name))


def blocks(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
    ]


@pytest.fixture
def commands():
    """The folder in which a shell finds `pitplan`."""
    with warm_command() if CAN_FORK else nullcontext(Path(sys.executable).parent) as folder:
        yield folder


def test_the_commands_and_programs_in_the_docs_run(tmp_path, monkeypatch, commands):
    tool("curl")
    monkeypatch.chdir(ROOT)
    environment = clean_environment(
        PITPLAN_DATA_DIR=str(tmp_path),
        PATH=f"{commands}{os.pathsep}{os.environ['PATH']}",
        no_proxy="*",
    )
    [start] = [block for block in blocks("sh") if block.startswith("pitplan run")]
    worker = Worker(tmp_path, *start.split()[2:], env=environment)

    def output_of(*command):
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, (command, result.stderr)
        return result.stdout

    try:
        address = worker.ready().address
        scripts = [
            block.replace("http://127.0.0.1:8750", address).replace("/tmp/", f"{tmp_path}/")
            for block in blocks("sh")
            if block != start
        ]
        shown = [output_of("bash", "-eo", "pipefail", "-c", script) for script in scripts]
        environment["PITPLAN_REDIS_URL"] = running_url(tmp_path)
        shown += [output_of(sys.executable, "-c", program) for program in blocks("python")]
    finally:
        worker.stop()
    assert "mirror" in shown[next(n for n, each in enumerate(scripts) if "pitplan workshop depot" in each)]
    before, after = (text for text in shown if "bus-7 (bus)" in text)
    assert ("123,456" in before, "depot-12" in before, "depot-12" in after, "Warning" in after) == (
        True,
        False,
        True,
        False,
    )


def test_the_brokers_files_in_the_docs_are_valid():
    files = blocks("toml", [ROOT / "docs/brokers.md"])
    environment = {"FLESPI_TOKEN": "t", "SAMSARA_TOKEN": "t", "HOOK_SECRET": "whsec_" + "A" * 32}
    assert [len(parse_brokers(text, environment).sources) for text in files] == [2, 2, 2]


def test_the_catalogue_in_the_docs_is_valid():
    for block in blocks("toml", [page for page in PAGES if page.stem not in ("recipes", "brokers")]):
        assert parse_catalogue(
            block if "[profiles" in block else block + CATALOGUE[CATALOGUE.index("[") - 1 :]
        ).profiles
