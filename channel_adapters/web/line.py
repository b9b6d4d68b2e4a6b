"""`line`: sends an alert as text to LINE users and groups, through the Messaging API."""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Self
from uuid import NAMESPACE_URL, uuid5

import orjson
from pydantic import field_validator, model_validator

from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.http import HttpSettings
from channel_adapters.http.endpoint import Endpoint, HttpRequest, Reply
from channel_adapters.notice import Channel, Notice
from channel_adapters.settings import OneOrSeveral, Seconds
from channel_adapters.web.message import Wording

MOST_USERS = 500
MOST_TEXTS = 5
LONGEST_TEXT = 5000
"""In UTF-16 units."""

_JSON = "application/json"


class LineSettings(HttpSettings):
    to: OneOrSeveral[str]
    """Ids of users (`U…`), groups (`C…`) and rooms (`R…`), as LINE's webhook gives them."""
    probe_interval: Seconds | None = None
    """Seconds between link tests."""

    @field_validator("to")
    @classmethod
    def _are_ids(cls, ids: tuple[str, ...]) -> tuple[str, ...]:
        if not ids:
            raise ValueError("name at least one user or group")
        # One bad id would make LINE refuse the message for all the others.
        for each in ids:
            if not re.fullmatch("[UCR][0-9a-f]{32}", each):
                raise ValueError(
                    f"{each!r} is not an id from LINE's webhook: U, C or R, and 32 hex digits"
                )
        return tuple(dict.fromkeys(ids))

    @model_validator(mode="after")
    def _is_one_account(self) -> Self:
        if not self.token:
            raise ValueError("LINE needs token, the channel access token")
        if len(self.url) > 1:
            raise ValueError("give one URL: https://api.line.me")
        return self


class Line(Adapter[LineSettings]):
    channel = Channel.WEB
    settings_type = LineSettings

    def __init__(self, settings: LineSettings, context: Context) -> None:
        super().__init__(settings, context)
        url = settings.urls[0]
        # People paste the address of one call from LINE's reference.
        self._api = Endpoint(url.with_path(url.path.partition("/v2/bot")[0]), settings)

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def render(self, notice: Notice) -> Sequence[Payload]:
        wording = Wording(self.context.templates, notice)
        texts, notes = _split(wording.render("line/alert.txt").strip()), []
        if len(texts) > MOST_TEXTS:
            texts[MOST_TEXTS - 1 :] = [f"… {wording.message.url or ''}".strip()]
            notes.append(f"the text was cut to fit {MOST_TEXTS} LINE messages")
        messages = [{"type": "text", "text": text} for text in texts]
        return [
            Payload(
                orjson.dumps({"to": to, "messages": messages}),
                _JSON,
                notice.id,
                {"call": "push" if isinstance(to, str) else "multicast"},
                tuple(notes),
            )
            for to in self._audiences()
        ]

    async def send(self, attempt: Attempt) -> Outcome:
        headers = {
            "Content-Type": _JSON,
            "Idempotency-Key": attempt.key,
            "X-Line-Retry-Key": str(uuid5(NAMESPACE_URL, attempt.key)),
        }
        path = f"v2/bot/message/{attempt.payload.envelope['call']}"
        request = HttpRequest("POST", headers, attempt.payload.body, path, _judge)
        until = asyncio.get_running_loop().time() + attempt.deadline
        return (await self._api.ask(request, until)).outcome

    async def probe(self, probe: Probe) -> Outcome:
        """Check the account, and that it is still in each group. Nobody gets a message."""
        until = asyncio.get_running_loop().time() + probe.deadline
        outcome, _ = await self._api.ask(HttpRequest("GET", {}, path="v2/bot/info"), until)
        if outcome.result is not Result.DELIVERED:
            return outcome
        groups = [each for each in self.settings.to if each.startswith("C")]
        requests = (HttpRequest("GET", {}, path=f"v2/bot/group/{each}/summary") for each in groups)
        answers = await asyncio.gather(*(self._api.ask(request, until) for request in requests))
        problems = [
            f"the account is not in group {group}" if status == 404 else f"{group}: {said.reply}"
            for group, (said, status) in zip(groups, answers, strict=True)
            if said.result is not Result.DELIVERED
        ]
        if problems:
            return Outcome(Result.RETRY, "; ".join(problems))
        return Outcome(Result.DELIVERED, f"LINE takes the token; groups checked: {len(groups)}")

    async def close(self) -> None:
        await self._api.close()

    def _audiences(self) -> list[str | list[str]]:
        """Give the `to` of each request. Multicast takes only users, so each group has a push."""
        users = [each for each in self.settings.to if each.startswith("U")]
        if len(users) < 2:
            return list(self.settings.to)
        batches = [users[at : at + MOST_USERS] for at in range(0, len(users), MOST_USERS)]
        return [*(each for each in self.settings.to if not each.startswith("U")), *batches]


def _judge(outcome: Outcome, reply: Reply) -> Outcome:
    if reply.status == 409 and (first := reply.headers.get("X-Line-Accepted-Request-Id")):
        return Outcome(Result.DELIVERED, f"HTTP 409: LINE already has it, as request {first}")
    if request := reply.headers.get("X-Line-Request-Id"):
        return replace(outcome, reply=f"{outcome.reply} (request {request})")
    return outcome


def _split(text: str) -> list[str]:
    """Cut a text into pieces that LINE takes, each ending with a whole line where it can."""
    pieces = []
    while text:
        units = text[:LONGEST_TEXT].encode("utf-16-le")[: 2 * LONGEST_TEXT]
        piece = units.decode("utf-16-le", "ignore")
        if piece != text:
            piece = piece.rpartition("\n")[0] or piece
        pieces.append(piece)
        text = text[len(piece) :].lstrip()
    return pieces
