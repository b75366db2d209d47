"""An authority for tests."""

import itertools
import ssl
import urllib.error
import urllib.request

import grpc

from breathwatch._credentials import load_credentials
from breathwatch._identity import Identity, Role, role_host
from controller.certs.authority import Authority


class Pki:
    def __init__(self, folder):
        self.folder = folder
        self.authority = Authority.create(folder / "authority")
        self._numbers = itertools.count()

    def issue(self, role, name, days=30, hosts=()):
        folder = self.folder / f"{role}-{next(self._numbers)}"
        self.authority.issue(Identity(Role(role), name), folder, hosts, days)
        return folder

    def trusting(self, folder=None):
        """Channel credentials that trust this authority, and offer whatever the folder holds."""
        pair = [(folder / name).read_bytes() for name in ("tls.key", "tls.crt")] if folder else []
        return grpc.ssl_channel_credentials((self.folder / "authority/ca.crt").read_bytes(), *pair)

    def token(self, role):
        return (self.folder / f"authority/{role}-metrics.token").read_text()

    def https(self, role):
        """A context that checks the server as Prometheus does with `server_name`."""

        class Named(ssl.SSLContext):
            def wrap_socket(self, sock, server_hostname):
                return super().wrap_socket(sock, server_hostname=role_host(Role(role)))

        context = Named(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_verify_locations(self.folder / "authority/ca.crt")
        return context

    def get(self, role, address, path="/metrics", token=None):
        """The status and the text."""
        handlers = (
            urllib.request.ProxyHandler({}),
            urllib.request.HTTPSHandler(context=self.https(role)),
        )
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        request = urllib.request.Request(f"https://{address}{path}", headers=headers)
        try:
            page = urllib.request.build_opener(*handlers).open(request, timeout=30)
        except urllib.error.HTTPError as error:
            page = error
        with page:
            return page.status, page.read().decode()


def holder(folder):
    return load_credentials(folder).holder


def server_credentials(folder, mutual=False):
    """For a stand-in server that presents whatever the folder holds."""
    pair = [(folder / name).read_bytes() for name in ("tls.key", "tls.crt")]
    authority = (folder / "ca.crt").read_bytes() if mutual else None
    return grpc.ssl_server_credentials([pair], authority, mutual)
