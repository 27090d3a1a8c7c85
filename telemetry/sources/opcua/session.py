"""Being let in by an OPC UA server: certificates, the login, and what to tell when that fails."""

import os
import re
import socket
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urlsplit

from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from pumptwin.engine.errors import InputError
from pumptwin.telemetry.model.sources import NODE

T = TypeVar("T")

FAILURES = (OSError, TimeoutError, ua.UaError, AssertionError)
"""What a server or the way to it can cause. asyncua raises the last for a refused channel."""
_AT_ONCE = 100
"""Nodes in one request. Small controllers allow few, and need not say how few."""
_ANSWER_S = 10.0
_SESSION_S = 60
"""A killed monitor holds one of the server's few sessions for this long."""
_OWN_DAYS = 3650
_POLICIES = (
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
"""The best first. The standard has withdrawn the others."""
_MODES = {"sign": ua.MessageSecurityMode.Sign, "encrypt": ua.MessageSecurityMode.SignAndEncrypt}


class LoginError(InputError):
    """The server refuses the user or the password."""


@asynccontextmanager
async def session(settings: dict[str, Any]) -> AsyncIterator[Client]:
    """A client with an open session. A refusal, ours or the server's, raises InputError.

    `settings` has the keys of a `[sources]` table, its `name`, and the data `folder`.
    """
    url = urlsplit(settings["url"])
    url = url if url.port else url._replace(netloc=f"{url.netloc.rstrip(':')}:4840")
    client = Client(url.geturl(), timeout=_ANSWER_S, watchdog_intervall=_ANSWER_S)
    client.name = client.description = "pumptwin"
    client.application_uri = f"urn:{socket.gethostname()}:pumptwin"
    client.session_timeout = _SESSION_S * 1000
    prefix = _login_prefix(settings["name"])
    if user := os.environ.get(f"{prefix}_USERNAME"):
        client.set_user(user)
        client.set_password(os.environ.get(f"{prefix}_PASSWORD", ""))
    own = await _secure(client, settings, has_login=bool(user))
    try:
        await client.connect()
    except FAILURES as error:
        name = type(error).__name__
        if name.startswith(("BadUser", "BadIdentity")):
            remedy = f"{'check' if user else 'set'} {prefix}_USERNAME and {prefix}_PASSWORD"
            raise LoginError(f"the server refuses the login ({name}); {remedy}") from None
        # It has just answered without our certificate, and some servers refuse by hanging up.
        if own and (name.startswith(("BadCertificate", "BadSecur")) or name[:3] != "Bad"):
            remedy = f"add {own} to the certificates that it trusts"
            how = name if name[:3] == "Bad" else "it ends the connection"
            raise InputError(f"the server refuses our certificate ({how}); {remedy}") from None
        raise
    try:
        yield client
    finally:
        await client.disconnect()


def explained(error: BaseException) -> str:
    """A failure in words, with its remedy."""
    why = "no answer in time" if isinstance(error, TimeoutError) else str(error) or "cut off"
    return f"{why[:200]}; check the URL, the network and the server"


def node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """The node on this server, whose indexes of namespaces may change. Raises InputError."""
    if not (parts := NODE.fullmatch(text)):
        raise InputError(f'{text!r} is not a node; write it like "nsu=urn:site;s=PT1"')
    index = int(parts["index"] or 0)
    if parts["uri"]:
        uri = parts["uri"] if parts["uri"] in namespaces else unquote(parts["uri"])
        if uri not in namespaces:
            known = ", ".join(namespaces[1:10])
            raise InputError(f"the server has no namespace {uri}; use one of {known}")
        index = namespaces.index(uri)
    if parts["id"].startswith("i=") and int(parts["id"][2:]) >= 2**32:
        raise InputError(f"{text} has too large a number for a node; check `node`")
    return ua.NodeId.from_string(f"ns={index};{parts['id']}")


def batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """As many at a time as one request may hold."""
    return (items[first : first + _AT_ONCE] for first in range(0, len(items), _AT_ONCE))


def _login_prefix(name: str) -> str:
    own = "PUMPTWIN_OPCUA_" + re.sub(r"[^A-Z0-9]", "_", name.upper())
    return own if os.environ.get(f"{own}_USERNAME") else "PUMPTWIN_OPCUA"


async def _secure(client: Client, settings: dict[str, Any], *, has_login: bool) -> Path | None:
    """Choose the endpoint, and check its certificate. Gives the file of ours, if one is used."""
    endpoints = await client.connect_and_get_server_endpoints()
    offered = {(each.SecurityMode, each.SecurityPolicyUri): each for each in endpoints}
    is_open = any(mode == ua.MessageSecurityMode.None_ for mode, _ in offered)
    plain = is_open and not has_login and not settings["server_certificate"]
    security = settings["security"] or ("none" if plain else "encrypt")
    if security == "none":
        if not is_open:
            raise InputError('the server demands security; remove `security = "none"`')
        return None
    mode = _MODES[security]
    if not (policy := next((each for each in _POLICIES if (mode, each.URI) in offered), None)):
        raise InputError(
            f"the server does not offer to {security} with Basic256Sha256 or better; turn that on "
            'there, or set `security` to "sign" or "none", which may send a password in the clear'
        )
    folder = Path(settings["folder"], "opcua")
    try:
        theirs = uacrypto.x509_from_der(offered[mode, policy.URI].ServerCertificate)
        if theirs is None:
            raise ValueError("the server sent none")
        _check_trust(theirs, settings, folder)
        own, key = _own_files(settings, folder, client.application_uri)
        ours = _certificate(own)
        names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        secret, password = key.read_bytes(), os.environ.get("PUMPTWIN_OPCUA_KEY_PASSWORD") or None
        private = uacrypto.CertProperties(secret, "pem" if _is_pem(secret) else "der", password)
        await client.set_security(policy, _der(ours), private, None, _der(theirs), mode)
    except (IndexError, x509.ExtensionNotFound):
        raise InputError("`certificate` names no application URI; use one for OPC UA") from None
    except (OSError, ValueError, TypeError) as error:
        remedy = "check `server_certificate`, `certificate` and `private_key`"
        raise InputError(f"a certificate or key cannot be used ({error}); {remedy}") from None
    return own


def _check_trust(theirs: x509.Certificate, settings: dict[str, Any], folder: Path) -> None:
    trusted = settings["server_certificate"]
    if not trusted or _certificate(Path(trusted)) != theirs:
        # Named by its content, so that it never replaces a file that is trusted.
        thumbprint = theirs.fingerprint(hashes.SHA256()).hex()
        copy = folder / f"server-{thumbprint[:16]}.der"
        folder.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(_der(theirs))
        raise InputError(
            f"the server's certificate is not trusted; if its SHA-256 there is {thumbprint}, "
            f"give {copy} as `server_certificate`"
        )
    first, last = theirs.not_valid_before_utc, theirs.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(
            f"the server's certificate holds only from {first:%Y-%m-%d} to {last:%Y-%m-%d}; "
            "renew it there, or set this machine's clock"
        )


def _own_files(settings: dict[str, Any], folder: Path, uri: str) -> tuple[Path, Path]:
    if settings["certificate"]:
        return Path(settings["certificate"]), Path(settings["private_key"])
    stem = f"pumptwin-{quote(settings['name'], safe='')}"
    own, key = folder / f"{stem}.der", folder / f"{stem}.key"
    if not (own.exists() and key.exists()):
        private = cert_gen.generate_private_key()
        names = [x509.UniformResourceIdentifier(uri), x509.DNSName(socket.gethostname())]
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        made = cert_gen.generate_self_signed_app_certificate(
            private, "pumptwin", {}, names, uses, _OWN_DAYS
        )
        folder.mkdir(parents=True, exist_ok=True)
        key.touch(0o600)
        key.write_bytes(cert_gen.dump_private_key_as_pem(private))
        own.write_bytes(_der(made))
    return own, key


def _certificate(path: Path) -> x509.Certificate:
    data = path.read_bytes()
    load = x509.load_pem_x509_certificate if _is_pem(data) else x509.load_der_x509_certificate
    return load(data)


def _is_pem(data: bytes) -> bool:
    return b"-----BEGIN" in data


def _der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)
