"""Time and peak memory of `send --dry-run` at two sizes. Neither may grow faster than the rows."""

import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

GROWTH = 4


def history(rows):
    """Yield the lines of a history whose odometer only an unused column can settle."""
    yield "Vehicle;Date;Task;km;Cost;Litres"
    for row in range(rows):
        day = date(2020, 1, 13) + timedelta(days=row // 200)
        km = f"{10_000 + row // 2:,}".replace(",", ".")
        yield f"van-{row % 200};{day:%d.%m.%Y} 16.05 Uhr;oil;{km};{80 + row % 50} €;{30 + row % 9},25"


def register(rows):
    yield "Vehicle,Registration,Status,First registered"
    for row in range(rows):
        yield f"van-{row},AB{row:06},Active,{date(2015, 1, 1) + timedelta(days=row % 3000)}"


def measure(lines, topic):
    """Return the processor's seconds and the peak megabytes of one run."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "sheet.csv")
        with path.open("w", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)
        pitplan = Path(sys.executable).with_name("pitplan")
        command = [pitplan, "send", path, "--topic", topic, "--timezone", "UTC", "--dry-run"]
        log = Path(folder, "log")
        with log.open("w") as errors:
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
            _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        assert process.returncode == 0, log.read_text()
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(rows=15_000):
    print(f"{rows:,} rows, and then {GROWTH} times as many. The time to start up is left out.")
    for sheet, topic in ((history, "maintenance-done"), (register, "vehicle")):
        start_up, _ = measure(sheet(10), topic)
        small_time, small_memory = measure(sheet(rows), topic)
        large_time, large_memory = measure(sheet(rows * GROWTH), topic)
        small_time -= start_up
        large_time -= start_up
        print(
            f"{sheet.__name__:9} {small_time:5.1f} s to {large_time:5.1f} s: {large_time / small_time:.1f}x; "
            f"{small_memory:4.0f} MB to {large_memory:4.0f} MB: {large_memory / small_memory:.1f}x"
        )
