"""How long to wait before the next attempt. This is the whole retry policy.

With the defaults the waits are 0.25, 0.5, 1, 2, 4 and 8 s, then 10 s until the alert expires,
each with up to 0.25 s of jitter. A partner's Retry-After can lengthen a wait, never shorten it.
"""

from tenacity import RetryCallState, Retrying, wait_exponential, wait_random

from gateway.config.settings import RetrySettings


class RetryPolicy:
    def __init__(self, settings: RetrySettings) -> None:
        self._longest_retry_after = settings.longest_retry_after
        back_off = wait_exponential(multiplier=settings.first_wait, max=settings.longest_wait)
        self._retrying = Retrying(wait=back_off + wait_random(0, settings.first_wait))

    def wait_after(self, attempt_number: int, retry_after: float | None = None) -> float:
        # Tenacity only decides. It does not sleep, since the wait must outlive this process.
        state = RetryCallState(self._retrying, fn=None, args=(), kwargs={})
        state.attempt_number = attempt_number
        return max(self._retrying.wait(state), min(retry_after or 0, self._longest_retry_after))
