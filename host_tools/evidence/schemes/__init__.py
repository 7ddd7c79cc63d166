"""Checksums and counters, found from the log."""

from canvhal.host_tools.evidence.schemes.protection import Protection, find_protection
from canvhal.host_tools.evidence.schemes.validity import has_valid_checksum

__all__ = ["Protection", "find_protection", "has_valid_checksum"]
