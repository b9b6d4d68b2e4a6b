"""`osmo-cbc`: the REST interface of Osmocom's cell broadcast centre.

The centre holds one message for each identifier, for ever, deletes by identifier alone, and cannot
be asked what it holds. So the partner's memory records which message has each identifier: its
"tenant". That is written before the POST, so after a crash it is known which notice may be on air.

A request that the centre can answer at once (a POST to a taken identifier, a DELETE of a free one)
often hangs instead, so neither is made unless the memory is uncertain.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NotRequired, Self, TypedDict
from uuid import uuid4

import orjson
from pydantic import Field, model_validator

from channel_adapters.cell_broadcast.osmo_vty import Vty, VtyFailed
from channel_adapters.cell_broadcast.pages import paginate
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.http import HttpSettings
from channel_adapters.http.endpoint import Answer, Endpoint, HttpRequest
from channel_adapters.notice import Channel, Kind, Notice
from channel_adapters.settings import Seconds

MESSAGES = "api/ecbe/v1/message"
JSON = "application/json"

_SEVERITY = {"Extreme": 4, "Severe": 3, "Moderate": 2, "Minor": 1}
_MOST_BROADCASTS = 65535


class OsmoCbcSettings(HttpSettings):
    whole_network: bool = False
    """Must be `true`, to accept that the centre ignores areas."""
    # The centre answers any other name with a 409 that looks like a taken identifier.
    cbe_name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,24}$")] = "cap-gateway"
    """Our name at the centre: up to 24 letters, digits, `-` and `_`."""
    category: Literal["high_priority", "normal", "background"] = "high_priority"
    """Or `normal`, or `background`."""
    repetition_period: Annotated[int, Field(ge=1, le=4095)] = 30
    """Seconds on LTE; units of 1.883 s on 2G. On 2G it also limits the pages of all live messages
    together, so it is raised for a longer text."""
    vty_port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """The centre's text console, on the host of `url`. Set it, to notice faults."""
    min_airtime: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 30
    """How long a message keeps its identifier from an alert that is no more severe."""
    probe_interval: Seconds | None = None
    """Seconds between link tests. By default 60, if `vty_port` is set."""

    @model_validator(mode="after")
    def _is_meant(self) -> Self:
        if not self.whole_network:
            raise ValueError(
                "osmo-cbc ignores an alert's area and rings every phone on its network; "
                "set whole_network = true to accept that"
            )
        if len(self.url) > 1:
            raise ValueError("each centre keeps its own messages: give each URL its own partner")
        if self.urls[0].path.rstrip("/").endswith(MESSAGES):
            raise ValueError(f"give the URL without /{MESSAGES}")
        return self


class Tenant(TypedDict):
    notice: str
    alert: str
    severity: int
    serial: NotRequired[int | None]
    on_air_since: float | None
    """None while it is unknown whether the centre holds it."""


class _Call:
    """The requests of one attempt, which share its deadline."""

    def __init__(self, centre: Endpoint, key: str, deadline: float) -> None:
        self._centre = centre
        self._headers = {"Content-Type": JSON, "Idempotency-Key": key}
        self.until = asyncio.get_running_loop().time() + deadline

    async def post(self, body: bytes) -> Answer:
        return await self._centre.ask(
            HttpRequest("POST", self._headers, body, MESSAGES), self.until
        )

    async def delete(self, message_id: int) -> Answer:
        request = HttpRequest("DELETE", self._headers, path=f"{MESSAGES}/{message_id}")
        return await self._centre.ask(request, self.until)


