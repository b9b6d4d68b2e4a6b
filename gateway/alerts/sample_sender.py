"""The sender and the mark of the alerts that `cap-gateway sample` and the demo make."""

# No agency can own a name under .invalid (RFC 2606), so a real source's patterns refuse it.
SAMPLE_SENDER = "sample@cap-gateway.invalid"

SAMPLE_MARK = "【範例】"
"""Each text of a sample begins with it."""
