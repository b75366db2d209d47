"""What goes into the certificates. No file is touched here."""

import ipaddress
import re
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from breathwatch._identity import RESERVED_DOMAIN, Identity, Role, role_host, room_host
from breathwatch.errors import BreathwatchError

AUTHORITY_DAYS = 20 * 365
# A board with no real-time clock may start in 1970, and must still accept its controller.
_VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_MAX_COMMON_NAME_BYTES = 64
_HOST = re.compile(r"(?=.{1,253}$)[a-z0-9_][a-z0-9_-]{0,62}(\.[a-z0-9_][a-z0-9_-]{0,62})*")
_SERVER, _CLIENT = ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH
_PURPOSES = {
    Role.NODE: [_SERVER],
    Role.CONTROLLER: [_SERVER, _CLIENT],
    Role.OPERATOR: [_CLIENT],
    Role.VIEWER: [_CLIENT],
}


def new_key() -> ec.EllipticCurvePrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def parse_host(text: str) -> x509.GeneralName:
    host = text.strip().lower().rstrip(".")
    try:
        return x509.IPAddress(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        if _HOST.fullmatch(host) and not host.endswith(RESERVED_DOMAIN):
            return x509.DNSName(host)
    raise BreathwatchError(f"--host {text!r:.80}: give a host name or an IP address, with no port")


def sign_authority(key: ec.EllipticCurvePrivateKey) -> x509.Certificate:
    # Browsers confuse two authorities of one name.
    name = _subject("authority", f"breathwatch authority {secrets.token_hex(4)}")
    expires = datetime.now(UTC) + timedelta(days=AUTHORITY_DAYS)
    builder = _begin(name, name, key.public_key(), expires, is_authority=True)
    return builder.sign(key, hashes.SHA256())


def sign(
    authority: x509.Certificate,
    authority_key: ec.EllipticCurvePrivateKey,
    identity: Identity,
    public_key: CertificatePublicKeyTypes,
    hosts: Sequence[x509.GeneralName],
    days: float,
) -> x509.Certificate:
    names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(identity.uri), *hosts]
    if identity.role.serves:
        names.append(x509.DNSName(role_host(identity.role)))
    if identity.role is Role.NODE:
        names.append(x509.DNSName(room_host(identity.name)))
    expires = min(datetime.now(UTC) + timedelta(days=days), authority.not_valid_after_utc)
    issuer_key = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key())
    # The space keeps any client from taking the common name for a host name.
    subject = _subject(identity.role, f"{identity.role} {identity.name}")
    return (
        _begin(subject, authority.subject, public_key, expires, is_authority=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage(_PURPOSES[identity.role]), critical=False)
        .add_extension(issuer_key, critical=False)
        .sign(authority_key, hashes.SHA256())
    )


def _subject(unit: str, name: str) -> x509.Name:
    short_name = name.encode()[:_MAX_COMMON_NAME_BYTES].decode(errors="ignore")
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "breathwatch"),
            x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, unit),
            x509.NameAttribute(NameOID.COMMON_NAME, short_name),
        ]
    )


def _begin(
    subject: x509.Name,
    issuer: x509.Name,
    public_key: CertificatePublicKeyTypes,
    expires: datetime,
    *,
    is_authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    constraints = x509.BasicConstraints(ca=is_authority, path_length=0 if is_authority else None)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(public_key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(expires)
        .add_extension(constraints, critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public_key), critical=False)
    )
