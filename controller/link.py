"""Words for a failed call to a node or a peer, to follow its address in an alarm."""

import grpc

from breathwatch._identity import Role
from breathwatch._link_failure import link_failure
from breathwatch._security import Security

NO_ANSWER = "does not answer"


def explain(error: grpc.aio.AioRpcError, security: Security, role: Role, expected: str) -> str:
    code, details = error.code(), error.details() or ""
    if code == grpc.StatusCode.UNIMPLEMENTED:
        return f"is not a breathwatch {role}"
    if code == grpc.StatusCode.DEADLINE_EXCEEDED:
        return NO_ANSWER
    if code != grpc.StatusCode.UNAVAILABLE:
        return f"says: {details}"
    if "Connection refused" in details:
        return "refuses the connection"
    if security.expiry_problem():
        return "cannot be reached: this controller's certificate has expired"
    tls = security.credentials is not None
    return link_failure(details, tls=tls, expected=expected) or "cannot be reached"
