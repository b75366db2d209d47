"""A server's certificate and token: its settings, and the files as they are renewed."""

import asyncio
import hmac
import re
import ssl
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Annotated

import grpc
from cryptography import x509
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from pydantic import AfterValidator

from breathwatch._access import RoleCheck
from breathwatch._credentials import (
    CERTIFICATE_FILE,
    KEY_FILE,
    Credentials,
    day_of,
    hosts_in,
    load_credentials,
)
from breathwatch._identity import Role
from breathwatch._server import check_exposure
from breathwatch._settings import PathSetting, Settings
from breathwatch._text import read_text
from breathwatch.connection import CHANNEL_OPTIONS, Address
from breathwatch.errors import BreathwatchError

TOKEN_FILE = "metrics.token"
TOKEN_NEEDED = "Send the metrics token, as the header Authorization: Bearer TOKEN\n"
_MIN_TOKEN_CHARACTERS = 16
_MAX_TOKEN_BYTES = 4096
_REFRESH_S = 2.0


def _serial(text: str) -> str:
    digits = text.strip().replace(":", "").lower().lstrip("0")
    if not re.fullmatch("[0-9a-f]{16,40}", digits):
        raise ValueError(f"{text!r:.60} is not a whole serial as `certs list` shows it")
    return digits


class SecuritySettings(Settings):
    """The keys that a node and a controller share."""

    tls_dir: PathSetting | None = None
    metrics_token_file: PathSetting | None = None
    revoked_serials: frozenset[Annotated[str, AfterValidator(_serial)]] = frozenset()
    allow_insecure: bool = False


