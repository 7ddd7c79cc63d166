"""What a Pi is to run: first as settings that are checked without it, then as a folder for its architecture."""

import hashlib
import importlib.util
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from canvhal import gateway
from canvhal.gateway import VERSION, storage
from canvhal.gateway.errors import CanvhalError, format_problem
from canvhal.gateway.link.transports.endpoint import DEPLOYED_SOCKET, parse_endpoint
from canvhal.gateway.plan import Bus, Plan, transmittable
from canvhal.gateway.resources import data_folder
from canvhal.host_tools.deploy import binaries
from canvhal.host_tools.deploy.files import copy_sources, listing
from canvhal.host_tools.deploy.hats import Hat
from canvhal.host_tools.hardware.refusals import demand_bitrate, need_for_fd, refuse_fd_on_mcp2515
from canvhal.host_tools.terminal.console import say

FORMAT = 1
_STATE = "--state-dir=/var/lib/canvhal"
_HEADER_UARTS = ("/dev/serial0", "/dev/ttyAMA0")
_GADGET = "/dev/ttyGS0"
_NO_GADGET = re.compile(r"Raspberry Pi (Model B|2|3 Model B)")


class Bridge(NamedTuple):
    address: str
    android: int
    allow_writes: bool


def _place_on_hat(plan: Plan, hat: Hat) -> None:
    """can0 is the HAT's first port and can1 its second. Other names stay as they are."""
    for bus in plan["buses"]:
        if bus["driver"] != "socketcan":
            raise CanvhalError(f"bus {bus['name']} uses {bus['driver']}, and a deployed gateway reads only SocketCAN")
        if hat.ports and (numbered := re.fullmatch(r"can(?:hat)?(\d+)", bus["interface"])):
            if int(numbered[1]) >= len(hat.ports):
                raise CanvhalError(
                    f"bus {bus['name']} is on {bus['interface']}, but the HAT has {len(hat.ports)} port(s). "
                    f"Choose one with --interface {bus['name']}=can0"
                )
            bus["interface"] = f"canhat{int(numbered[1])}"
        if not re.fullmatch(r"[A-Za-z0-9_.]{1,15}", bus["interface"]):
            raise CanvhalError(f"bus {bus['name']}: '{bus['interface']}' cannot be the name of a CAN port")
    if len({bus["interface"] for bus in plan["buses"]}) < len(plan["buses"]):
        raise CanvhalError("two buses are on one port. Give each its own with --interface BUS=NAME")


def _port_settings(bus: Bus, hat: Hat, fd_need: str | None, sends: bool) -> list[str]:
    """Arguments of `ip link set`, in pairs."""
    if not bus["interface"].startswith("vcan"):
        demand_bitrate(bus)
    is_on_hat = bus["interface"] in hat.devices
    if is_on_hat and hat.chip == "mcp2515":
        refuse_fd_on_mcp2515(bus, fd_need)
    if fd_need and not bus["data_bitrate"] and not bus["interface"].startswith("vcan"):
        raise CanvhalError(
            f"bus {bus['name']} uses CAN FD. Add `data_bitrate = 2000000`, or its real one, to the profile."
        )
    if is_on_hat and hat.chip == "mcp2515" and hat.crystal == 8_000_000 and (bus["bitrate"] or 0) > 800_000:
        raise CanvhalError(f"an MCP2515 with an 8 MHz crystal has no valid bit timing for {bus['bitrate']} bit/s")
    settings = ["type", "can", "bitrate", str(bus["bitrate"]), "listen-only", "off" if sends else "on"]
    if fd_need:
        settings += ["dbitrate", str(bus["data_bitrate"]), "fd", "on"]
        settings += ["dsample-point", f"{bus['data_sample_point']:.3f}"] if bus["data_sample_point"] else []
    settings += ["sample-point", f"{bus['sample_point']:.3f}"] if bus["sample_point"] else []
    # Only a port that sends can go bus-off. A USB adapter that refuses the setting comes up without it.
    return settings + ["restart-ms", "100"] * (is_on_hat or sends)


def describe(plan: Plan, hat: Hat, serial: list[str], may_transmit: bool, bridge: Bridge | None) -> dict[str, Any]:
    """The content of release.json. It moves the plan's buses to the HAT's ports."""
    _place_on_hat(plan, hat)
    endpoints = [parse_endpoint(re.sub(r"^usb\b", _GADGET, each)) for each in serial if each != "none"]
    for endpoint in endpoints:
        if endpoint.kind != "serial" or not endpoint.path.startswith("/dev/"):
            raise CanvhalError(f"--serial {endpoint.text}: write a device such as /dev/serial0, or usb, or none")
    paths = [endpoint.path for endpoint in endpoints]
    sent = transmittable(plan) if may_transmit else []
    ports = {}
    for number, bus in enumerate(plan["buses"]):
        fd_need = need_for_fd(plan, number, sent)
        ports[bus["interface"]] = _port_settings(bus, hat, fd_need, any(each["bus"] == number for each in sent))
    served = [f"--serve={each}" for each in (f"unix:{DEPLOYED_SOCKET}", *(each.text for each in endpoints))]
    bridged = bridge and [f"unix:{DEPLOYED_SOCKET}", f"--grpc={bridge.address}", f"--android={bridge.android}", _STATE]
    return {
        "format": FORMAT,
        "version": VERSION,
        "profile": plan["name"],
        "hat": hat.model_dump(),
        "devices": hat.devices,
        "boot": {
            "overlays": hat.overlays,
            "uart": any(each in _HEADER_UARTS for each in paths),
            "gadget": _GADGET in paths,
        },
        "serial": paths,
        "ports": ports,
        "gateway": ["--plan=plan.json", *served, _STATE] + ["--allow-transmit"] * bool(sent),
        "bridge": bridged + ["--allow-writes"] * bridge.allow_writes if bridged and bridge else None,
    }


