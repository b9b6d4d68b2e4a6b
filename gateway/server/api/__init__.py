"""The HTTP API on `listen`."""
