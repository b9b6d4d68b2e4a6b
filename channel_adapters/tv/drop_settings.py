"""The keys of a `tv-drop` partner."""

from typing import Literal, NamedTuple, Self
from urllib.parse import unquote, unquote_to_bytes, urlsplit

from pydantic import field_validator, model_validator

from channel_adapters.settings import ConfigPath, OneOrSeveral, Secret
from channel_adapters.tls import TlsSettings

CONTENT_TEMPLATE = "tv/drop.txt"
NAME_TEMPLATE = "tv/drop_name.txt"

_KEYS_OF = {
    "path": set(),
    "ftp": {"username", "password"},
    "ftps": {"username", "password", "ca_file", "client_certificate", "implicit_tls"},
    "sftp": {"username", "password", "host_key", "private_key", "private_key_password"},
}


class DropAddress(NamedTuple):
    host: str
    port: int | None
    username: str | None
    folder: bytes
    """Empty for the one that a login starts in. Bytes, since not every server speaks UTF-8."""


class DropSettings(TlsSettings):
    path: ConfigPath | None = None
    """A folder on this machine, in place of `url`."""
    url: str | None = None
    """`ftp://`, `ftps://` or `sftp://HOST[:PORT]/FOLDER`. `/~/in` is below the login's folder."""
    username: str | None = None
    """On FTP, anonymous by default."""
    password: Secret | None = None
    """Plain `ftp://` sends it unencrypted."""
    implicit_tls: bool = False
    """FTPS: TLS from the first byte (port 990), in place of `AUTH TLS` (port 21)."""
    host_key: OneOrSeveral[str] = ()
    """SFTP needs the server's key, as `ssh-keyscan` prints it. Give a list while it changes."""
    private_key: ConfigPath | None = None
    """SFTP: our key's file. Nothing in `~/.ssh` is used."""
    private_key_password: Secret | None = None
    """For an encrypted key."""

    encoding: Literal["utf-8", "utf-8-sig", "cp950"] = "utf-8"
    """Or `utf-8-sig` (with a byte-order mark), or `cp950`."""
    crlf: bool = False
    """End lines with CR LF."""
    template: str = CONTENT_TEMPLATE
    """Makes the content."""
    name_template: str = NAME_TEMPLATE
    """Makes the file name."""
    clear_files: bool = False
    """Also write a file when a text ends."""

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme if self.url else "path"

    @property
    def address(self) -> DropAddress:
        url = urlsplit(self.url or "")
        path = url.path.rstrip("/")
        folder = path[3:] if f"{path}/".startswith("/~/") else path
        username = self.username or (unquote(url.username) if url.username else None)
        return DropAddress(url.hostname or "", url.port, username, unquote_to_bytes(folder))

    @field_validator("url")
    @classmethod
    def _a_server(cls, written: str) -> str:
        url = urlsplit(written)
        try:
            usable = url.scheme in ("ftp", "ftps", "sftp") and url.hostname and url.port != 0
        except ValueError:  # Its words could quote a password that holds a slash.
            usable = False
        if not usable or url.query or url.fragment:
            raise ValueError("write ftp://, ftps:// or sftp://HOST[:PORT]/FOLDER")
        if url.password is not None:
            raise ValueError("put the password under the key `password`, where it is kept secret")
        return written

    @model_validator(mode="after")
    def _keys_fit_the_protocol(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either `path` (a folder) or `url` (an FTP or SFTP server)")
        idle = set().union(*_KEYS_OF.values()) - _KEYS_OF[self.scheme]
        if unused := sorted(key for key in idle if getattr(self, key)):
            raise ValueError(f"`{unused[0]}` has no effect with {self.scheme}")
        if self.scheme == "sftp":
            if not self.host_key:
                raise ValueError('sftp needs `host_key`, the server\'s key: "ssh-ed25519 AAAA…"')
            if not (self.address.username and (self.password or self.private_key)):
                raise ValueError("sftp needs `username`, and `password` or `private_key`")
        return self
