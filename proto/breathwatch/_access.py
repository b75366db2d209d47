"""Which roles may make which calls. TLS has already checked who signed the certificate."""

import contextlib
import inspect
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from typing import Any

import grpc

from breathwatch._credentials import Holder, holder_of
from breathwatch._identity import READERS, Role

Context = grpc.aio.ServicerContext[Any, Any]
_HANDLER_KINDS: dict[str, Callable[..., Any]] = {
    "unary_unary": grpc.unary_unary_rpc_method_handler,
    "unary_stream": grpc.unary_stream_rpc_method_handler,
    "stream_unary": grpc.stream_unary_rpc_method_handler,
    "stream_stream": grpc.stream_stream_rpc_method_handler,
}
_STANDARD_SERVICES = ("/grpc.health.", "/grpc.reflection.")


def caller_of(context: Context) -> Holder | None:
    """The holder of the caller's certificate. None without TLS."""
    certificates = list(context.auth_context().get("x509_pem_cert", ()))
    return holder_of(certificates[0]) if certificates else None


class RoleCheck(grpc.aio.ServerInterceptor):
    """`allowed` is by the call's bare name. A call that it leaves out is open to nobody."""

    def __init__(
        self, allowed: Mapping[str, Collection[Role]], is_revoked: Callable[[str], bool]
    ) -> None:
        self._allowed = allowed
        self._is_revoked = is_revoked

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        if (handler := await continuation(handler_call_details)) is None:
            return None
        kind = next(kind for kind in _HANDLER_KINDS if getattr(handler, kind))
        behaviour, method = getattr(handler, kind), handler_call_details.method

        async def call(request: object, context: Context) -> object:
            await self._admit(method, context)
            return await behaviour(request, context)

        async def stream(request: object, context: Context) -> AsyncIterator[object]:
            caller = await self._admit(method, context)
            async with contextlib.aclosing(behaviour(request, context)) as responses:
                async for response in responses:
                    await self._check_revocation(caller, context)
                    yield response

        guarded = stream if inspect.isasyncgenfunction(behaviour) else call
        return _HANDLER_KINDS[kind](
            guarded, handler.request_deserializer, handler.response_serializer
        )

    async def _admit(self, method: str, context: Context) -> Holder:
        if (caller := caller_of(context)) is None:
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, "the certificate names no role")
        # A connection can outlast the certificate with which it was made.
        if caller.expires_unix_s <= time.time():
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, "the certificate has expired")
        await self._check_revocation(caller, context)
        name = method.rpartition("/")[2]
        roles = READERS if method.startswith(_STANDARD_SERVICES) else self._allowed.get(name, ())
        if caller.identity.role not in roles:
            await context.abort(
                grpc.StatusCode.PERMISSION_DENIED,
                f"the certificate of {caller.identity} may not call {name}: "
                f"that takes the role {' or '.join(sorted(roles))}",
            )
        return caller

    async def _check_revocation(self, caller: Holder, context: Context) -> None:
        if self._is_revoked(caller.serial):
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, "the certificate has been revoked")
