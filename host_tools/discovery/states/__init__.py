"""Finds the field of a state: a gear, a switch, a lamp or a key."""

from canvhal.host_tools.discovery.states.search import find_states

__all__ = ["find_states"]
