"""The transport that all HTTP adapters share."""

from channel_adapters.http.link import HttpLink
from channel_adapters.http.settings import HttpSettings

__all__ = ["HttpLink", "HttpSettings"]
