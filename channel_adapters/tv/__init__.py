"""Broadcasters: JSON pushed over HTTP, or a file dropped in a folder."""
