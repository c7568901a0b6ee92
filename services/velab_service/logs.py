"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*logging.makeLogRecord({}).__dict__, "message", "asctime", "color_message", "data"}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: value for name, value in record.__dict__.items() if name not in _STANDARD},
        }
        if request_id.get():
            entry["request_id"] = request_id.get()
        if record.exc_info and (error := record.exc_info[1]):
            # The type and the place only: an exception's text can quote a user's data.
            entry["exception"] = type(error).__name__
            frames = traceback.extract_tb(error.__traceback__)
            entry["traceback"] = [f"{f.filename}:{f.lineno} {f.name}" for f in frames]
        return json.dumps(entry, default=str)


def configure(level: int) -> None:
    """Log velab's own events from `level`, and other packages' from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("velab_service").setLevel(level)


def level() -> int:
    return logging.getLogger("velab_service").getEffectiveLevel()
