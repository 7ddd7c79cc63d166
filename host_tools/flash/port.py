"""The board's USB serial port, which vanishes at each reset."""

import time
from contextlib import closing
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.link.transports.endpoint import check_possible_here, parse_endpoint
from canvhal.gateway.link.transports.streams import Stream, cause_of, open_serial

# As in board/pico/ports.py, which needs MicroPython to be imported.
REPL_REQUEST = b"\0canvhal:repl\0"
_TIMEOUT_S, _PROMPT_TIMEOUT_S = 30, 0.5
_RASPBERRY_PI_USB_VENDOR = 0x2E8A


def _gives_prompt(line: Stream) -> bool:
    line.write(REPL_REQUEST + b"\r\x03\x03\x02\r")
    deadline, heard = system.monotonic() + _PROMPT_TIMEOUT_S, b""
    while b">>> " not in heard and (left_s := deadline - system.monotonic()) > 0:
        if system.wait_for([line.descriptor], [], left_s):
            heard = heard[-3:] + line.read()
    return b">>> " in heard


class Port:
    def __init__(self, text: str) -> None:
        self._endpoint = endpoint = parse_endpoint(text)
        if endpoint.kind != "serial":
            raise CanvhalError(f"{text}: a board is flashed through its USB serial port")
        check_possible_here(endpoint)
        # Whatever the working folder. COM7 is no path.
        self.device = endpoint.path if system.IS_WINDOWS else str(Path(endpoint.path).absolute())

    def _other_boards(self) -> str:
        """Windows and macOS choose the name only when a board first appears."""
        try:
            from serial.tools.list_ports import comports
        except (ImportError, AttributeError):  # as under Wine
            return ""
        found = {each.device for each in comports() if each.vid == _RASPBERRY_PI_USB_VENDOR} - {self.device}
        return f". There is a Raspberry Pi board on {', '.join(sorted(found))}" if found else ""

    def reach_repl(self, may_be_absent: bool) -> None:
        """Our firmware restarts into the REPL when asked, and Ctrl-C stops any other program."""
        deadline, problem = system.monotonic() + _TIMEOUT_S, ""
        while system.monotonic() < deadline:
            try:
                with closing(open_serial(self._endpoint)) as line:
                    may_be_absent, problem = True, "no MicroPython answers. Give --uf2 to install it"
                    if _gives_prompt(line):
                        return
            except OSError as error:
                problem = cause_of(error)
                if not may_be_absent:
                    break
                time.sleep(0.2)
        raise CanvhalError(f"{self._endpoint.text}: {problem}{self._other_boards()}")
