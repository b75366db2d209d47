"""Why a connection failed. gRPC has one status for all causes, and tells them only in words."""

import re


def link_failure(details: str, *, tls: bool, expected: str) -> str | None:
    """Words that follow the server's name, or None if the cause is not a known one."""
    if "Connection refused" in details:
        return "is unavailable: connection refused"
    hung_up = re.search("socket closed|reset by peer|end of tcp|broken pipe", details, re.I)
    if not tls:
        return "hung up: if it uses TLS, pass --tls-dir" if hung_up else None
    if re.search("hostname verification|not in peer certificate", details, re.I):
        return f"does not hold the certificate of {expected}"
    if "WRONG_VERSION_NUMBER" in details:
        return "does not use TLS"
    if "CERTIFICATE_VERIFY_FAILED" in details:
        if "expired" in details:
            return "has an expired certificate"
        return "has a certificate that this authority did not issue for it"
    if hung_up or re.search("ALERT|handshake", details, re.I):
        return "hung up: it may not use TLS, or may refuse this certificate (check its clock)"
    return None
