"""A gateway on a pseudo-terminal, or on loopback where there is none, fed by the demo drive."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from canvhal.gateway import system
from canvhal.gateway.frames.logs.frame_log import FrameLog
from canvhal.gateway.frames.replay import Replay
from canvhal.gateway.link.transports.endpoint import Endpoint, parse_endpoint
from canvhal.gateway.profile.cache import load_plan
from canvhal.gateway.service.paced_replay import serve_replay
from canvhal.host_tools.demo.drive import demo_frames


@contextmanager
def demo_gateway(speed: float = 1.0) -> Iterator[tuple[str, Callable[[], bool]]]:
    """Gives the port, and a test of whether the drive is still on. It starts at the first subscription."""
    replay = Replay(load_plan("demo"), lambda: [FrameLog("the demo drive", list(demo_frames()), ["can0"])])
    with tempfile.TemporaryDirectory(prefix="canvhal-") as folder, ThreadPoolExecutor(1) as pool:
        port = f"{folder}/demo"
        endpoint = (
            Endpoint(f"pty:{port}", "pty", port) if system.has("pseudo-terminals") else parse_endpoint("tcp://:0")
        )
        service = serve_replay(replay, [endpoint], speed, wait=True)
        for number in service.tcp_ports:
            port = f"tcp://127.0.0.1:{number}"
        running = pool.submit(service.run)
        try:
            yield port, lambda: not running.done()
        finally:
            service.stop()
        running.result()
