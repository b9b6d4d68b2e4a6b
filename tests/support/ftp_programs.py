"""vsftpd and ProFTPD on loopback. Each gives a partner's keys, and serves `folder`/in."""

import shutil
from contextlib import contextmanager

import pytest

from tests.support.gateway import free_port
from tests.support.programs import needs_root, running
from tests.support.tools import tool


def _prepare(folder, authority, scheme):
    (folder / "in").mkdir()
    shutil.chown(folder / "in", "daemon")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    port = free_port()
    keys = {"url": f"{'ftp' if scheme == 'ftp' else 'ftps'}://127.0.0.1:{port}/in"}
    if scheme != "ftp":
        keys |= {"ca_file": folder / "ca.pem", "implicit_tls": scheme == "implicit"}
    return port, keys | {"username": "anonymous", "password": "gateway@example.org"}


@contextmanager
def vsftpd(folder, authority, scheme, denied=()):
    program = tool("vsftpd")
    needs_root("vsftpd")
    port, keys = _prepare(folder, authority, scheme)
    (folder / "empty").mkdir()
    tls = "NO" if scheme == "ftp" else "YES"
    settings = f"""
        listen=YES listen_address=127.0.0.1 listen_port={port} seccomp_sandbox=NO
        isolate=NO isolate_network=NO secure_chroot_dir={folder}/empty
        anonymous_enable=YES ftp_username=daemon anon_root={folder} anon_umask=022
        write_enable=YES anon_upload_enable=YES anon_other_write_enable=YES
        ssl_enable={tls} allow_anon_ssl={tls} force_anon_data_ssl={tls} force_anon_logins_ssl={tls}
        implicit_ssl={"YES" if scheme == "implicit" else "NO"} require_ssl_reuse=YES
        strict_ssl_read_eof=YES rsa_cert_file={folder}/server.pem
        cmds_denied={",".join(["PORT", *denied])}
    """
    (folder / "vsftpd.conf").write_text("\n".join(settings.split()) + "\n")
    with running([program, folder / "vsftpd.conf"], port, folder / "log"):
        yield keys


@contextmanager
def proftpd(folder, authority, scheme, denied=()):
    if not (program := shutil.which("proftpd") or shutil.which("/usr/sbin/proftpd")):
        pytest.skip("ProFTPD is not installed; Debian installs it only in place of vsftpd")
    needs_root("ProFTPD")
    port, keys = _prepare(folder, authority, scheme)
    (folder / "proftpd.conf").write_text(f"""
        ModulePath /usr/lib/proftpd
        LoadModule mod_tls.c
        DefaultAddress 127.0.0.1
        SocketBindTight on
        Port {port}
        UseIPv6 off
        UseReverseDNS off
        WtmpLog off
        TransferLog none
        DelayEngine off
        ControlsEngine off
        PidFile {folder}/pid
        ScoreboardFile {folder}/scoreboard
        TLSEngine {"off" if scheme == "ftp" else "on"}
        TLSRequired {"off" if scheme == "ftp" else "on"}
        {"TLSOptions UseImplicitSSL" if scheme == "implicit" else ""}
        TLSECCertificateFile {folder}/server.pem
        TLSECCertificateKeyFile {folder}/server.pem
        <Anonymous {folder}>
          User daemon
          Group daemon
          UserAlias anonymous daemon
          RequireValidShell off
          UseFtpUsers off
          AllowOverwrite on
          <Limit {" ".join(["PORT", *denied])}>
            DenyAll
          </Limit>
        </Anonymous>
    """)
    with running([program, "-n", "-c", folder / "proftpd.conf"], port, folder / "log"):
        yield keys
