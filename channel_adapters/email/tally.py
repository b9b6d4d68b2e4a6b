"""What has become of each recipient of one delivery, over all of its attempts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from channel_adapters.contract import Outcome, Result

_FINAL = (Result.DELIVERED, Result.REJECTED)
_WORDS = {Result.UNKNOWN: "in doubt", Result.RETRY: "to retry", Result.REJECTED: "refused"}


class RecipientResults:
    def __init__(self, recipients: Sequence[str], progress: Mapping[str, Any]) -> None:
        self._results = {address: Result(progress.get(address, "retry")) for address in recipients}
        self._replies: dict[str, str] = {}

    @property
    def unanswered(self) -> list[str]:
        """The recipients that still need the mail, and have no reply in this attempt yet."""
        return [
            address
            for address, result in self._results.items()
            if result not in _FINAL and address not in self._replies
        ]

    def record(self, addresses: Iterable[str], result: Result, reply: str) -> None:
        for address in addresses:
            self._results[address] = result
            self._replies[address] = reply

    def outcome(self) -> Outcome:
        """When no retry is left, it is delivered if anyone has it. A bad address is no failure."""
        results = list(self._results.values())
        order = (Result.UNKNOWN, Result.RETRY, Result.DELIVERED, Result.REJECTED)
        return Outcome(
            next(result for result in order if result in results),
            self._summary(results),
            partly_delivered=0 < results.count(Result.DELIVERED) < len(results),
            progress={a: result.value for a, result in self._results.items() if result in _FINAL},
            details={
                "recipients": [
                    {"address": address, "result": self._results[address].value, "reply": reply}
                    for address, reply in self._replies.items()
                ]
            },
        )

    def _summary(self, results: list[Result]) -> str:
        replies = set(self._replies.values())
        if len(set(results)) == 1 and len(replies) == 1:
            return replies.pop()
        parts = [f"{results.count(Result.DELIVERED)} of {len(results)} recipients have it"]
        for result, word in _WORDS.items():
            if addresses := [a for a, each in self._results.items() if each is result]:
                example = f"{addresses[0]}: {self._replies.get(addresses[0], 'earlier')}"
                parts.append(f"{len(addresses)} {word} ({example})")
        return "; ".join(parts)
