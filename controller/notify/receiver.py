"""What the outbox needs from each kind of receiver, and what the HTTP kinds share."""

import abc
import hashlib
import os
from collections.abc import Mapping, Sequence

import aiohttp

from breathwatch.v1.alarm_pb2 import AlarmEvent
from controller.settings import url_host

TIMEOUT_S = 5.0
# These answers are about one message, so trying it again would only hold up the next.
_REJECTS_THE_MESSAGE = (400, 413, 422)


class DeliveryError(Exception):
    """The receiver did not take the events. The message never holds a secret."""


class RejectedError(DeliveryError):
    """The receiver works, and will not take these particular events."""


class Receiver(abc.ABC):
    batch_size = 1
    # `deliver` is called at least this often, with no events if there are none.
    period_s: float | None = None

    def __init__(self, kind: str, host: str, identity: str) -> None:
        self.label = f"{kind} {host}"
        # Names its queue in the database, without the token that a URL may hold.
        self.key = f"{kind}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}"

    def wants(self, event: AlarmEvent) -> bool:
        return True

    @abc.abstractmethod
    async def deliver(self, events: Sequence[AlarmEvent]) -> None:
        """Hand over the events, or raise DeliveryError."""

    @abc.abstractmethod
    async def close(self) -> None:
        """Drop any connection."""


class HttpReceiver(Receiver):
    def __init__(self, kind: str, url: str) -> None:
        super().__init__(kind, url_host(url), url)
        self._url = url
        self._session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S))

    async def post(self, body: bytes, headers: Mapping[str, str]) -> Mapping[str, str]:
        """POST JSON and return the answer's headers. Alarms do not follow redirects."""
        headers = {"Content-Type": "application/json", **headers}
        try:
            async with self._session.post(
                self._url, data=body, headers=headers, allow_redirects=False
            ) as answer:
                if 200 <= answer.status < 300:
                    return answer.headers
        except TimeoutError:
            raise DeliveryError(f"no answer within {TIMEOUT_S:g} s") from None
        except aiohttp.ClientSSLError:
            raise DeliveryError("TLS failed: check its certificate") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            number = getattr(error, "errno", None) or 0
            raise DeliveryError(
                os.strerror(number) if number > 0 else type(error).__name__
            ) from None
        kind = RejectedError if answer.status in _REJECTS_THE_MESSAGE else DeliveryError
        raise kind(f"HTTP {answer.status}")

    async def close(self) -> None:
        await self._session.close()
