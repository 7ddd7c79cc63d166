"""canvhal's Python API. What is named here keeps working in later releases; docs/python-api.md describes it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from canvhal._bench import Bench
    from canvhal._client import Client, connect
    from canvhal._replay import Profile, load_profile, replay
    from canvhal._value import Value
    from canvhal.gateway.errors import CanvhalError
else:
    # Each is loaded at its first use, as the gateway and every run of pytest import this package too.
    _HOMES = {
        "Bench": "_bench",
        "CanvhalError": "gateway.errors",
        "Client": "_client",
        "connect": "_client",
        "Profile": "_replay",
        "load_profile": "_replay",
        "replay": "_replay",
        "Value": "_value",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'canvhal' has no attribute '{name}'")
        return getattr(__import__(f"canvhal.{_HOMES[name]}", None, None, [name]), name)

    def __dir__() -> list[str]:
        return sorted(set(globals()) | set(_HOMES))


__all__ = ["Bench", "CanvhalError", "Client", "Profile", "Value", "connect", "load_profile", "replay"]
