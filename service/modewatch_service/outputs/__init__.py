"""Alarms on their way out: one module for each kind of destination, fed by the outbox. Private."""

from modewatch_service.outputs.runner import run
from modewatch_service.outputs.settings import OutputSettings

__all__ = ["OutputSettings", "run"]
