"""Outputs that post JSON."""

import asyncio
import ssl
import time
from email.utils import parsedate_to_datetime
from functools import cached_property

import httpx

from modewatch_service.outputs.base import DeliveryError, Output

# These blame the message. Any other answer blames the destination.
_REJECTIONS = frozenset({400, 409, 413, 415, 422})


class HttpOutput(Output):
    """An output with a connection of its own."""

    @cached_property
    def _client(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(timeout=None)

    async def post(self, url: httpx.URL | str, body: bytes, headers: dict[str, str]) -> None:
        """One attempt. Redirects are not followed, and the answer's body is not read."""
        headers = {"content-type": "application/json", "user-agent": "Modewatch", **headers}
        try:
            async with (
                asyncio.timeout(self.settings.delivery_timeout_s),
                self._client.stream("POST", url, content=body, headers=headers) as answer,
            ):
                status, retry_after = answer.status_code, answer.headers.get("retry-after", "")
        except TimeoutError:
            raise DeliveryError(f"no answer in {self.settings.delivery_timeout_s:g} s") from None
        except (httpx.HTTPError, OSError) as error:
            raise DeliveryError(_cause(error)) from None
        if not 200 <= status < 300:
            raise DeliveryError(
                f"HTTP {status}", status in _REJECTIONS, seconds(retry_after), gone=status == 410
            )

    async def aclose(self) -> None:
        await self._client.aclose()


def seconds(retry_after: str) -> float:
    """A Retry-After header, which is a count of seconds or a date."""
    if retry_after.isascii() and retry_after.isdigit():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def _cause(error: BaseException) -> str:
    """The kinds of an error and of its root. Their messages may quote the address."""
    root = error
    while not isinstance(root, ssl.SSLError) and (deeper := root.__cause__ or root.__context__):
        root = deeper
    return ": ".join(dict.fromkeys([type(error).__name__, type(root).__name__]))
