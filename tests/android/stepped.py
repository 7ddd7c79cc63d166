"""The bridge and the exported service without their threads and ports, to be stepped on a simulated clock.

Each is one client of the link, and serves the Android versions that it lists.
"""

import ctypes
import subprocess
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from canvhal.gateway.link.client import session
from canvhal.host_tools.bridge import value_stream, vehicle
from canvhal.host_tools.bridge.clocks import Clock
from canvhal.host_tools.bridge.messages import remote
from canvhal.host_tools.bridge.remote_vhal import RemoteVhal, _value
from tests.android.car_service import SPEED, SPEED_RATE, Value
from tests.support.tools import ROOT, canvhal, need_program

VERSIONS = 13, 14, 15, 16
_parse_configs = cache(session.parse_configs)


def value_of(message):
    return Value(message.prop, message.timestamp, message.status, (*message.int32_values, *message.float_values))


class _WouldWait(Exception):
    pass


def _never_wait(_):
    raise _WouldWait


class SteppedBridge:
    """One link client feeds a Vehicle for each version."""

    name, versions = "bridge", VERSIONS

    def __init__(self, patch):
        clock = SimpleNamespace(monotonic_ns=lambda: self._now_ns)
        patch.setattr(vehicle, "system", clock)
        patch.setattr(value_stream, "system", clock)
        patch.setattr(vehicle, "Client", self._client)
        patch.setattr(vehicle, "say", lambda text: None)
        patch.setattr(session, "parse_configs", _parse_configs)
        self.endpoint = SimpleNamespace(text="simulated")

    def _client(self, _, on_event):
        self._takers.append(on_event)
        return self

    @property
    def configs(self):
        return self.session.mirror.configs

    def subscribe(self, rates):
        self.session.subscribe(rates, self._now_ns)

    def boot(self, now_ns, listener):
        self._now_ns, self._listener, self._takers, self._streams = now_ns, listener, [], {}
        self.session = session.ClientSession(lambda event: [take(event) for take in self._takers])
        self._vehicles, hearers = {}, []
        for android in self.versions:
            self._vehicles[android] = vehicle.Vehicle("", android, Clock(), False)
            hearers.append(self.session.mirror.on_reason)
        self.session.mirror.on_reason = lambda event: [hear(event) for hear in hearers]
        self._vhals = {android: RemoteVhal(each, False) for android, each in self._vehicles.items()}
        for android, each in self._vehicles.items():
            wishes = {(SPEED, 0): value_stream.Wish(SPEED_RATE)}
            self._streams[android] = value_stream.ValueStream(each, wishes, [])
            self._streams[android]._changed.wait = _never_wait

    def exchange(self, now_ns, data):
        self._now_ns = now_ns
        self.session.receive(data, now_ns)
        for android, stream in self._streams.items():
            self._vehicles[android].maintain()
            try:
                for event in stream.next_batch():
                    self._listener(android, value_of(_value(event)))
            except _WouldWait:
                pass
        return self.session.output(now_ns)

    def hang_up(self):
        self.session.disconnect("hung up", self._now_ns)

    def get(self, android, prop):
        request = remote.VehiclePropValueRequests(requests=[{"value": {"prop": prop}}])
        (result,) = self._vhals[android]._get_values(request, None).results
        return None if result.status else value_of(result.value)


_LISTENER = ctypes.CFUNCTYPE(None, ctypes.c_int32, ctypes.c_int64, ctypes.c_int32, ctypes.c_int32, ctypes.c_double)


def _c_listener(take):
    return _LISTENER(lambda prop, stamp, status, count, first: take(Value(prop, stamp, status, (first,) * count)))


class SteppedExport:
    name = "export"

    def __init__(self, library, android):
        self.versions = (android,)
        self._library = ctypes.CDLL(str(library))
        self._output = ctypes.create_string_buffer(4096)

    def boot(self, now_ns, listener):
        self._listener = _c_listener(lambda value: listener(self.versions[0], value))
        self._library.boot(ctypes.c_int64(now_ns), self._listener)
        self._library.subscribe(SPEED, ctypes.c_float(SPEED_RATE))

    def exchange(self, now_ns, data):
        size, room = ctypes.c_size_t(len(data)), ctypes.c_size_t(len(self._output))
        count = self._library.exchange(ctypes.c_int64(now_ns), data, size, self._output, room)
        return self._output[:count]

    def hang_up(self):
        self._library.hang_up()

    def get(self, _, prop):
        values = []
        self._library.get(prop, _c_listener(values.append))
        return values[0] if values else None


def build_export(folder, profile, android):
    tree = folder / f"{profile}-{android}"
    canvhal("export", "android", "-p", profile, "--android", android, tree)
    includes = [f"-I{path}" for path in (ROOT / "tests/board/android/stubs", tree / "link", tree / "vhal")]
    compiler = [need_program("clang++"), "-std=c++17", "-w", "-fno-access-control", "-fPIC", "-pthread", *includes]
    sources = [path for path in tree.glob("*/*.cpp") if path.stem not in ("client", "GatewayHardware", "main")]
    (tree / "all.cpp").write_text(
        "".join(f'#include "{path}"\n' for path in (*sources, Path(__file__).with_name("stepped_service.cpp")))
    )
    subprocess.run([*compiler, "-shared", "-Wl,-Bsymbolic", "all.cpp", "-o", "service.so"], cwd=tree, check=True)
    return SteppedExport(tree / "service.so", android)
