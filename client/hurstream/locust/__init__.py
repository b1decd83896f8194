"""Locust load that follows a server's named stream. Needs the `locust` extra."""

try:
    import locust  # noqa: F401  (first, because importing it patches the standard library)
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'hurstream.locust needs Locust: install Hurstream with its extra, as in ".[locust]"',
        name="locust",
    ) from error

from hurstream.locust.shape import StreamShape
from hurstream.locust.users import ArrivalUser

__all__ = ["ArrivalUser", "StreamShape"]
