"""The config keys of an `mqtt` partner."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import SecretStr, field_validator, model_validator
from yarl import URL

from channel_adapters.settings import Seconds, Secret
from channel_adapters.tls import TlsSettings

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSettings(TlsSettings):
    url: Secret
    """`mqtts://host` (TLS, port 8883) or `mqtt://host` (unencrypted, port 1883)."""
    topic: str
    """Where to publish, at QoS 1 and not retained."""
    username: str | None = None
    """The login may be in the URL instead."""
    password: Secret | None = None
    """For `username`."""
    version: Literal["5", "3.1.1"] = "5"
    """Or `"3.1.1"`, in which a broker cannot say that it refused a message."""
    metadata_id: str | None = None
    """Your data set's record in WIS2."""
    probe_interval: Seconds | None = None
    """Seconds between link tests."""

    @property
    def broker(self) -> URL:
        url = URL(self.url.get_secret_value())
        return url.with_port(url.explicit_port or _PORTS[url.scheme])

    @property
    def login(self) -> tuple[str | None, str | None]:
        password = self.password.get_secret_value() if self.password else self.broker.password
        return self.username or self.broker.user, password

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        yield self.broker.password or ""

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, written: SecretStr) -> SecretStr:
        try:
            url = URL(written.get_secret_value())
            (url.raw_host or "").encode("idna")
        except ValueError:
            url = URL()
        if url.scheme not in _PORTS or not url.raw_host or url.path_qs != "/" or url.fragment:
            raise ValueError("write mqtt://HOST[:PORT] or mqtts://HOST[:PORT], and the topic apart")
        return written

    @field_validator("version", mode="before")
    @classmethod
    def _as_text(cls, version: object) -> str:
        return str(version)

    @field_validator("topic")
    @classmethod
    def _can_be_published_to(cls, topic: str) -> str:
        if not (0 < len(topic) <= 1000 and topic.isprintable()) or {"+", "#"} & set(topic):
            raise ValueError("a topic is one line of up to 1,000 characters, without + or #")
        return topic

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.has_tls_files and self.broker.scheme != "mqtts":
            raise ValueError("ca_file and client_certificate need an mqtts:// URL")
        username, password = self.login
        if password and not username:
            raise ValueError("a password needs a username")
        return self
