"""Why the store refused something. Each message names the cause and the cure."""

from modewatch.errors import InputError, ModewatchError


class StoreError(ModewatchError):
    """The root of the store's errors."""


class Unavailable(StoreError):
    """Redis is down, loading or full. The same call may work later."""

    exit_code = 3


class Forbidden(Unavailable):
    """Redis's access list does not allow a command."""


class BacklogFull(StoreError):
    """Too many windows wait for a worker. The same call may work later."""


class SensorLimit(StoreError):
    """No more sensors may be registered."""


class NotFound(StoreError, LookupError):
    """There is no such sensor or alarm."""


class Mismatch(StoreError, InputError):
    """A window's rate, channel count or length does not suit its sensor."""


class Refused(StoreError):
    """A command makes no sense in the sensor's present state, and changed nothing."""
