"""Everything that goes on a board for one profile, and the reasons why a profile cannot."""

import hashlib
from typing import NamedTuple

from canvhal import gateway
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.frames.decoder import unusual_layouts
from canvhal.gateway.plan import Plan, transmittable
from canvhal.gateway.vhal.codes import CONTINUOUS
from canvhal.host_tools.flash.boards import Board, demand_pins
from canvhal.host_tools.flash.bytecode import sources_of, to_mpy
from canvhal.host_tools.flash.chip import acceptance, bit_timing
from canvhal.host_tools.flash.machine_code import compile_machine_code
from canvhal.host_tools.flash.plan_files import store_plan
from canvhal.host_tools.flash.tables import decoder_for_board, decoder_source
from canvhal.host_tools.hardware.refusals import demand_bitrate, need_for_fd, refuse_fd_on_mcp2515


class Image(NamedTuple):
    board: Board
    # The generated Python module and C tables, and the plan's files.
    car: str
    tables: str
    data: dict[str, bytes]
    modules: list[str]
    build: str
    # The bytes of memory that must be free once it is loaded.
    working_room: int

    def files(self, is_rp2350: bool = False) -> dict[str, bytes]:
        """Compiled, by path."""
        demand_pins(self.board, is_rp2350)
        machine = compile_machine_code(self.tables, self.board, is_rp2350)
        car = f"{self.car}CODE_SIZE = {machine.size}\nENTRIES = {machine.entries}\n"
        bytecode = to_mpy(sources_of(self.modules) | {"board/pico/car.py": car})
        return self.data | bytecode | {"code": machine.code, "pointers": machine.pointers}


def _refuse_the_impossible(plan: Plan, may_transmit: bool) -> None:
    name, buses = plan["name"], plan["buses"]
    if len(buses) != 1:
        raise CanvhalError(f"{name} has {len(buses)} buses, and a board has one MCP2515. Use a Raspberry Pi.")
    refuse_fd_on_mcp2515(buses[0], need_for_fd(plan, 0, transmittable(plan) if may_transmit else []))
    demand_bitrate(buses[0])
    if may_transmit and "obd" in plan["sections"]:
        raise CanvhalError(
            f"{name} polls OBD-II, which only a Raspberry Pi does. Leave out --allow-transmit to listen."
        )


def _working_room(plan: Plan) -> int:
    """For two clients that subscribe to everything and ask for statistics. Fitted on the emulated RP2040."""
    is_sampled = [config["change_mode"] == CONTINUOUS for config in plan["configs"] for _ in config["areas"]]
    return 24_000 + 250 * len(is_sampled) + 280 * sum(is_sampled)


def make_image(plan: Plan, board: Board, baud: int, may_transmit: bool = False) -> Image:
    may_transmit = may_transmit and bool(transmittable(plan))
    _refuse_the_impossible(plan, may_transmit)
    bus = plan["buses"][0]
    settings = board.model_dump(exclude={"format", "description", "crystal"}) | {
        "bus": bus["name"],
        "profile": plan["name"],
        "keeps_settings": any(rule["kind"] == "stored" for rule in plan["rules"]),
        "baud": baud,
        "may_transmit": may_transmit,
        "timing": bytes(reversed(bit_timing(board.crystal, bus["bitrate"] or 0))),
        "filters": acceptance(plan["messages"]),
    }
    compiled, data = store_plan(plan, may_transmit)
    modules = ["board.pico.start", "board.pico.firmware"]
    modules += ["board.pico.sending"] * may_transmit + ["board.pico.settings_file"] * bool(settings["keeps_settings"])
    modules += [f"canvhal.gateway.engine.rules.{rule['kind']}" for rule in plan["rules"]]
    # The remarks hold this machine's paths.
    build = hashlib.sha256(repr((gateway.VERSION, settings, {**plan, "remarks": []})).encode()).hexdigest()[:12]
    decoder = decoder_for_board(plan)
    names = {
        "SETTINGS": settings | {"build": build},
        "LAYOUTS": unusual_layouts(plan["inputs"]),
        "HAS_WIDE_INPUTS": any(spec["field"]["bits"] - spec["field"]["signed"] > 31 for spec in plan["inputs"]),
        "MOST_CHANGES": decoder.native.change_capacity,
    }
    car = compiled + "".join(f"{name} = {value!a}\n" for name, value in names.items())
    return Image(board, car, decoder_source(decoder), data, modules, build, _working_room(plan))
