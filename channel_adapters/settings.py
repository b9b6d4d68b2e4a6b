"""The base of every table in the config file, and the value types that they share."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, ValidationInfo


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


def _resolve_secret(written: SecretStr, info: ValidationInfo) -> SecretStr:
    secret = written.get_secret_value()
    if secret.startswith("env:"):
        name = secret.removeprefix("env:")
        if name not in os.environ:
            raise ValueError(f"the environment variable {name} is not set")
        secret = os.environ[name]
    elif secret.startswith("file:"):
        path = _beside_config(Path(secret.removeprefix("file:")), info)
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

ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
"""A path, relative to the config file."""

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