def cautions(settings: dict[str, Any]) -> list[str]:
    """No profile can tell whether a bus carries FD frames that it does not map."""
    return [
        f"{name} may send, and is set to classic CAN. If that bus carries any CAN FD frames, it will destroy them: "
        "such a bus needs an FD controller, and `data_bitrate` in the profile."
        for name, words in settings["ports"].items()
        if "listen-only off" in " ".join(words) and "dbitrate" not in words and not name.startswith("vcan")
    ]


def damage_of_deployed(name: str, facts: dict[str, Any]) -> str:
    """What is wrong with the release that is there, or nothing. Refuses a newer one, whose layout is unknown."""
    if (deployed := facts["release"]) is None:
        return ""
    found, place = deployed.get("format"), f"{name}: opt/canvhal/current/release.json"
    problem = format_problem(found, FORMAT) if deployed else ""
    if type(found) is int and found > FORMAT:
        raise CanvhalError(f"{place}: {problem} To go on with this one, delete that file.")
    if not problem and not {"profile", "hat", "devices", "boot", "serial", "ports"} <= deployed.keys():
        problem = "it is damaged."
    return problem and f"{place}: {problem}"


def check_target(name: str, facts: dict[str, Any], settings: dict[str, Any] | None) -> None:
    if damage := damage_of_deployed(name, facts):
        say(f"{damage} Reboot the Pi afterwards: a port that it set up may still be free to send.")
    if facts["is_overlay"] or facts["is_read_only"]:
        raise CanvhalError(f"{name} has a read-only or overlay root. Make it writable while you deploy (raspi-config).")
    if not settings:
        return
    version = re.match(r"(\d+)\.(\d+)", facts["python"] or "")
    if not version or (int(version[1]), int(version[2])) < (3, 11):
        found = f"Python {facts['python']}" if version else "no Python at usr/bin/python3, as a link to python3.N"
        raise CanvhalError(f"{name} has {found}. It needs Raspberry Pi OS Bookworm or later.")
    if not facts["architecture"]:
        raise CanvhalError(f"Python {facts['python']} on {name} is missing, or is no program for ARM or x86-64")
    if any(settings["boot"].values()) and facts["config"] is None:
        raise CanvhalError(
            f"{name} has no config.txt. On a card, mount the first partition at boot/firmware under it. "
            "On a machine that is no Pi, give --hat none and a --serial of its own."
        )
    if settings["boot"]["gadget"] and _NO_GADGET.match(facts["model"]):
        raise CanvhalError(f"a {facts['model']} cannot be a USB device. Use --serial /dev/serial0.")


def add_agent(folder: Path) -> None:
    for name in ("pi", "__init__.py"):
        copy_sources(data_folder("board") / name, folder / "board" / name)
    (folder / "canvhal" / "gateway").mkdir(parents=True)
    (folder / "canvhal" / "__init__.py").touch()
    for module in (Path(each.__file__ or "") for each in (gateway, storage)):
        copy_sources(module, folder / "canvhal" / "gateway" / module.name)


def _allow_taking_back(unit: Path) -> None:
    """Only a restart of the link empties a controller, and no smaller privilege allows that."""
    granted = b"CapabilityBoundingSet=CAP_NET_ADMIN\nAmbientCapabilities=CAP_NET_ADMIN\n"
    unit.write_bytes(unit.read_bytes().replace(b"CapabilityBoundingSet=\n", granted))


def _without_folders(plan: Plan) -> Plan:
    """A remark starts with its file's path on this machine, which means nothing on the Pi."""
    remarks = [each.copy() for each in plan["remarks"]]
    for remark in remarks:
        place, colon, rest = remark["text"].partition(": ")
        remark["text"] = re.split(r"[\\/]", place)[-1] + colon + rest if colon else place
    return {**plan, "remarks": remarks}


def assemble(folder: Path, plan: Plan, settings: dict[str, Any], facts: dict[str, Any], backend: Path | None) -> None:
    add_agent(folder)
    if "--allow-transmit" in settings["gateway"]:
        _allow_taking_back(folder / "board" / "pi" / "units" / "canvhal.service")
    packages = ["canvhal.gateway", "serial"] + ["isotp"] * ("obd" in plan["sections"])
    for package in packages + ["canvhal.host_tools", "construct"] * bool(settings["bridge"]):
        found = importlib.util.find_spec(package)
        assert found and found.origin
        copy_sources(Path(found.origin).parent, folder / package.replace(".", "/"))
    binaries.add_native_core(folder, facts["architecture"], facts["model"])
    binaries.add_cffi_backend(folder, facts, backend)
    if settings["bridge"]:
        binaries.add_wheels(folder, facts, "grpcio>=1.60", "protobuf>=5")
    (folder / "plan.json").write_text(json.dumps(_without_folders(plan)))
    port = 'ACTION=="add", SUBSYSTEM=="net", ATTR{type}=="280"'
    rules = [f'{port}, KERNELS=="{device}", NAME="{name}"' for name, device in settings["devices"].items()]
    rules.append(port.replace("add", "add|move") + ', TAG+="systemd", ENV{SYSTEMD_WANTS}+="canvhal-can@$name.service"')
    (folder / "70-canvhal.rules").write_text("\n".join(rules) + "\n", newline="\n")
    digest = hashlib.sha256(json.dumps(settings).encode())
    for name, path in listing(folder).items():
        if path.is_file():
            digest.update(name.encode() + path.read_bytes())
    described = json.dumps(settings | {"id": digest.hexdigest()[:12]}, indent=1)
    (folder / "release.json").write_text(described + "\n", newline="\n")
