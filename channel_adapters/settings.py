"""The base of every table in the config file, and the value types that they share."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
)

_PATH_ADVICE = (
    'write it with forward slashes, as this machine knows it: "certs/ca.pem" or "/srv/alerts"'
)
# TOML has made a tab of the \t in "certs\twca.pem".
_WINDOWS_PATH = re.compile(r"[\b\t\n\f\r]" + ("" if os.name == "nt" else r"|\\|^[A-Za-z]:/"))


def beside_config(path: Path, info: ValidationInfo, *, home: bool = True) -> Path:
    """The path, taken as relative to the config file. With `home`, ~ is the home folder."""
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    whole = folder / (path.expanduser() if home else path)
    if _WINDOWS_PATH.search(str(path)) and not whole.exists():
        raise ValueError(f"{str(path)!r} looks like a Windows path; {_PATH_ADVICE}")
    return whole


def _resolve_secret(written: SecretStr, info: ValidationInfo) -> SecretStr:
    secret = written.get_secret_value()
    if secret.startswith("env:"):
        name = secret.removeprefix("env:")
        if name not in os.environ:
            raise ValueError(f"the environment variable {name} is not set")
        secret = os.environ[name]
    elif secret.startswith("file:"):
        path = beside_config(Path(secret.removeprefix("file:")), info)
        try:
            secret = path.read_text(encoding="utf-8-sig")
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise ValueError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    if not secret.strip():
        raise ValueError("the secret is empty")
    return SecretStr(secret.strip())


Secret = Annotated[SecretStr, AfterValidator(_resolve_secret)]
"""A literal, `env:NAME` or `file:PATH`."""

ConfigPath = Annotated[Path, AfterValidator(beside_config)]
"""A path, relative to the config file."""

_Item = TypeVar("_Item")
OneOrSeveral = Annotated[
    tuple[_Item, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
"""A list, or one text in its place."""

Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseModel):
    """Unknown keys are errors, so that a misspelt one cannot pass unseen."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, defer_build=True
    )

    def secrets(self) -> Iterator[str]:
        """Each value that must not show in a log, an error or the audit log."""
        for _, value in self:
            if isinstance(value, SecretStr):
                yield value.get_secret_value()
            elif isinstance(value, Settings):
                yield from value.secrets()
