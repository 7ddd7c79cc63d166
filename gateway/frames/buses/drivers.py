"""A bus's settings in the form that each of python-can's drivers takes. They all ignore what they do not know."""

from typing import Any, NamedTuple

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.plan import FD_SAMPLE_POINT, Bus

WITHOUT_WIRES = ("virtual", "udp_multicast")
# The drivers that hand a frame back once it has been on the bus.
ECHOING_DRIVERS = ("kvaser", "pcan", "vector")
SET_TO_CLASSIC = "the adapter is set to classic CAN, as no data bitrate is given"

# The option that silences each, and its value. Otherwise an adapter acknowledges frames and flags errors.
_SILENT: dict[str, tuple[str, Any]] = {
    "cantact": ("monitor", True),
    "kvaser": ("driver_mode", False),
    "nixnet": ("listen_only", True),
    "pcan": ("state", "PASSIVE"),
    "seeedstudio": ("operation_mode", "silent"),
    "slcan": ("listen_only", True),
    "systec": ("state", "PASSIVE"),
    "vector": ("listen_only", True),
}
_WITHOUT_FD = {
    *("canalystii", "cantact", "gs_usb", "iscan", "neousys"),
    *("nican", "robotell", "seeedstudio", "systec", "usb2can"),
}
# Their wire formats cannot say that a frame is CAN FD.
_WITHOUT_FD_FLAG = ("serial", "socketcand")
# Unless they are opened for CAN FD, these send such a frame as a classic one, cut it short, or overrun a buffer.
_FD_BY_OPTION = ("etas", "ixxat", "kvaser", "nixnet", "pcan", "vector")
# These never turn their channel into a number.
_NUMBERED = ("gs_usb", "ixxat", "neousys")
# The clocks for which each takes a `timing`.
_CLOCKS = {"canalystii": 8, "cantact": 24, "kvaser": 16, "nixnet": 40, "pcan": 8, "vector": 16}
_FD_CLOCKS = {"kvaser": 80, "nixnet": 40, "pcan": 80, "vector": 80}
# A `timing` of ours would override the user's options that hold one of these.
_OWN_TIMING = ("tseg", "sjw", "brp", "btr", "f_clock", "fd_bitrate", "timing")
_USUAL_POINT = 0.875
_POINT_TOLERANCE = 0.02


class Settings(NamedTuple):
    channel: str | int
    options: dict[str, Any]
    asks_for_silence: bool
    # What the user should know of them.
    cautions: list[str]


