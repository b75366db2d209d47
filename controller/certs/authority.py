"""The authority's folder, and the folders of credentials that it issues."""

import contextlib
import os
import re
import secrets
import tempfile
import time
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.types import CertificatePublicKeyTypes

from breathwatch._credentials import (
    AUTHORITY_FILE,
    CERTIFICATE_FILE,
    KEY_FILE,
    Holder,
    holder_of,
    hosts_in,
    is_signed_by,
    parse_certificate,
    read_pem,
)
from breathwatch._identity import Identity, Role
from breathwatch._security import TOKEN_FILE
from breathwatch.errors import BreathwatchError
from controller.certs import signing
from controller.ward import MAX_NAME_CHARACTERS

_AUTHORITY_KEY_FILE = "ca.key"
_SERVERS = (Role.NODE, Role.CONTROLLER)
_RECORDS = "certificates"
_PEM = serialization.Encoding.PEM
_MAX_FOLDER_NAME_BYTES = 200
# 2020. A board that has not yet been told the time would issue what has long expired.
_EARLIEST_PLAUSIBLE_UNIX_S = 1_577_836_800


def checked_identity(role: Role, name: str) -> Identity:
    name = unicodedata.normalize("NFC", name.strip())
    has_control = any(unicodedata.category(each) in ("Cc", "Cs") for each in name)
    if not 0 < len(name) <= MAX_NAME_CHARACTERS or has_control:
        raise BreathwatchError(
            f"{name!r:.60} cannot be a name: give 1 to {MAX_NAME_CHARACTERS} printable characters"
        )
    return Identity(role, name)


def folder_name(identity: Identity) -> str:
    """The name, with a hyphen for whatever a path or a shell would trip over."""
    safe = re.sub(r"[^\w.-]+", "-", identity.name).strip("-.") or identity.role
    return safe.encode()[:_MAX_FOLDER_NAME_BYTES].decode(errors="ignore")


class Authority:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        key_path = folder / _AUTHORITY_KEY_FILE
        if not key_path.exists():
            raise BreathwatchError(f"{folder} holds no authority: create one with `certs init`")
        self._pem = read_pem(folder / AUTHORITY_FILE)
        self._certificate = parse_certificate(self._pem, folder / AUTHORITY_FILE)
        key = None
        with contextlib.suppress(ValueError, TypeError, UnsupportedAlgorithm):
            key = serialization.load_pem_private_key(read_pem(key_path), None)
        if not isinstance(key, ec.EllipticCurvePrivateKey) or (
            key.public_key() != self._certificate.public_key()
        ):
            raise BreathwatchError(f"{key_path} is not the key of {AUTHORITY_FILE}")
        self._key = key

    @classmethod
    def create(cls, folder: Path) -> Self:
        _require_plausible_clock()
        key = signing.new_key()
        # Nodes have their own token: a stolen board must not open the controller's vital signs.
        files = {_token_file(role): secrets.token_urlsafe(32).encode() for role in _SERVERS}
        files[_AUTHORITY_KEY_FILE] = _key_pem(key)
        files[AUTHORITY_FILE] = signing.sign_authority(key).public_bytes(_PEM)
        _create_folder(folder, files)
        return cls(folder)

    def holder_in(self, folder: Path) -> Holder:
        """Whose certificate a folder holds. Raises unless this authority issued it."""
        return _holder(self._own_certificate(folder))

    def issue(self, identity: Identity, folder: Path, hosts: Sequence[str], days: float) -> Holder:
        key, names = signing.new_key(), [signing.parse_host(host) for host in hosts]
        certificate = self._sign(identity, key.public_key(), names, days)
        files = {
            AUTHORITY_FILE: self._pem,
            KEY_FILE: _key_pem(key),
            CERTIFICATE_FILE: certificate.public_bytes(_PEM),
        }
        if identity.role.serves:
            files[TOKEN_FILE] = read_pem(self._folder / _token_file(identity.role))
        _create_folder(folder, files)
        return _holder(certificate)

    def renew(self, folder: Path, hosts: Sequence[str], days: float) -> Holder:
        """The key stays, so one file changes, and a server never reads half a renewal."""
        old = self._own_certificate(folder)
        names = [signing.parse_host(host) for host in hosts] or hosts_in(old)
        certificate = self._sign(_holder(old).identity, old.public_key(), names, days)
        draft = folder / f".{CERTIFICATE_FILE}.{secrets.token_hex(4)}"
        try:
            _write(draft, certificate.public_bytes(_PEM))
            draft.chmod(0o644)
            draft.replace(folder / CERTIFICATE_FILE)
        finally:
            draft.unlink(missing_ok=True)
        return _holder(certificate)

    def issued(self) -> list[Holder]:
        """Every certificate ever signed, since a renewed one stays valid until it expires."""
        paths = (self._folder / _RECORDS).glob("*.crt")
        holders = filter(None, (holder_of(read_pem(path)) for path in paths))
        return sorted(holders, key=lambda holder: (holder.identity, holder.expires_unix_s))

    def _own_certificate(self, folder: Path) -> x509.Certificate:
        path = folder / CERTIFICATE_FILE
        certificate = parse_certificate(pem := read_pem(path), path)
        if not is_signed_by(certificate, self._certificate) or holder_of(pem) is None:
            raise BreathwatchError(f"{path} was not issued by the authority in {self._folder}")
        return certificate

    def _sign(
        self,
        identity: Identity,
        public_key: CertificatePublicKeyTypes,
        hosts: Sequence[x509.GeneralName],
        days: float,
    ) -> x509.Certificate:
        _require_plausible_clock()
        if hosts and not identity.role.serves:
            raise BreathwatchError("--host is for nodes and controllers only")
        certificate = signing.sign(self._certificate, self._key, identity, public_key, hosts, days)
        (records := self._folder / _RECORDS).mkdir(exist_ok=True)
        _write(records / f"{certificate.serial_number:x}.crt", certificate.public_bytes(_PEM))
        return certificate


def _token_file(role: Role) -> str:
    return f"{role}-{TOKEN_FILE}"


def _holder(certificate: x509.Certificate) -> Holder:
    holder = holder_of(certificate.public_bytes(_PEM))
    assert holder is not None
    return holder


def _require_plausible_clock() -> None:
    if time.time() < _EARLIEST_PLAUSIBLE_UNIX_S:
        raise BreathwatchError(f"this machine's clock says {time.strftime('%Y')}: set it first")


def _key_pem(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _write(path: Path, content: bytes) -> None:
    mode = 0o644 if path.suffix == ".crt" else 0o600
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _create_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file or none, and replace nothing."""
    if taken := [name for name in files if (folder / name).exists()]:
        raise BreathwatchError(f"{folder} already holds {taken[-1]}, which is never overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as draft:
        for name, content in files.items():
            _write(Path(draft, name), content)
        for name in files:
            Path(draft, name).rename(folder / name)