class Security(Collector):
    """Without `tls_dir` it is plain text all round.

    An expired certificate does not stop a start: the clock may be wrong, and a controller
    that runs can at least say that its rooms are not watched.
    """

    def __init__(self, settings: SecuritySettings, role: Role) -> None:
        self.revoked_serials = settings.revoked_serials
        self.credentials: Credentials | None = None
        self.https: ssl.SSLContext | None = None
        self._settings = settings
        self._role = role
        self._token: bytes | None = None
        self.refresh()

    @property
    def scheme(self) -> str:
        return "https" if self.credentials else "http"

    def summary(self) -> str:
        token = "metrics need a token" if self._token else "metrics need no token"
        if self.credentials is None:
            return f"no TLS; {token}"
        identity, _, expires_unix_s = self.credentials.holder
        return f"mutual TLS as {identity}, until {day_of(expires_unix_s)}; {token}"

    def certificate_hosts(self) -> set[str]:
        """The names and addresses under which a browser accepts the certificate."""
        if self.credentials is None:
            return set()
        certificate = x509.load_pem_x509_certificate(self.credentials.certificate_pem)
        return {str(name.value) for name in hosts_in(certificate)}

    def expiry_problem(self) -> str | None:
        return self.credentials.expiry_problem() if self.credentials else None

    def check_exposure(self, listen: Address, http: Address | None) -> None:
        insecure = self._settings.allow_insecure
        for address in filter(None, (listen, http)):
            check_exposure(address, tls=self.credentials is not None, allow_insecure=insecure)
        if http and not (http.is_loopback or self._token or insecure):
            raise BreathwatchError(
                f"will not serve metrics on {http} with TLS but no token: pass "
                "--metrics-token-file, listen on 127.0.0.1, or pass --allow-insecure"
            )

    def refresh(self) -> None:
        """Read the files again. If they are not sound, raise and keep what was in use."""
        folder, token_path = self._settings.tls_dir, self._settings.metrics_token_file
        # Once a token is in use, the loss of its file must not open the door.
        if token_path is None and folder and (self._token or (folder / TOKEN_FILE).exists()):
            token_path = folder / TOKEN_FILE
        if folder and (credentials := load_credentials(folder)) != self.credentials:
            self._check_holder(credentials)
            self.https, self.credentials = _https_context(folder), credentials
        self._token = _read_token(token_path) if token_path else None

    async def keep_fresh(self, log: Callable[[str], None]) -> None:
        """Take renewed files into use. Open connections are left alone."""
        said = None
        while True:
            before = self.credentials
            try:
                await asyncio.to_thread(self.refresh)
                problem = self.expiry_problem()
            except Exception as error:
                # No file, however odd, may stop the watch.
                problem = f"keeping the credentials in use: {error}"
            if self.credentials is not before:
                log(f"the certificate was renewed: {self.summary()}")
            if problem and problem != said:
                log(problem)
            said = problem
            await asyncio.sleep(_REFRESH_S)

    def allows_scrape(self, authorization: str) -> bool:
        """Whether an HTTP Authorization header opens /metrics."""
        if self._token is None:
            return True
        # Prometheus 2.42 leaves the word "Bearer" out when it asks for service discovery.
        scheme, _, token = authorization.strip().rpartition(" ")
        matches = hmac.compare_digest(token.encode(errors="replace"), self._token)
        return matches and scheme.strip().lower() in ("bearer", "")

    def server_credentials(self) -> grpc.ServerCredentials | None:
        if self.credentials is None:
            return None
        served = self.credentials

        def renewed() -> grpc.ServerCertificateConfiguration | None:
            nonlocal served
            if self.credentials is None or self.credentials is served:
                return None
            served = self.credentials
            return _server_configuration(served)

        return grpc.dynamic_ssl_server_credentials(
            _server_configuration(served),
            renewed,  # type: ignore[arg-type]  # The stub omits None, which means "unchanged".
            require_client_authentication=True,
        )

    def interceptors(self, allowed: Mapping[str, Collection[Role]]) -> list[RoleCheck]:
        if self.credentials is None:
            return []
        return [RoleCheck(allowed, lambda serial: serial in self.revoked_serials)]

    def open_channel(self, address: Address, host: str) -> grpc.aio.Channel:
        """With TLS, the server must hold `host`, a name from `_identity`."""
        if self.credentials is None:
            return grpc.aio.insecure_channel(address.target, CHANNEL_OPTIONS)
        options = (*CHANNEL_OPTIONS, ("grpc.ssl_target_name_override", host))
        return grpc.aio.secure_channel(address.target, self.credentials.for_channel(), options)

    def collect(self) -> Iterator[Metric]:
        if credentials := self.credentials:
            expiry = GaugeMetricFamily(
                "breathwatch_certificate_expiry_timestamp_seconds",
                "When the certificate in use, or its authority, expires.",
                labels=["certificate"],
            )
            expiry.add_metric(["own"], credentials.holder.expires_unix_s)
            expiry.add_metric(["authority"], credentials.authority_expires_unix_s)
            yield expiry

    def _check_holder(self, credentials: Credentials) -> None:
        identity = credentials.holder.identity
        wanted = self.credentials.holder.identity if self.credentials else None
        if identity.role != self._role or wanted not in (None, identity):
            raise BreathwatchError(
                f"{credentials.folder} holds the certificate of {identity}, "
                f"not of {wanted or f'a {self._role}'}"
            )


def _read_token(path: Path) -> bytes:
    token = read_text(path, _MAX_TOKEN_BYTES).strip()
    if not re.fullmatch(rf"[!-~]{{{_MIN_TOKEN_CHARACTERS},}}", token):
        raise BreathwatchError(
            f"{path}: a token is {_MIN_TOKEN_CHARACTERS} or more ASCII characters, without spaces"
        )
    return token.encode()


def _https_context(folder: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(folder / CERTIFICATE_FILE, folder / KEY_FILE)
    except ssl.SSLError:
        raise BreathwatchError(f"{folder}: TLS cannot use these files: copy them again") from None
    return context


def _server_configuration(credentials: Credentials) -> grpc.ServerCertificateConfiguration:
    pair = (credentials.key_pem, credentials.certificate_pem)
    return grpc.ssl_server_certificate_configuration([pair], credentials.authority_pem)
