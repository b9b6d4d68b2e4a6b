"""What an HTTP status means for a delivery."""

from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from channel_adapters.contract import Outcome, Result

LONGEST_WAIT = 86_400

# 303: processed, but with what result? 409: an earlier try with this key is known there.
# 502 and 504: a proxy passed the request on and heard nothing useful.
_IN_DOUBT = frozenset({303, 409, 502, 504})
# These are about the link or the partner's state, not the message, so a retry may succeed.
_PASSING = frozenset({401, 403, 404, 405, 407, 408, 421, 423, 425, 429})

_ADVICE = {
    401: "check the token or password",
    403: "check the token, password or client certificate",
    404: "check the URL's path",
    405: "check the URL's path",
}


def result_of(status: int) -> Result:
    if 200 <= status < 300:
        return Result.DELIVERED
    if status in _IN_DOUBT or not 200 <= status < 600:
        return Result.UNKNOWN
    if 400 <= status < 500 and status not in _PASSING:
        return Result.REJECTED
    return Result.RETRY


def describe(status: int, text: str) -> str:
    advice = "redirects are not followed" if 300 <= status < 400 else _ADVICE.get(status)
    return f"HTTP {status}" + (f" ({advice})" if advice else "") + (f": {text}" if text else "")


def retry_after(value: str | None, date: str | None) -> float | None:
    """Seconds to wait (RFC 9110, 10.2.3). A date counts from the reply's own, if it has one."""
    if not value:
        return None
    if value.isascii() and value.isdigit():
        return min(float(value), LONGEST_WAIT)
    if not (until := _moment(value)):
        return None
    wait = until - (_moment(date) or datetime.now(UTC))
    return min(max(wait.total_seconds(), 0), LONGEST_WAIT)


def _moment(value: str | None) -> datetime | None:
    try:
        moment = parsedate_to_datetime(value or "")
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def combined(outcomes: Sequence[Outcome]) -> Outcome:
    """One outcome for several tries. Doubt outlasts a refusal, and it takes all to reject."""
    results = {outcome.result for outcome in outcomes}
    order = (Result.DELIVERED, Result.UNKNOWN, Result.RETRY, Result.REJECTED)
    result = next(result for result in order if result in results)
    waits = [each.retry_after or 0 for each in outcomes if each.result is not Result.REJECTED]
    reply = "; ".join(outcome.reply for outcome in outcomes)
    return Outcome(result, reply, min(waits, default=0) or None)
