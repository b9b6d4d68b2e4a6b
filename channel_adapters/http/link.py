"""A partner's URLs as one link.

An attempt starts with the URL that worked last. The next is tried as soon as one fails, or when it
has used up its share of the deadline. A slow URL is not given up then: its answer still counts if
it comes first, so adding a standby never makes a slow but working partner unreachable.
"""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from uuid import uuid4

from channel_adapters.contract import Attempt, Outcome, Payload, Result
from channel_adapters.http.endpoint import Endpoint, HttpRequest, Judge
from channel_adapters.http.replies import combined
from channel_adapters.http.settings import HttpSettings


class HttpLink:
    """Build it with the adapter; it connects on first use."""

    def __init__(self, settings: HttpSettings) -> None:
        self._endpoints = [Endpoint(url, settings) for url in settings.urls]
        self._last_good = self._endpoints[0]

    async def send(
        self,
        attempt: Attempt,
        headers: Mapping[str, str] | None = None,
        *,
        judge: Judge | None = None,
    ) -> Outcome:
        """POST the payload until one URL takes it."""
        request = _post(attempt.payload, attempt.key, headers, judge)
        until = asyncio.get_running_loop().time() + attempt.deadline
        if len(self._endpoints) == 1:
            return (await self._last_good.ask(request, until)).outcome
        return await self._fail_over(request, until)

    async def probe(
        self,
        payload: Payload,
        deadline: float,
        headers: Mapping[str, str] | None = None,
        *,
        judge: Judge | None = None,
    ) -> Outcome:
        """POST a link test to every URL, so that a dead standby shows. One that works is enough."""
        request = _post(payload, f"link-test-{uuid4()}", headers, judge)
        until = asyncio.get_running_loop().time() + deadline
        if len(self._endpoints) == 1:
            return (await self._last_good.ask(request, until)).outcome
        outcomes = await asyncio.gather(*(_ask(each, request, until) for each in self._endpoints))
        good = [
            endpoint
            for endpoint, outcome in zip(self._endpoints, outcomes, strict=True)
            if outcome.result is Result.DELIVERED
        ]
        if good and self._last_good not in good:
            self._last_good = good[0]
        return replace(combined(outcomes), details={"urls": len(outcomes), "working": len(good)})

    async def close(self) -> None:
        for endpoint in self._endpoints:
            await endpoint.close()

    async def _fail_over(self, request: HttpRequest, until: float) -> Outcome:
        untried = sorted(self._endpoints, key=lambda endpoint: endpoint is not self._last_good)
        running: dict[asyncio.Task[Outcome], Endpoint] = {}
        outcomes = []
        try:
            while untried or running:
                share = None
                if untried:
                    endpoint = untried.pop(0)
                    running[asyncio.create_task(_ask(endpoint, request, until))] = endpoint
                if untried:
                    share = (until - asyncio.get_running_loop().time()) / (len(untried) + 1)
                done, _ = await asyncio.wait(
                    running, timeout=share, return_when=asyncio.FIRST_COMPLETED
                )
                for task in done:
                    endpoint = running.pop(task)
                    outcomes.append(task.result())
                    if task.result().result is Result.DELIVERED:
                        self._last_good = endpoint
                        silent = [f"no answer yet from {each.name}" for each in running.values()]
                        replies = [*silent, *(outcome.reply for outcome in outcomes)]
                        return Outcome(Result.DELIVERED, "; ".join(replies))
            return combined(outcomes)
        finally:
            for task in running:
                task.cancel()


def _post(
    payload: Payload, key: str, headers: Mapping[str, str] | None, judge: Judge | None
) -> HttpRequest:
    own = {"Content-Type": payload.content_type, "Idempotency-Key": key}
    return HttpRequest("POST", {**own, **headers} if headers else own, payload.body, judge=judge)


async def _ask(endpoint: Endpoint, request: HttpRequest, until: float) -> Outcome:
    """The outcome at one of several URLs, which says which."""
    outcome, status = await endpoint.ask(request, until)
    return replace(outcome, reply=f"{endpoint.name} said {outcome.reply}") if status else outcome
