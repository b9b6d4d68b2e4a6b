"""The `[audit]` table. `docs/audit-format.md` explains each key."""

from pydantic import SecretStr, field_validator

from channel_adapters import ConfigPath, Secret, Settings
from channel_adapters.settings import Seconds


class AuditSettings(Settings):
    folder: ConfigPath | None = None
    """Of the keys and the checkpoint file. By default that of the SQLite file, or the config."""
    key: Secret | None = None
    checkpoint_interval: Seconds = 10
    witness: Secret | None = None
    witness_token: Secret | None = None

    @field_validator("key")
    @classmethod
    def _ed25519(cls, pem: SecretStr) -> SecretStr:
        from gateway.config.signing_key import SigningKey  # cryptography is large

        SigningKey.from_pem(pem.get_secret_value().encode())
        return pem

    @field_validator("witness", "witness_token")
    @classmethod
    def _one_word(cls, secret: SecretStr) -> SecretStr:
        if not all("!" <= char <= "~" for char in secret.get_secret_value()):
            raise ValueError("write it in ASCII, without spaces")
        return secret

    @field_validator("witness")
    @classmethod
    def _web_address(cls, url: SecretStr) -> SecretStr:
        if not url.get_secret_value().startswith(("http://", "https://")):
            raise ValueError("write an address that begins with https:// or http://")
        return url
