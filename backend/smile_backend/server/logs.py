"""Logs as JSON lines that hold no patient data and no secret.

An exception's message may quote either, so a line has only its type and where it was raised.
"""

import json
import logging
import re
import traceback
from datetime import UTC, datetime


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            line |= {"error": type(error).__name__, "frames": _frames(error)}
            # Starlette wraps an error that comes once a download has begun.
            line |= {"cause": type(error.__cause__).__name__} if error.__cause__ else {}
        return json.dumps(line)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("smile_backend").setLevel(level.upper())


def _frames(error: BaseException) -> list[str]:
    # Read from the text, where a worker's own frames are too.
    text = "".join(traceback.format_exception(error))
    found = re.findall(r'^ +File "(.+)", line (\d+), in (\S+)$', text, re.MULTILINE)
    return [f"{file}:{line} {function}" for file, line, function in found]
