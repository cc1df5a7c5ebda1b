"""The token that a client shows, and the certificate that it expects."""

import os
import ssl
from contextlib import suppress
from pathlib import Path

import httpx

from cardioloop.access.folder import CERTIFICATE, credentials_folder, is_loopback
from cardioloop.errors import UserError

TOKEN_VARIABLE, CERTIFICATE_VARIABLE = "CARDIOLOOP_TOKEN", "CARDIOLOOP_CERTIFICATE"


def token_headers(url: httpx.URL, token: str | None) -> dict[str, str]:
    token = (os.environ.get(TOKEN_VARIABLE, "") if token is None else token).strip()
    if not token:
        return {}
    if not (token.isascii() and token.isprintable()):
        raise UserError("The token holds a character that no token has. Copy it again.")
    if url.scheme != "https" and not is_loopback(url.host):
        raise UserError(f"Over http, anybody on the network could read the token. Use https://{url.netloc.decode()}.")
    return {"Authorization": f"Bearer {token}"}


def tls_context(certificate: str | Path | None) -> ssl.SSLContext:
    """Trusts `certificate` alone. Without one, it trusts the system's authorities and this computer's own API."""
    if named := certificate or os.environ.get(CERTIFICATE_VARIABLE):
        try:
            context = ssl.create_default_context(cafile=Path(named).expanduser())
        except OSError as error:
            raise UserError(
                f"{named} cannot be read as a certificate. Give a copy of the server's {CERTIFICATE}."
            ) from error
    else:
        context = ssl.create_default_context()
        with suppress(OSError):
            context.load_verify_locations(credentials_folder() / CERTIFICATE)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def tls_refusal(url: str, error: BaseException | None) -> UserError | None:
    """The mistake behind a failed connection, if trying again would not help."""
    while error and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        cure = f"Copy its {CERTIFICATE} here, and name it with --certificate, certificate= or {CERTIFICATE_VARIABLE}."
        if "mismatch" in error.verify_message or "expired" in error.verify_message:
            cure = "Run there: cardioloop credentials create --renew --name HOST"
        return UserError(f"The certificate of {url} is not trusted: {error.verify_message.rstrip('.')}. {cure}")
    if getattr(error, "reason", None) in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return UserError(f"{url} does not speak TLS. An API on loopback has an address that begins with http://.")
    return None
