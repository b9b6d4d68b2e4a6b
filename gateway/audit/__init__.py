"""The append-only, hash-chained record of all that the gateway did."""
