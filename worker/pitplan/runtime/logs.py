"""One JSON object a line, on standard error. Users' text goes in fields, where JSON escapes it."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("pitplan")


def log(level: int, message: str, *, exc_info: BaseException | None = None, **fields: Any) -> None:
    """Log a fixed message, with whatever varies in `fields`."""
    _logger.log(level, message, exc_info=exc_info, extra={"fields": fields})


def set_up_logging(level: str) -> None:
    """Send all logs to standard error as JSON: ours from `level` up, and the libraries' warnings."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


class _JsonLines(logging.Formatter):
    """Writes a log record as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {"logger": record.name}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
