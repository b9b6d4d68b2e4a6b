"""A folder on an FTP or FTPS server, in passive mode, with a connection for each attempt."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import aioftp

from channel_adapters.tv.drop_settings import DropSettings
from channel_adapters.tv.folder import FileRefused

# Latin-1 passes any byte through, so that a greeting in Big5 cannot break the session.
_WIRE = "latin-1"


class FtpServer:
    def __init__(self, settings: DropSettings) -> None:
        self._settings = settings
        self._tls = settings.ssl_context() if settings.scheme == "ftps" else None

    @asynccontextmanager
    async def open(self) -> AsyncIterator["FtpFolder"]:
        client = aioftp.Client(
            encoding=_WIRE, ssl=self._tls if self._settings.implicit_tls else None
        )
        try:
            await self._log_in(client)
            if folder := self._settings.address.folder:
                await client.change_directory(folder.decode(_WIRE))
            yield FtpFolder(client)
            await client.command("QUIT")  # The work is done; its reply is not worth a wait.
        except aioftp.StatusCodeError as error:
            raise FileRefused(f"the server answered {_reply(error)}") from None
        finally:
            client.close()

    async def _log_in(self, client: aioftp.Client) -> None:
        settings, address = self._settings, self._settings.address
        await client.connect(address.host, address.port or (990 if settings.implicit_tls else 21))
        if self._tls and not settings.implicit_tls:
            # Not `upgrade_to_tls`: some servers take PBSZ and PROT only after the login.
            await client.command("AUTH TLS", "234")
            await client.stream.start_tls(self._tls, address.host)
        password = settings.password.get_secret_value() if settings.password else ""
        try:
            await client.login(_on_wire(address.username or "anonymous"), _on_wire(password))
        except aioftp.StatusCodeError as error:
            raise FileRefused(f"the user name or password was refused: {_reply(error)}") from None
        if self._tls:
            await client.command("PBSZ 0", "200")
            await client.command("PROT P", "200")


class FtpFolder:
    def __init__(self, client: aioftp.Client) -> None:
        self._client = client

    async def write(self, name: str, content: bytes) -> None:
        # Not `upload_stream`, which leaves its data connection open when STOR is refused.
        _, data = await self._client.get_passive_connection()
        try:
            await self._client.command(f"STOR {name}", "1xx")
            data.write(content)
            await data.drain()
        finally:
            data.close()
        await self._client.command(None, "2xx", "1xx")

    async def rename(self, name: str, new_name: str) -> None:
        try:
            await self._client.rename(name, new_name)
        except aioftp.StatusCodeError:
            # Servers on Windows do not rename over the file of an earlier attempt.
            if not await self._client.exists(new_name):
                raise
            await self.remove(name)

    async def remove(self, name: str) -> None:
        try:
            await self._client.remove_file(name)
        except aioftp.StatusCodeError as error:
            # 550 means both "no such file" and "not allowed" (RFC 959, 4.2.1).
            if not error.received_codes[-1].matches("550") or await self._client.exists(name):
                raise


def _on_wire(text: str) -> str:
    return text.encode().decode(_WIRE)


def _reply(error: aioftp.StatusCodeError) -> str:
    words = " ".join(line.strip(" -") for line in error.info)
    return f"{error.received_codes[-1]} {words}".encode(_WIRE).decode(errors="replace")