class OsmoCbc(Adapter[OsmoCbcSettings]):
    channel = Channel.CELL_BROADCAST
    settings_type = OsmoCbcSettings
    default_deadline = 35  # The centre may need 15 s for a DELETE, and 15 s for the POST.
    stops_at_expiry = True

    def __init__(
        self, settings: OsmoCbcSettings, context: Context, clock: Callable[[], float] = time.time
    ) -> None:
        super().__init__(settings, context)
        self._centre = Endpoint(settings.urls[0], settings)
        host = settings.urls[0].raw_host or ""
        self._vty = Vty(host, settings.vty_port) if settings.vty_port else None
        self._clock = clock
        self._listing = asyncio.Lock()
        self._turns: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)

    def render(self, notice: Notice) -> Sequence[Payload]:
        ends = [{"message_id": old.message_id, "notice": old.notice_id} for old in notice.replaces]
        if notice.kind is Kind.STOP and ends:
            return [Payload(orjson.dumps({"delete": ends}), JSON, envelope={"ends": ends})]
        if notice.kind is not Kind.SHOW:
            return []
        assert notice.block is not None
        tenant = Tenant(
            notice=notice.id,
            alert=notice.bulletin.identifier,
            severity=max(notice.block.level.rank, _SEVERITY.get(notice.block.severity, 0)),
            serial=notice.serial,
            on_air_since=None,
        )
        payload = Payload(
            orjson.dumps(self.message(notice)),
            JSON,
            envelope={"ends": ends, "message_id": notice.message_id, "tenant": tenant},
            notes=("osmo-cbc broadcasts to its whole network, whatever the alert's area",),
        )
        return [payload]

    def message(self, notice: Notice) -> dict[str, Any]:
        """The body of the POST. Pages go encoded: given UCS-2 text, the centre sends nothing."""
        assert notice.text is not None
        own, encoded = self.settings, paginate(notice.text)
        # The centre takes every page but the last as full.
        pages = [*encoded.pages[:-1], encoded.pages[-1][: encoded.lengths[-1]]]
        # A 2G controller sends one page in each unit of the period, and refuses more pages.
        period = max(own.repetition_period, len(pages))
        # With a count, the broadcast ends even if the gateway is not there to delete it.
        broadcasts = (notice.expires - notice.issued).total_seconds() / period
        return {
            "cbe_name": own.cbe_name,
            "category": own.category,
            "repetition_period": period,
            "num_of_bcast": min(max(math.ceil(broadcasts), 1), _MOST_BROADCASTS),
            "scope": {"scope_plmn": {}},
            "smscb_message": {
                "message_id": notice.message_id,
                "serial_nr": {"serial_nr_encoded": notice.serial},
                "payload": {
                    "payload_encoded": {"dcs": encoded.dcs, "pages": [p.hex() for p in pages]}
                },
            },
        }

    async def send(self, attempt: Attempt) -> Outcome:
        call = _Call(self._centre, attempt.key, attempt.deadline)
        envelope = attempt.payload.envelope
        steps = [
            await self._end(old["message_id"], old["notice"], call) for old in envelope["ends"]
        ]
        failed = [step for step in steps if step.result is not Result.DELIVERED]
        outcome = Outcome(Result.RETRY if failed else Result.DELIVERED, "")
        if "tenant" in envelope:
            # The new warning goes out even if an old one, on another identifier, would not end.
            outcome = await self._broadcast(envelope, attempt.payload.body, call)
            steps.append(outcome)
            if failed and outcome.result is Result.DELIVERED:
                outcome = replace(outcome, result=Result.RETRY, partly_delivered=True)
        return replace(outcome, reply="; ".join(step.reply for step in steps))

    async def probe(self, probe: Probe) -> Outcome:
        """POST an empty object. Only osmo-cbc refuses it by naming `cbe_name`."""
        call = _Call(self._centre, f"link-test-{uuid4()}", probe.deadline)
        outcome, status = await call.post(b"{}")
        if status == 400 and "cbe_name" in outcome.reply:
            if self._vty and (problems := await self._problems(self._vty, call)):
                return Outcome(Result.RETRY, "; ".join(problems))
            return Outcome(Result.DELIVERED, "osmo-cbc answers, and refused an empty message")
        if status and outcome.result in (Result.DELIVERED, Result.REJECTED):
            return Outcome(Result.REJECTED, f"this is not osmo-cbc's answer: {outcome.reply}")
        return outcome

    async def close(self) -> None:
        await self._centre.close()

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval or (60 if self._vty else None)

    async def _problems(self, vty: Vty, call: _Call) -> list[str]:
        """Name controllers that are away, and live warnings that the centre no longer holds."""
        try:
            controllers = await vty.controllers(call.until)
            problems = [
                f"controller {c.name} is not connected" for c in controllers if not c.connected
            ]
            for message_id in await self.context.memory.get("identifiers") or ():
                if self._turns[message_id].locked():
                    continue
                async with self._turns[message_id]:
                    tenant = await self._tenant(message_id)
                    if tenant and tenant["on_air_since"] is not None:
                        held = await vty.message(message_id, call.until)
                        if not held or held.serial != tenant.get("serial", held.serial):
                            problems.append(f"the centre has lost {tenant['alert']}: replay it")
        except VtyFailed as failure:
            return [str(failure)]
        return problems if controllers else ["no controller is connected", *problems]

    async def _confirm(self, message_id: int, created: Outcome, call: _Call) -> Outcome:
        """Check a 201, which the centre gives even if every controller refused or is away."""
        if not self._vty:
            return created
        try:
            held = await self._vty.message(message_id, call.until)
            controllers = await self._vty.controllers(call.until)
        except VtyFailed as failure:
            return replace(created, reply=f"{created.reply}, unconfirmed: {failure}")
        installed, failed = (held.installed, held.failed) if held else (0, 0)
        away = [f"; controller {c.name} is not connected" for c in controllers if not c.connected]
        reply = f"{created.reply}; cells installed: {installed}, failures: {failed}{''.join(away)}"
        # An LTE controller need not name the cells that took it.
        on_lte = held and not failed and any(c.is_lte and c.connected for c in controllers)
        return Outcome(Result.DELIVERED if installed or on_lte else Result.UNKNOWN, reply)

    async def _end(self, message_id: int, notice: str, call: _Call) -> Outcome:
        async with self._turns[message_id]:
            tenant = await self._tenant(message_id)
            if not tenant or tenant["notice"] != notice:
                return Outcome(Result.DELIVERED, f"{notice} is already off air")
            return await self._vacate(message_id, tenant, call)

    async def _broadcast(self, envelope: Mapping[str, Any], body: bytes, call: _Call) -> Outcome:
        message_id: int = envelope["message_id"]
        newcomer: Tenant = envelope["tenant"]
        async with self._turns[message_id]:
            tenant = await self._tenant(message_id)
            if tenant is None:
                return await self._occupy(message_id, newcomer, body, call)
            is_own = tenant["notice"] == newcomer["notice"]
            if is_own and tenant["on_air_since"] is not None:
                return Outcome(Result.DELIVERED, "already on air")
            if (wait := self._wait_for(tenant, newcomer)) > 0:
                reply = f"waiting for identifier {message_id}, on air with {tenant['alert']}"
                return Outcome(Result.RETRY, reply, retry_after=wait)
            vacated = await self._vacate(message_id, tenant, call)
            if vacated.result is not Result.DELIVERED:
                return vacated
            outcome = await self._occupy(message_id, newcomer, body, call)
        if is_own:
            return outcome
        reply = f"took identifier {message_id} from {tenant['alert']}; {outcome.reply}"
        return replace(outcome, reply=reply, details={"displaced": tenant["alert"]})

    def _wait_for(self, tenant: Tenant, newcomer: Tenant) -> float:
        # An unconfirmed tenant is still being retried or stopped, so it can be replaced at once.
        if tenant["on_air_since"] is None:
            return 0
        # The texts of one alert are for different places, so none may cut another's turn short.
        if newcomer["severity"] > tenant["severity"] and newcomer["alert"] != tenant["alert"]:
            return 0
        return tenant["on_air_since"] + self.settings.min_airtime - self._clock()

    async def _occupy(self, message_id: int, tenant: Tenant, body: bytes, call: _Call) -> Outcome:
        await self._record(message_id, tenant)
        outcome, status = await call.post(body)
        if status == 409 and _is_gone(await call.delete(message_id)):
            outcome, status = await call.post(body)
            deleted = f"deleted a message that held identifier {message_id} unrecorded"
            outcome = replace(outcome, reply=f"{deleted}; {outcome.reply}")
        if status == 201:
            outcome = await self._confirm(message_id, outcome, call)
            if outcome.result is Result.DELIVERED:
                await self._record(message_id, {**tenant, "on_air_since": self._clock()})
                await self._list(message_id)
            return outcome
        if outcome.result is Result.DELIVERED:
            # It keeps the message, yet never sends it to a controller that connects later.
            reply = f"{outcome.reply} in place of 201: no radio controller answered the centre"
            return Outcome(Result.UNKNOWN, reply)
        if status == 500:  # It may come after the message was stored.
            return replace(outcome, result=Result.UNKNOWN)
        if outcome.result is not Result.UNKNOWN:
            await self._record(message_id, None)
        return outcome

    async def _vacate(self, message_id: int, tenant: Tenant, call: _Call) -> Outcome:
        outcome, status = answer = await call.delete(message_id)
        if _is_gone(answer):
            await self._record(message_id, None)
            lost = status == 404 and tenant["on_air_since"] is not None
            how = "the centre had lost it, as in a restart" if lost else f"HTTP {status}"
            return Outcome(Result.DELIVERED, f"{tenant['notice']} is off air ({how})")
        reply = f"cannot delete identifier {message_id}: {outcome.reply}"
        return Outcome(Result.RETRY, reply, outcome.retry_after)

    async def _list(self, message_id: int) -> None:
        """Add an identifier to those that link tests check."""
        async with self._listing:
            known = await self.context.memory.get("identifiers") or []
            if message_id not in known:
                await self.context.memory.set("identifiers", [*known, message_id])

    async def _tenant(self, message_id: int) -> Tenant | None:
        tenant: Tenant | None = await self.context.memory.get(f"tenant-{message_id}")
        return tenant

    async def _record(self, message_id: int, tenant: Tenant | None) -> None:
        await self.context.memory.set(f"tenant-{message_id}", tenant)


def _is_gone(deletion: Answer) -> bool:
    return deletion.outcome.result is Result.DELIVERED or deletion.status == 404
