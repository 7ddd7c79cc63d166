from canvhal.gateway.link.client import client
from tests.support.live import DemoBus, gateway_on_socket_pair
from tests.support.tools import wait_until


def test_a_key_is_released_although_the_readers_queue_overflows(short_tmp, monkeypatch):
    monkeypatch.setattr(client, "MAX_QUEUED_EVENTS", 20)
    endpoint = f"unix:{short_tmp}/link"
    with (
        gateway_on_socket_pair("demo", "--serve", endpoint, "--state-dir", short_tmp) as (_, bus),
        client.Client(endpoint) as reader,
        DemoBus(bus, SpeedValid=1, Lever=3, BackPushed=0) as car,
    ):
        reader.wait_connected(60).subscribe({config["id"]: 100 for config in reader.configs})
        speed = reader.config("PERF_VEHICLE_SPEED")["id"], 0

        def keys():
            return [event.value for event in reader.take_events(0.1) if event.property == "HW_KEY_INPUT"]

        def let_pass(seconds):
            since_ns = reader.latest()[speed].time_ns
            wait_until(lambda: reader.latest()[speed].time_ns > since_ns + seconds * 1e9)

        wait_until(lambda: speed in reader.latest())
        car.set(BackPushed=1)
        assert wait_until(keys) == [[0, 4, 0]]
        for pushed in (0, 1, 0):
            car.set(BackPushed=pushed)
            let_pass(0.2)
        assert keys() == [[1, 4, 0]]
