"""All that an API needs in order to listen on a network."""

import os
import secrets
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cardioloop.access.bus_keys import create_bus_keys
from cardioloop.access.certificate import RENEW, Certificate, create_certificate, read_certificate
from cardioloop.access.folder import CERTIFICATE, PRIVATE_KEY, VARIABLE, write_private
from cardioloop.access.tokens import TOKENS, add_token
from cardioloop.errors import UserError

FIRST_OPERATOR = "operator"
_LOGIN_KEY = "login.key"
_LOGIN_KEY_BYTES = 32


@dataclass(frozen=True, slots=True)
class Credentials:
    folder: Path
    certificate: Certificate
    tls: ssl.SSLContext
    login_key: bytes = field(repr=False)


def missing(folder: Path) -> list[str]:
    return [name for name in (CERTIFICATE, PRIVATE_KEY, _LOGIN_KEY, TOKENS) if not os.access(folder / name, os.F_OK)]


def create_credentials(folder: Path, names: Sequence[str] = (), renew: bool = False) -> str | None:
    """Make what is missing, and give the first token if that was. Revoking every token does not bring one back."""
    absent = missing(folder)
    if renew or CERTIFICATE in absent:
        if not renew and PRIVATE_KEY not in absent:
            raise UserError(f"{folder} has {PRIVATE_KEY} but no {CERTIFICATE}. Add it, or run: {RENEW}")
        create_certificate(folder, names)
    _tls(folder)
    read_certificate(folder)
    create_bus_keys(folder)
    if _LOGIN_KEY in absent:
        write_private(folder / _LOGIN_KEY, secrets.token_bytes(_LOGIN_KEY_BYTES))
    return add_token(folder, FIRST_OPERATOR, "operator") if TOKENS in absent else None


def load_credentials(folder: Path) -> Credentials:
    if absent := missing(folder):
        raise UserError(
            f"Whoever reaches the API can pace a heart, so beyond loopback it needs credentials, and {folder} has no "
            f"{absent[0]} that can be read. Run `cardioloop credentials create`, or name their folder with "
            f"--credentials or {VARIABLE}."
        )
    path = folder / _LOGIN_KEY
    try:
        login_key = path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Give it to the user who runs cardioloop.") from error
    if len(login_key) < _LOGIN_KEY_BYTES:
        raise UserError(f"{path} is damaged. Delete it, and run `cardioloop credentials create`.")
    return Credentials(folder, read_certificate(folder), _tls(folder), login_key)


def _tls(folder: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # Given no password, OpenSSL would ask for one at the terminal.
        context.load_cert_chain(folder / CERTIFICATE, folder / PRIVATE_KEY, password="")
    except OSError as error:
        raise UserError(
            f"{CERTIFICATE} and {PRIVATE_KEY} in {folder} must be a readable PEM certificate and its key, with no "
            f"passphrase. Replace them, or run: {RENEW}"
        ) from error
    return context
