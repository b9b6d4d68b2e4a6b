"""A folder on an FTP or FTPS server, in passive mode, with a connection for each attempt."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aioftp
from aioftp.common import SSLSessionBoundContext

from channel_adapters.tv.drop_settings import DropSettings
from channel_adapters.tv.folder import UNFINISHED, FileRefused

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
            await client.command("TYPE I", "200")
            yield FtpFolder(client, self._settings.address.host)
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
    """It never lists the folder, which many stations forbid."""

    def __init__(self, client: aioftp.Client, host: str) -> None:
        self._client = client
        self._host = host

    async def write(self, name: str, content: bytes) -> None:
        # Not aioftp's upload, which waits for the TLS handshake before it sends STOR. vsftpd and
        # ProFTPD shake hands only after STOR, and only to resume the control connection's session.
        control = self._client.stream.writer
        address = control.get_extra_info("peername")[0]
        _, data = await asyncio.open_connection(address, await self._passive_port())
        try:
            await self._client.command(f"STOR {name}", "1xx")
            if tls := control.get_extra_info("ssl_object"):
                resumed = SSLSessionBoundContext(ssl.PROTOCOL_TLS_CLIENT, tls.context, tls.session)
                await data.start_tls(resumed, server_hostname=self._host)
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
            if not await self._agrees(f"SIZE {new_name}"):
                raise
            await self.remove(name)

    async def remove(self, name: str) -> None:
        try:
            await self._client.remove_file(name)
        except aioftp.StatusCodeError as error:
            # 550 means both "no such file" and "not allowed" (RFC 959, 4.2.1).
            if not (error.received_codes[-1].matches("550") and await self._is_gone(name)):
                raise

    async def _is_gone(self, name: str) -> bool:
        """A 550 to SIZE is ambiguous too. Trust it only if SIZE finds a file that we just wrote."""
        if await self._agrees(f"SIZE {name}"):
            return False
        present = name + UNFINISHED
        with suppress(aioftp.StatusCodeError):
            await self.write(present, b"")
        gone = await self._agrees(f"SIZE {present}")
        if not gone and not await self._agrees(f"RNFR {name}"):
            # Without SIZE, the first half of a rename asks the same question.
            gone = await self._agrees(f"RNFR {present}")
            await self._agrees(f"RNTO {present}")
        await self._agrees(f"DELE {present}")
        return gone

    async def _agrees(self, command: str) -> bool:
        """Whether the server says yes. A temporary failure (4xx) is raised."""
        code, _ = await self._client.command(command, ("2xx", "3xx", "5xx"))
        return not code.matches("5xx")

    async def _passive_port(self) -> int:
        """The address that PASV names is ignored: behind NAT it is often a private one."""
        code, lines = await self._client.command("EPSV", ("229", "5xx"))
        if code.matches("229"):
            return self._client.parse_epsv_response(lines[-1])[1]
        _, lines = await self._client.command("PASV", "227")
        return self._client.parse_pasv_response(lines[-1])[1]


def _on_wire(text: str) -> str:
    return text.encode().decode(_WIRE)


def _reply(error: aioftp.StatusCodeError) -> str:
    words = " ".join(line.strip(" -") for line in error.info)
    return f"{error.received_codes[-1]} {words}".encode(_WIRE).decode(errors="replace")
