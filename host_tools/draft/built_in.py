"""Whether a log is of a car that has a built-in profile."""

from typing import NamedTuple

from canvhal.host_tools.traffic.capture import Channel


class BuiltIn(NamedTuple):
    name: str
    # By the profile's bus name. A bus that the log lacks is left out.
    channels: dict[str, Channel]
