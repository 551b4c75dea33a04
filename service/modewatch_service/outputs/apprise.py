"""E-mail, chat and SMS through Apprise, whose logs and errors may quote tokens and never leave."""

import asyncio
import logging
import re
from collections.abc import Iterable

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyLogEntry
from apprise.attachment.memory import AttachMemory

from modewatch_service.outputs.base import DeliveryError
from modewatch_service.outputs.messages import Message

# An attachment, or a list of recipients, takes many exchanges with the server.
_TIMEOUTS_A_MESSAGE = 6
# What Apprise may log, and what we say of it. Only digits are ever passed on.
_REASONS = (
    (r"error=(\d{3})\b", r"HTTP \1"),
    (r"Exception: \((53[045]),", r"the mail server refused the user or password (SMTP \1)"),
    (r"Exception: .{0,300}\(([45]\d\d), b", r"the mail server refused the message (SMTP \1)"),
    (r"CERTIFICATE_VERIFY_FAILED", "the server's certificate is not trusted"),
    (r"STARTTLS extension not|WRONG_VERSION_NUMBER", "the server does not offer TLS on this port"),
    (r"Connection refused", "the connection was refused"),
    (r"Name or service not known|name resolution", "the host's name is not known"),
    (r"(?i)timed? ?out", "no answer in time"),
)

_log = logging.getLogger("apprise")
_log.propagate = False
_log.setLevel(logging.DEBUG)


class Service:
    """One address, as Apprise understands it. Raises `ValueError` if it does not."""

    def __init__(self, url: str) -> None:
        asset = AppriseAsset(
            app_id="Modewatch",
            app_desc="Modewatch",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
        )
        self._apprise = Apprise(asset=asset)
        if (plugin := Apprise.instantiate(url, asset)) is None:
            raise ValueError("Apprise cannot use it")
        self._apprise.add(plugin)
        self.name = str(plugin.service_name)
        self.limit = int(plugin.body_maxlen)
        self.takes_attachments = bool(plugin.attachment_support)

    async def send(self, message: Message, timeout_s: float) -> None:
        """One attempt, on a thread."""
        attached = None
        if message.attachment:
            name, text = message.attachment
            attached = AttachMemory(text, name, "text/html")  # type: ignore[no-untyped-call]
        result = await asyncio.to_thread(
            self._apprise.notify,
            message.body,
            message.title,
            message.tone,
            NotifyFormat.TEXT,
            attach=attached,
            timeout=_TIMEOUTS_A_MESSAGE * timeout_s,
            log_level=logging.DEBUG,
        )
        with result:
            if not result:
                raise _error(result.logs())


def _error(logged: Iterable[NotifyLogEntry]) -> DeliveryError:
    entries = list(logged)
    text = "\n".join(e.message for e in entries if e.level != "DEBUG" or "Exception:" in e.message)
    found = (match.expand(said) for sign, said in _REASONS if (match := re.search(sign, text)))
    reason = next(found, "the service did not take the message")
    if any(entry.level == "INFO" and entry.message.startswith("Sent") for entry in entries):
        # Repeating it would send the others the same message every minute, for days.
        return DeliveryError(f"only some recipients were reached: {reason}", final=True)
    return DeliveryError(reason)
