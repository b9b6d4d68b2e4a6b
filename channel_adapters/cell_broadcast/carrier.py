"""What the adapters that POST XML to a carrier share: config keys, templates and shapes."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from channel_adapters.contract import Renderer
from channel_adapters.http import HttpSettings
from channel_adapters.notice import Notice, ShapeLimits
from channel_adapters.settings import ConfigPath, Seconds, Secret

if TYPE_CHECKING:
    from channel_adapters.cell_broadcast.signing import Signer

_TAIWAN = timezone(timedelta(hours=8))
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class CarrierSettings(HttpSettings):
    max_shapes: Annotated[int, Field(ge=1)] = 10
    """The most shapes in one message. This is a cautious guess: ask the carrier."""
    max_points: Annotated[int, Field(ge=5)] = 100
    """The most points in one message. Ask for this too."""
    circles: bool = True
    """`false` sends circles as polygons."""
    probe_interval: Seconds | None = None
    """Seconds between link tests. Set it once the receiver is ready for them."""
    signing_certificate: ConfigPath | None = None
    """A PEM file. With it, each message gets an XML signature."""
    signing_key: ConfigPath | None = None
    """Its private key, in PEM."""
    signing_key_password: Secret | None = None
    """For an encrypted key."""

    @property
    def shape_limits(self) -> ShapeLimits:
        return ShapeLimits(self.max_shapes, self.max_points, self.circles)

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        self.signer()
        return self

    def signer(self) -> "Signer | None":
        if not (self.signing_certificate or self.signing_key or self.signing_key_password):
            return None
        if not (self.signing_certificate and self.signing_key):
            raise ValueError("signing needs both signing_certificate and signing_key")
        # Imported here to spare start-up time and memory where nothing is signed.
        from channel_adapters.cell_broadcast.signing import Signer

        password = self.signing_key_password and self.signing_key_password.get_secret_value()
        return Signer(self.signing_certificate, self.signing_key, password or None)


def fill_xml(
    templates: Renderer, name: str, sign: Callable[[bytes], bytes] | None, /, **values: object
) -> tuple[bytes, tuple[str, ...]]:
    """Give the document, and a note if a character had to change."""
    document, replaced = _NOT_XML.subn(" ", templates.render(name, **values))
    # A parser would read a bare carriage return as a line feed (XML 1.0, 2.11).
    body = document.replace("\r", "&#13;").encode()
    notes = ("characters that XML cannot carry became spaces",) if replaced else ()
    return sign(body) if sign else body, notes


def stamp(moment: datetime) -> str:
    return moment.astimezone(_TAIWAN).isoformat("T", "seconds")


def warning_values(notice: Notice) -> dict[str, list[str]]:
    """Give the shapes in CAP's notation, and the categories of the info that has the text."""
    area, block, infos = notice.area, notice.block, notice.bulletin.cap["info"]
    assert area is not None and block is not None
    return {
        "categories": infos[block.index]["category"] if block.index < len(infos) else ["Other"],
        "polygons": [" ".join(_point(*point) for point in ring) for ring in area.polygons],
        "circles": [f"{_point(lat, lon)} {_decimal(radius)}" for lat, lon, radius in area.circles],
    }


def _point(latitude: float, longitude: float) -> str:
    return f"{_decimal(latitude)},{_decimal(longitude)}"


def _decimal(number: float) -> str:
    """Write every digit, since rounding could uncover a strip of the area, and no exponent."""
    written = str(number)
    return f"{Decimal(written):f}" if "e" in written else written
