"""The API's TLS certificate: `tls.crt` and `tls.key` in a credentials folder."""

import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING

from cardioloop.access.folder import CERTIFICATE, PRIVATE_KEY, write_private
from cardioloop.errors import UserError

if TYPE_CHECKING:  # An API on loopback has no certificate, and does without cryptography.
    from cryptography import x509

RENEW = "cardioloop credentials create --renew"
_LIFE = timedelta(days=825)  # The longest that Apple's systems accept.
_HOST = re.compile(r"(?=.{1,253}\Z)(\*\.)?[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")


@dataclass(frozen=True, slots=True)
class Certificate:
    names: tuple[str, ...]
    expires: datetime
    fingerprint: str

    def covers(self, host: str) -> bool:
        host = host.lower().removesuffix(".")
        return host in self.names or f"*.{host.partition('.')[2]}" in self.names


def create_certificate(folder: Path, names: Sequence[str]) -> None:
    """Self-signed, for `names` and this computer's own. It is no authority, so trusting it trusts nothing else."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

    alternatives = list(dict.fromkeys(map(_alternative, [*names, *_own_names()])))
    key = ec.generate_private_key(ec.SECP256R1())
    serial, start = x509.random_serial_number(), datetime.now(UTC) - timedelta(days=1)  # Another clock may be slow.
    # A trust store finds certificates by subject, so no two may share one.
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"cardioloop {serial % 2**32:08x}")])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), serial)
        .not_valid_before(start)
        .not_valid_after(start + _LIFE)
        .add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    write_private(folder / PRIVATE_KEY, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    write_private(folder / CERTIFICATE, certificate.public_bytes(pem))


def read_certificate(folder: Path) -> Certificate:
    """The first in the file, which is the server's own."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes

    path = folder / CERTIFICATE
    try:
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
        listed = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Give it to the user who runs cardioloop.") from error
    except (ValueError, x509.ExtensionNotFound) as error:
        raise UserError(
            f"{path} is not a PEM certificate that lists host names. Replace it, or run: {RENEW}"
        ) from error
    names = [*listed.get_values_for_type(x509.DNSName), *listed.get_values_for_type(x509.IPAddress)]
    fingerprint = certificate.fingerprint(hashes.SHA256()).hex(":").upper()
    return Certificate(tuple(str(name).lower() for name in names), certificate.not_valid_after_utc, fingerprint)


def _alternative(name: str) -> "x509.GeneralName":
    from cryptography import x509

    with suppress(ValueError):
        return x509.IPAddress(ip_address(name.strip("[]")))
    with suppress(UnicodeError):
        if _HOST.fullmatch(plain := name.encode("idna").decode().lower().removesuffix(".")):
            return x509.DNSName(plain)
    raise UserError(f"{name!r} is not a host. Give --name a name or an address alone, such as rig-pc.lab or 10.0.0.5.")


def _own_names() -> list[str]:
    names, host = ["localhost", "127.0.0.1", "::1"], socket.gethostname().lower()
    if _HOST.fullmatch(host):
        names.append(host)
        with suppress(OSError):
            names += socket.gethostbyname_ex(host)[2]
    return names
