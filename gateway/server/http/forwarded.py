"""Who is behind a proxy. Only the proxies that the config names are believed."""

from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from aiohttp import web

from gateway.config.listeners import Network


def as_forwarded(request: web.BaseRequest, proxies: tuple[Network, ...]) -> web.BaseRequest:
    """Give the request the client's `remote` and `scheme`, if a named proxy brought it."""
    if not (request.remote and _is_proxy(request.remote, proxies)):
        return request
    client = request.remote
    # Each proxy appends its peer. Left of the first untrusted one, all may be made up.
    for hop in reversed(_listed(request, "X-Forwarded-For")):
        if not (address := _address(hop)):
            break
        client = str(address)
        if not _is_proxy(client, proxies):
            break
    schemes = _listed(request, "X-Forwarded-Proto")
    scheme = schemes[-1] if schemes and schemes[-1] in ("http", "https") else request.scheme
    return request.clone(remote=client, scheme=scheme)


def _listed(request: web.BaseRequest, header: str) -> Sequence[str]:
    lines = request.headers.getall(header, ())
    return [value.strip().lower() for line in lines for value in line.split(",")]


@lru_cache(maxsize=256)
def _is_proxy(written: str, proxies: tuple[Network, ...]) -> bool:
    address = _address(written)
    return address is not None and any(address in network for network in proxies)


def _address(written: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(written.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
