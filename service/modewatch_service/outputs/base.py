"""What a kind of destination must provide. Leases, order, retries and counts are the runner's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from modewatch_service.outputs.settings import Destination, OutputSettings
from modewatch_service.store import Event, Store


@dataclass
class DeliveryError(Exception):
    """One failed attempt. `reason` is logged and shown, so it never quotes the address."""

    reason: str
    rejected: bool = False
    """The destination works, and refuses this message."""
    retry_after_s: float = 0.0
    gone: bool = False
    """The destination asks never to be called again."""
    final: bool = False
    """Another attempt would do harm, as when some of the recipients have the message."""


class Output(ABC):
    """The way to one destination. Each call makes one attempt, or raises `DeliveryError`."""

    service: str
    """What the destination is, in a word or two for the dashboard."""
    rule = ""
    """Which alarms it gets, in words. Empty for all."""
    batch = 1
    """The most events that `send` takes at once."""

    def __init__(self, destination: Destination, store: Store, settings: OutputSettings) -> None:
        self.destination = destination
        self.store = store
        self.settings = settings

    @abstractmethod
    async def send(self, events: list[Event]) -> bool:
        """Pass events on, and say whether anything went out. They may come again after a crash."""

    def should_wait(self, events: list[Event]) -> bool:
        """Whether to leave these events in the outbox for now, so that more can join them."""
        return False

    @abstractmethod
    async def test(self, by: str) -> bool:
        """Send something harmless that the receiver can recognise. `by` asked for it."""

    async def refresh(self) -> bool:
        """Send what falls due with time alone, and say whether anything went out."""
        return False

    @abstractmethod
    async def aclose(self) -> None:
        """Close any connection."""
