"""`canvhal run`: puts a live gateway together, and runs it until it is told to stop."""

import json
import logging
import signal
from contextlib import ExitStack, closing
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.engine.core import Engine
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.buses.opening import check_drivers_here, on_interface
from canvhal.gateway.frames.recording import Recorder, parse_size
from canvhal.gateway.link.transports.endpoint import check_possible_here, parse_endpoint
from canvhal.gateway.plan import Plan, failures
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.service.arguments import Options
from canvhal.gateway.service.daemon import Systemd, log_to_standard_error
from canvhal.gateway.service.live import LiveFeed
from canvhal.gateway.service.loop import Service
from canvhal.gateway.storage import write_durably

# The bus has slept for the profile's `shutdown_after`: whoever started the gateway should power off.
EXIT_BUS_ASLEEP = 75

log = logging.getLogger(__name__)


def choose_interfaces(plan: Plan, choices: list[str]) -> None:
    buses, names = plan["buses"], [bus["name"] for bus in plan["buses"]]
    for choice in choices:
        name, _, interface = choice.rpartition("=")
        name = name or (names[0] if len(names) == 1 else "")
        if name not in names or not interface:
            raise CanvhalError(f"--interface {choice}: write BUS=INTERFACE. The buses are {', '.join(names)}.")
        buses[names.index(name)] = on_interface(buses[names.index(name)], interface)


def _keep_settings(plan: Plan, engine: Engine, path: Path) -> None:
    if not any(rule["kind"] == "stored" for rule in plan["rules"]):
        return
    from canvhal.gateway.engine.rules.stored import Settings

    def save(text: str) -> None:
        try:
            write_durably(path, text.encode())
        except OSError as error:
            log.warning("%s: %s; the setting is refused", path, error.strerror)
            raise

    try:
        Settings(engine, path.read_text("utf-8") if path.exists() else None, save)
    except (OSError, ValueError) as error:
        log.warning("%s: %s; it is left as it is, and settings cannot be changed", path, error)
        Settings(engine, None, None)


def run(options: Options) -> int:
    """The exit status."""
    if options.record_files < 1:
        raise CanvhalError("--record-files must be 1 or more")
    log_to_standard_error()
    endpoints = [parse_endpoint(text) for text in options.serve]
    plan: Plan = json.loads(options.plan.read_bytes()) if options.plan else load_plan(options.profile, stay_small=True)
    choose_interfaces(plan, options.interface or [])
    check_drivers_here(plan["buses"])
    for endpoint in endpoints:
        check_possible_here(endpoint)
    for text in failures(plan):
        log.warning("%s", text)
    with ExitStack() as stack:
        recorder = None
        if options.record:
            names = [bus["interface"] for bus in plan["buses"]]
            recorder = Recorder(options.record, names, parse_size(options.record_size), options.record_files)
            stack.callback(recorder.close)
        feed = stack.enter_context(closing(LiveFeed(plan, options.allow_transmit, recorder)))
        _keep_settings(plan, feed.pipeline.engine, (options.state_dir or system.state_folder()) / "settings.json")
        transmitter = None
        if options.allow_transmit:
            from canvhal.gateway.transmit.switch import on_live_buses

            transmitter = on_live_buses(feed.pipeline, feed.buses)
            stack.callback(transmitter.gate.close)
            listed = ", ".join(transmitter.gate.statistics())
            log.warning("may send: %s", listed or "nothing, as the profile lists no [transmit]")
        service, systemd = Service(feed, endpoints), Systemd()
        if transmitter:
            service.more_statistics["transmit"] = transmitter.gate.statistics
            service.hub.on_hello = transmitter.client_connected
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: service.stop())
        log.info("serving %s on %s", plan["name"], ", ".join(options.serve))
        service.run(systemd.turn)
        systemd.notify("STOPPING=1")
    if feed.is_finished:
        log.info("the bus is asleep")
    return EXIT_BUS_ASLEEP if feed.is_finished else 0
