"""The log: JSON lines, or text at a terminal. A thread writes them, so nothing waits for a pipe."""

import logging
import os
import select
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

import orjson

from channel_adapters import Result
from channel_adapters.redaction import redact
from gateway.clock import iso
from gateway.config.load import Config
from gateway.delivery.job import Finished

_OURS = ("gateway", "channel_adapters")
_FIELDS = ("identifier", "delivery", "partner")
_MOST_WAITING = 5000
_LONGEST_TEXT = 8000
_SHORTEST_SECRET = 6
"""A shorter one is more likely to be part of an ordinary word than to be leaked."""
_GATHERING = 0.05
"""Seconds between writes. A thread that woke for each line would take time from the alerts."""
_LAST_WAIT = 2

log = logging.getLogger(__name__)


class Log(logging.Handler):
    def __init__(self, descriptor: int, *, as_json: bool) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._as_json = as_json
        self._secrets: set[str] = set()
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        self._dropped = 0
        self._writer = threading.Thread(target=self._keep_writing, name="log", daemon=True)
        self._writer.start()

    def hide(self, config: Config) -> None:
        """Keep these secrets out of the log, where a library's error might quote one."""
        self._secrets = {*self._secrets, *_secrets_of(config)}

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _MOST_WAITING:
            self._dropped += 1
        else:
            self._lines.put(self._line(record))

    def finish(self) -> None:
        self._lines.put(b"")
        self._writer.join(_LAST_WAIT)

    def _line(self, record: logging.LogRecord) -> bytes:
        try:
            message = record.getMessage()
        except Exception:
            message = str(record.msg)
        entry: dict[str, str | int] = {
            "time": iso(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self.redacted(message),
        }
        for name in _FIELDS:
            if (value := getattr(record, name, None)) is not None:
                entry[name] = value if isinstance(value, int) else self.redacted(str(value))
        if record.exc_info:
            entry["exception"] = self.redacted(logging.Formatter().formatException(record.exc_info))
        return (orjson.dumps(entry) if self._as_json else _as_text(entry).encode()) + b"\n"

    def redacted(self, text: str) -> str:
        text = redact(text, self._secrets, shortest=_SHORTEST_SECRET)
        if len(text) > _LONGEST_TEXT:
            text = f"{text[: _LONGEST_TEXT // 2]} … {text[-_LONGEST_TEXT // 2 :]}"
        return text.encode(errors="replace").decode()

    def _keep_writing(self) -> None:
        while True:
            lines = [self._lines.get()]
            with suppress(Empty):
                while len(lines) <= _MOST_WAITING:
                    lines.append(self._lines.get_nowait())
            self._write(b"".join(lines))
            dropped, self._dropped = self._dropped, 0
            if dropped:
                text = f"{dropped} lines were dropped, because the log was not being read"
                notice = logging.LogRecord(__name__, logging.WARNING, "", 0, text, (), None)
                self._write(self._line(notice))
            if b"" in lines:
                return
            with suppress(OSError):  # as under libfaketime; the log must outlive that
                time.sleep(_GATHERING)

    def _write(self, text: bytes) -> None:
        # Not through sys.stderr: a thread that is stuck there would hang the interpreter's exit.
        with suppress(OSError):
            while text:
                try:
                    text = text[os.write(self._descriptor, text) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])


@contextmanager
def logging_to_stderr(*, as_json: bool, verbose: bool) -> Iterator[Log]:
    handler = Log(2, as_json=as_json)
    # Libraries stay at warnings: below that, some log what they send, passwords included.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _OURS:
        logging.getLogger(name).setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield handler
    finally:
        handler.finish()


def log_success(done: Finished) -> None:
    """Log a delivery, with --verbose only. The dispatcher logs every other outcome."""
    if log.isEnabledFor(logging.DEBUG) and done.outcome.result is Result.DELIVERED:
        job = done.job
        about = {"identifier": job.alert.identifier, "delivery": job.delivery}
        text = f"{job.partner}: attempt {job.number}: delivered: {done.outcome.reply}"
        log.debug("%s", text, extra=about | {"partner": job.partner})


def _as_text(entry: dict[str, str | int]) -> str:
    clock = str(entry["time"])[:23].replace("T", " ")
    about = "".join(f" {name}={entry[name]}" for name in _FIELDS if name in entry)
    text = f"{clock} {str(entry['level']).upper():7} {entry['message']}{about}"
    if "exception" in entry:
        text += f"\n{entry['exception']}"
    # What a sender or a partner wrote can neither steer the terminal nor pass for another line.
    printable = (char if char.isprintable() or char in "\n\u3000" else "�" for char in text)
    return "".join(printable).replace("\n", "\n    ")


def _secrets_of(config: Config) -> Iterator[str]:
    adapters = (partner.adapter_settings for partner in config.partners)
    for settings in (config.settings, *config.sources, *adapters):
        yield from settings.secrets()