def _ixxat_segments(phase: str, bitrate: int, point: float) -> dict[str, int]:
    """Its driver takes a bit's two parts as a ratio, on about this scale."""
    whole = min(8000, 4_000_000_000 // bitrate)
    before = round(whole * point)
    return {f"tseg1_{phase}": before, f"tseg2_{phase}": whole - before, f"sjw_{phase}": whole - before}


def _fd_timing(bus: Bus, bitrate: int, data_bitrate: int) -> tuple[dict[str, Any], list[float]]:
    """The options, and the sample points that they give, if those are known."""
    import can

    driver = bus["driver"]
    point, data_point = bus.get("sample_point") or FD_SAMPLE_POINT, bus.get("data_sample_point") or FD_SAMPLE_POINT
    if driver == "ixxat":
        segments = _ixxat_segments("abr", bitrate, point) | _ixxat_segments("dbr", data_bitrate, data_point)
        return segments | {"ssp_dbr": segments["tseg1_dbr"]}, [point, data_point]
    if driver not in _FD_CLOCKS:
        return {}, [0.8, 0.8] if driver == "etas" else []
    clock = _FD_CLOCKS[driver] * 1_000_000
    timing = can.BitTimingFd.from_sample_point(clock, bitrate, point * 100, data_bitrate, data_point * 100)
    return {"timing": timing}, [timing.nom_sample_point / 100, timing.data_sample_point / 100]


def _classic_timing(bus: Bus, bitrate: int) -> tuple[dict[str, Any], list[float]]:
    import can

    driver, point = bus["driver"], bus.get("sample_point")
    if driver == "pcan" and not point:
        from can.interfaces.pcan.basic import PCAN_BITRATES

        # It would take 500 kbit/s for any other.
        point = None if bitrate in PCAN_BITRATES else _USUAL_POINT
    if not point or driver not in _CLOCKS:
        return {}, {"etas": [0.8], "gs_usb": [0.875]}.get(driver, [])
    timing = can.BitTiming.from_sample_point(_CLOCKS[driver] * 1_000_000, bitrate, point * 100)
    # These leave the prescaler to Kvaser's library, which knows the adapter's clock.
    segments = {"tseg1": timing.tseg1, "tseg2": timing.tseg2, "sjw": timing.sjw, "no_samp": 1}
    return segments if driver == "kvaser" else {"timing": timing}, [timing.sample_point / 100]


def _timing(bus: Bus, options: dict[str, Any], cautions: list[str]) -> dict[str, Any]:
    driver, bitrate, is_fd = bus["driver"], options.get("bitrate"), options.get("fd")
    if any(part in key for key in bus["options"] for part in _OWN_TIMING):
        return {}
    if not bitrate:
        if is_fd and driver == "pcan":
            raise CanvhalError(f"bus {bus['name']}: pcan needs a `bitrate` for CAN FD")
        cautions.append("no bitrate is given, so the adapter runs at its own")
        return {}
    data_bitrate = options.get("data_bitrate") or bitrate
    try:
        timing, points = _fd_timing(bus, bitrate, data_bitrate) if is_fd else _classic_timing(bus, bitrate)
    except (ValueError, TypeError):
        rates = f"{bitrate!r}" + f" and {data_bitrate!r}" * bool(is_fd)
        raise CanvhalError(f"bus {bus['name']}: {driver} has no bit timing for {rates} bit/s") from None
    wanted = [each for each in (bus.get("sample_point"), is_fd and bus.get("data_sample_point")) if each]
    if wanted and not points:
        cautions.append(f"{driver} takes no sample point, so the adapter uses its own")
    cautions += [
        f"the nearest that {driver} comes to a sample point of {asked:g} is {given:.3g}"
        for asked, given in zip(wanted, points, strict=False)
        if abs(asked - given) > _POINT_TOLERANCE
    ]
    return timing


def why_no_fd(driver: str, options: dict[str, Any]) -> str:
    """Empty if the adapter may be given a CAN FD frame."""
    if driver in _WITHOUT_FD or driver in _WITHOUT_FD_FLAG:
        return f"python-can has no CAN FD for {driver}"
    if driver in _FD_BY_OPTION and not options.get("fd"):
        return SET_TO_CLASSIC
    return ""


def settings_for(bus: Bus, may_send: bool) -> Settings:
    import can

    driver, cautions = bus["driver"], list[str]()
    if driver not in can.VALID_INTERFACES:
        suggestion = did_you_mean(driver, can.VALID_INTERFACES)
        raise CanvhalError(f"bus {bus['name']}: python-can has no driver '{driver}'.{suggestion}")
    given = {"bitrate": bus["bitrate"], "data_bitrate": bus["data_bitrate"], "fd": bus["fd"]}
    options: dict[str, Any] = {key: value for key, value in given.items() if value}
    if driver == "etas":  # the only adapter that has FD on by default
        options["fd"] = bus["fd"]
    key, silent = _SILENT.get(driver, ("", None))
    options |= ({key: silent} if key and not may_send else {}) | bus["options"]
    is_silent = key in options and (options[key] if isinstance(silent, str) else bool(options[key])) == silent
    if key == "state" and options.get(key) in can.BusState.__members__:
        options[key] = can.BusState[options[key]]
    if may_send and driver in ECHOING_DRIVERS:
        options["receive_own_messages"] = True

    if driver not in WITHOUT_WIRES:
        if not (may_send or is_silent):
            cause = f"`{key}` turns listen-only off" if key else f"python-can has no listen-only mode for {driver}"
            cautions.append(f"{cause}, so the adapter acknowledges frames, and disturbs the bus at a wrong bitrate")
        if options.get("fd") and driver in _WITHOUT_FD:
            cause = why_no_fd(driver, options)
            if not is_silent:
                raise CanvhalError(f"bus {bus['name']}: {cause}, so the adapter would destroy the bus's FD frames")
            cautions.append(f"{cause}, so only classic frames come")
        else:
            options |= _timing(bus, options, cautions)
    channel = bus["interface"]
    return Settings(
        int(channel) if driver in _NUMBERED and channel.isdecimal() else channel, options, is_silent, cautions
    )
