"""`tv-drop`: a file for each text that is on air, in a folder that a station watches.

A file is written under a temporary name and then renamed, so that nobody reads half of it. Its
name is the delivery's reference: an Update or a stop names it, and it is removed.
"""

import asyncio
import mimetypes
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePosixPath
from secrets import token_hex

from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.notice import Channel, Kind, Notice
from channel_adapters.tls import diagnose
from channel_adapters.tv.charset import to_cp950
from channel_adapters.tv.drop_settings import CONTENT_TEMPLATE, NAME_TEMPLATE, DropSettings
from channel_adapters.tv.folder import UNFINISHED, Broken, DropSite, FileRefused, LocalFolder
from channel_adapters.tv.message import TvFormat, concerns_a_station, message

LONGEST_STEM = 120


class TvDrop(Adapter[DropSettings]):
    channel = Channel.TV
    settings_type = DropSettings
    default_deadline = 20
    default_concurrency = 4  # OpenSSH starts to turn logins away at ten at once.
    stops_at_expiry = True

    def __init__(self, settings: DropSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._place = _place(settings)
        self._content = TvFormat(context.templates, settings.template, CONTENT_TEMPLATE)
        self._name = TvFormat(context.templates, settings.name_template, NAME_TEMPLATE)

    def render(self, notice: Notice) -> Sequence[Payload]:
        if not concerns_a_station(notice):
            return []
        remove = [earlier.reference for earlier in notice.replaces if earlier.reference]
        if notice.kind is Kind.STOP and not self.settings.clear_files:
            return [Payload(b"", "text/plain", envelope={"write": None, "remove": remove})]
        notes: list[str] = []
        values = {"message": message(notice), "notice": notice}
        name = safe_name(self._name.fill(notes, **values), notice.id)
        body = self._encode(self._content.fill(notes, **values), notes)
        media_type = mimetypes.types_map.get(PurePosixPath(name).suffix, "text/plain")
        content_type = f"{media_type}; charset={self.settings.encoding.removesuffix('-sig')}"
        return [Payload(body, content_type, name, {"write": name, "remove": remove}, tuple(notes))]

    async def send(self, attempt: Attempt) -> Outcome:
        name, remove = attempt.payload.envelope["write"], attempt.payload.envelope["remove"]
        # A station that took the file is not given it again because a removal failed.
        written = bool(attempt.progress.get("written"))
        in_doubt = False
        step = "opening the folder"
        try:
            async with asyncio.timeout(attempt.deadline), self._place.open() as folder:
                if name and not written:
                    step = f"writing {name}"
                    await folder.write(name + UNFINISHED, attempt.payload.body)
                    in_doubt = True
                    await folder.rename(name + UNFINISHED, name)
                    written, in_doubt = True, False
                for old in remove:
                    step = f"removing {old}"
                    await folder.remove(old)
        except (FileRefused, OSError) as error:
            # Always retried: someone may fix a password, a permission or a full disk in time.
            result = (
                Result.UNKNOWN if in_doubt and not isinstance(error, FileRefused) else Result.RETRY
            )
            reply = f"{step}: {_explain(error, attempt.deadline)}"
            return Outcome(result, reply, partly_delivered=written, progress={"written": written})
        done = [f"wrote {name}"] * bool(name) + [f"removed {old}" for old in remove]
        return Outcome(Result.DELIVERED, "; ".join(done))

    async def probe(self, probe: Probe) -> Outcome:
        """Try each permission that a delivery needs, on an empty file with a temporary name."""
        first, second = (f"link-test-{token_hex(4)}{UNFINISHED}" for _ in range(2))
        step = "opening the folder"
        try:
            async with asyncio.timeout(probe.deadline), self._place.open() as folder:
                step = "writing a file"
                await folder.write(first, b"")
                step = "renaming a file"
                await folder.rename(first, second)
                step = "removing a file"
                await folder.remove(second)
        except (FileRefused, OSError) as error:
            return Outcome(Result.RETRY, f"{step}: {_explain(error, probe.deadline)}")
        return Outcome(Result.DELIVERED, "wrote, renamed and removed an empty file")

    def guess_reference(self, notice_id: str, sent: datetime) -> None:
        """A file's name may hold anything, such as the time at which it was made."""

    def _encode(self, text: str, notes: list[str]) -> bytes:
        if self.settings.crlf:
            text = re.sub(r"\r?\n", "\r\n", text)
        if self.settings.encoding != "cp950":
            return text.encode(self.settings.encoding)
        body, changes = to_cp950(text)
        notes += changes
        return body


def safe_name(wanted: str, notice_id: str) -> str:
    """A name for any file system and any FTP command, whatever the alert put into it.

    It always holds the notice's id: two texts that shared a file would overwrite each other,
    and the end of one would take the other off the air.
    """
    stem, suffix = wanted.strip(), ".txt"
    if (ending := re.search(r"\.[A-Za-z0-9]{1,8}\Z", stem)) and ending[0].lower() != UNFINISHED:
        stem, suffix = stem[: ending.start()], ending[0]
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", stem).lstrip("_-")[:LONGEST_STEM]
    if notice_id not in stem:
        stem = f"{stem}-{notice_id}" if stem else notice_id
    return stem + suffix


def _place(settings: DropSettings) -> DropSite:
    # Each client library is loaded only for a partner that needs it: asyncssh is large.
    if settings.path:
        return LocalFolder(settings.path)
    if settings.scheme == "sftp":
        from channel_adapters.tv.sftp import SftpServer

        return SftpServer(settings)
    from channel_adapters.tv.ftp import FtpServer

    return FtpServer(settings)


def _explain(error: Exception, deadline: float) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {deadline:g} s"
    return str(error) if isinstance(error, FileRefused | Broken) else diagnose(error)
