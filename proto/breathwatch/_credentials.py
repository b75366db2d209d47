"""A folder of credentials, as `breathwatch-controller certs issue` writes it."""

import functools
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import grpc
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from breathwatch._identity import RESERVED_DOMAIN, Identity, identity_in
from breathwatch._text import read_text
from breathwatch.errors import BreathwatchError

AUTHORITY_FILE = "ca.crt"
CERTIFICATE_FILE = "tls.crt"
KEY_FILE = "tls.key"
_MAX_PEM_BYTES = 64 * 1024


class Holder(NamedTuple):
    """What a certificate says of its holder."""

    identity: Identity
    serial: str
    expires_unix_s: float


@dataclass(frozen=True)
class Credentials:
    folder: Path
    holder: Holder
    authority_expires_unix_s: float
    authority_pem: bytes
    certificate_pem: bytes
    key_pem: bytes = field(repr=False)

    def for_channel(self) -> grpc.ChannelCredentials:
        return grpc.ssl_channel_credentials(self.authority_pem, self.key_pem, self.certificate_pem)

    def expiry_problem(self) -> str | None:
        expires_unix_s = min(self.holder.expires_unix_s, self.authority_expires_unix_s)
        if expires_unix_s > time.time():
            return None
        return (
            f"{self.folder / CERTIFICATE_FILE} expired on {day_of(expires_unix_s)}: renew it "
            "with `certs renew`, or check this machine's clock"
        )


def day_of(unix_s: float) -> str:
    return datetime.fromtimestamp(unix_s, UTC).date().isoformat()


def read_pem(path: Path) -> bytes:
    return read_text(path, _MAX_PEM_BYTES).encode()


def parse_certificate(pem: bytes, path: Path) -> x509.Certificate:
    try:
        certificate = x509.load_pem_x509_certificate(pem)
        # Parts are parsed only when asked for, so damage would show later.
        certificate.public_key()
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise BreathwatchError(f"{path}: not a certificate in PEM form") from None
    return certificate


def is_signed_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def hosts_in(certificate: x509.Certificate) -> list[x509.GeneralName]:
    """The names that were given with --host."""
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return [
        name
        for name in names
        if isinstance(name, x509.IPAddress)
        or (isinstance(name, x509.DNSName) and not name.value.endswith(RESERVED_DOMAIN))
    ]


@functools.lru_cache(maxsize=1024)
def holder_of(certificate_pem: bytes) -> Holder | None:
    """None unless the certificate names exactly one identity. This checks no signature."""
    try:
        certificate = x509.load_pem_x509_certificate(certificate_pem)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        [uri] = names.get_values_for_type(x509.UniformResourceIdentifier)
    except (ValueError, x509.ExtensionNotFound):
        return None
    if (identity := identity_in(uri)) is None:
        return None
    expires_unix_s = certificate.not_valid_after_utc.timestamp()
    return Holder(identity, f"{certificate.serial_number:x}", expires_unix_s)


def load_credentials(folder: Path) -> Credentials:
    """Check that the files belong together: gRPC would fail without saying why."""
    authority_pem, certificate_pem, key_pem = (
        read_pem(folder / name) for name in (AUTHORITY_FILE, CERTIFICATE_FILE, KEY_FILE)
    )
    path = folder / CERTIFICATE_FILE
    authority = parse_certificate(authority_pem, folder / AUTHORITY_FILE)
    certificate = parse_certificate(certificate_pem, path)
    try:
        key = load_pem_private_key(key_pem, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise BreathwatchError(f"{folder / KEY_FILE}: not an unencrypted key in PEM form") from None
    if key.public_key() != certificate.public_key():
        raise BreathwatchError(f"{path} does not belong to {KEY_FILE}: copy the whole folder")
    if not is_signed_by(certificate, authority):
        raise BreathwatchError(f"{path} was not issued by {AUTHORITY_FILE}: copy the whole folder")
    if (holder := holder_of(certificate_pem)) is None:
        raise BreathwatchError(f"{path} names no role: issue it with `certs issue`")
    expires_unix_s = authority.not_valid_after_utc.timestamp()
    return Credentials(folder, holder, expires_unix_s, authority_pem, certificate_pem, key_pem)
