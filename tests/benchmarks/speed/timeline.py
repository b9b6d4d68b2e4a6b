"""`cap-gateway`, noting when an alert passes each stage. It writes that to $TIMELINE at exit."""

import atexit
import json
import os
import time
from pathlib import Path

from aiohttp.http_writer import StreamWriter

from gateway.cli import main
from gateway.delivery.intake import Intake
from gateway.store.transaction import Transaction
from gateway.store.writer import Writer

STAGES = {
    "HTTP in": (Intake, "_prepare"),
    "read and route": (Writer, "submit"),
    "render, make rows and entries": (Transaction, "finish"),
    "insert, commit and sync": (Writer, "_succeed"),
    "prepare ten requests": (StreamWriter, "write"),
}
"""Each ends when this method is first called."""


def note_calls(stage, owner, name, moments):
    method = getattr(owner, name)

    def noting(*arguments, **keys):
        moments.append((time.perf_counter(), stage))
        return method(*arguments, **keys)

    setattr(owner, name, noting)


if __name__ == "__main__":
    noted = []
    for stage, (owner, name) in STAGES.items():
        note_calls(stage, owner, name, noted)
    atexit.register(lambda: Path(os.environ["TIMELINE"]).write_text(json.dumps(noted)))
    main()
