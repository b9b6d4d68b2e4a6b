"""The `[audit]` table."""

from pydantic import SecretStr, field_validator

from channel_adapters import ConfigPath, Secret, Settings
from channel_adapters.settings import Seconds


class AuditSettings(Settings):
    folder: ConfigPath | None = None
    """For keys and checkpoints. By default that of the SQLite file, or else of the config."""
    key: Secret | None = None
    """An Ed25519 private key in PEM. By default `audit.key` in the folder."""
    checkpoint_interval: Seconds = 10
    """Seconds between checkpoints."""
    witness: Secret | None = None
    """A URL to which each checkpoint is POSTed."""
    witness_token: Secret | None = None
    """Sent to the witness as a bearer token."""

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
