"""A folder on an SFTP server whose host key is pinned, with a connection for each attempt."""

import logging
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import asyncssh

from channel_adapters.tv.drop_settings import DropSettings
from channel_adapters.tv.folder import Broken, FileRefused

asyncssh.set_log_level(logging.WARNING)  # It logs a dozen lines for each connection.


class SftpServer:
    def __init__(self, settings: DropSettings) -> None:
        self._settings = settings
        self._host_keys = [_host_key(line) for line in settings.host_key]
        self._own_keys = None
        if path := settings.private_key:
            secret = settings.private_key_password
            passphrase = secret.get_secret_value() if secret else None
            try:
                self._own_keys = [asyncssh.read_private_key(path, passphrase)]
            except (OSError, ValueError) as error:
                raise ValueError(f"cannot use {path} as `private_key`: {error}") from None

    @asynccontextmanager
    async def open(self) -> AsyncIterator["SftpFolder"]:
        try:
            connection = await self._connect()
            try:
                client = await connection.start_sftp_client()
                folder = self._settings.address.folder or b"."
                if not await client.isdir(folder):
                    raise FileRefused(f"there is no folder {folder.decode(errors='replace')}")
                yield SftpFolder(client, folder)
            finally:
                connection.close()
        except asyncssh.HostKeyNotVerifiable:
            raise FileRefused("the server's host key is not the one in `host_key`") from None
        except asyncssh.PermissionDenied:
            raise FileRefused("the user name, password or private key was refused") from None
        except (asyncssh.SFTPConnectionLost, asyncssh.SFTPNoConnection) as error:
            raise Broken(f"SFTP failed: {error.reason}") from None
        except asyncssh.SFTPError as error:
            raise FileRefused(f"the server answered: {error.reason}") from None
        except asyncssh.Error as error:
            raise Broken(f"SSH failed: {error.reason}") from None

    async def _connect(self) -> asyncssh.SSHClientConnection:
        address, password = self._settings.address, self._settings.password
        return await asyncssh.connect(
            address.host,
            address.port or 22,
            username=address.username,
            password=password.get_secret_value() if password else None,
            client_keys=self._own_keys,
            known_hosts=(self._host_keys, [], []),
            # Only the config counts: nothing of this account's ~/.ssh, agent or Kerberos.
            config=None,
            agent_path=None,
            gss_host=None,
            x509_trusted_certs=None,
            x509_trusted_cert_paths=[],
        )


class SftpFolder:
    def __init__(self, client: asyncssh.SFTPClient, folder: bytes) -> None:
        self._client = client
        self._folder = folder

    async def write(self, name: str, content: bytes) -> None:
        file = await self._client.open(self._path(name), "wb")
        # No `async with`: past the deadline, its close would wait on a server that has stalled.
        await file.write(content)
        await file.close()

    async def rename(self, name: str, new_name: str) -> None:
        try:
            await self._client.rename(self._path(name), self._path(new_name))
        except asyncssh.SFTPError:
            # SFTP version 3 does not rename over the file of an earlier attempt.
            if not await self._client.isfile(self._path(new_name)):
                raise
            await self.remove(name)

    async def remove(self, name: str) -> None:
        with suppress(asyncssh.SFTPNoSuchFile):
            await self._client.remove(self._path(name))

    def _path(self, name: str) -> bytes:
        return self._folder + b"/" + name.encode()


def _host_key(line: str) -> asyncssh.SSHKey:
    """From a line of a .pub file, or of ssh-keyscan, which puts the host first."""
    key = re.search(r"\S+ AAAA\S+", line)
    try:
        return asyncssh.import_public_key(key[0] if key else line)
    except ValueError:
        raise ValueError('`host_key` is not a public key such as "ssh-ed25519 AAAA…"') from None
