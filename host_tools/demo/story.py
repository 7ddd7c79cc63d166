"""The demo drive in a few lines and a summary, from the values that came over the link."""

from canvhal.gateway.plan import Config
from canvhal.gateway.vhal.catalogue import area_name
from canvhal.gateway.vhal.events import Event
from canvhal.host_tools.terminal.familiar import familiar_values

_SPEED, _TIRES = "PERF_VEHICLE_SPEED", "TIRE_PRESSURE"
_FROM_THE_START = ("GEAR_SELECTION", "IGNITION_STATE")
_ONCE_CHANGED = ("PARKING_BRAKE_ON", "DOOR_POS", "TURN_SIGNAL_STATE", "NIGHT_MODE", "HVAC_TEMPERATURE_SET")
# In m/s: when the car counts as under way, and how much the speed must change to be told again.
_MOVING, _SPEED_STEP = 1.5, 9
_TIRE_STEP_KPA = 100


class Story:
    def __init__(self, configs: list[Config], pace: float) -> None:
        """`pace` is the drive's, in times real time."""
        self._configs = {config["name"]: config for config in configs}
        self._pace = pace
        self._told: dict[tuple[str, int], Event] = {}
        self._start_ns: int | None = None
        self._values = self._inputs = 0
        self._properties: set[str] = set()
        self._speeds = 0.0, 0.0
        self._lowest_tire: Event | None = None

    def observe(self, events: list[Event]) -> None:
        """Gathers the summary."""
        for event in (each for each in events if not each.status_code):
            self._values += 1
            self._inputs += self._configs[event.property]["is_event"]
            self._properties.add(event.property)
            if event.property in _FROM_THE_START and self._start_ns is None:
                self._start_ns = event.time_ns
            elif event.property == _SPEED:
                self._speeds = min(self._speeds[0], event.value), max(self._speeds[1], event.value)
            elif event.property == _TIRES and (not self._lowest_tire or event.value < self._lowest_tire.value):
                self._lowest_tire = event

    def news(self, events: list[Event]) -> list[Event]:
        """Those worth a line, timed from the start of the drive on its own clock. Call `observe` first."""
        chosen = []
        for event in events:
            key = event.property, event.area
            if not event.status_code and self._is_news(event, self._told.get(key)):
                self._told[key] = event
                since_ns = event.time_ns - (self._start_ns or event.time_ns)
                chosen.append(event._replace(time_ns=round(since_ns * self._pace)))
            elif not event.status_code:
                self._told.setdefault(key, event)
        return chosen

    def _is_news(self, event: Event, told: Event | None) -> bool:
        config = self._configs[event.property]
        if told is None:
            return config["is_event"] or event.property in _FROM_THE_START
        if event.value == told.value:
            return False
        if event.property == _SPEED:
            return bool(not event.value or abs(event.value - told.value) >= (_SPEED_STEP if told.value else _MOVING))
        if event.property == _TIRES:
            least = next(area["min"] for area in config["areas"] if area["id"] == event.area)
            return bool(event.value < least <= told.value or told.value - event.value >= _TIRE_STEP_KPA)
        return event.property in _FROM_THE_START + _ONCE_CHANGED

    def summary(self, counters: dict[str, int]) -> list[str]:
        """`counters` are the link's. It leaves out what was not seen, as when the drive was cut short."""
        lines = [
            f"It gave {self._values} values of {len(self._properties)} properties, "
            f"{self._inputs} of them input events. The link lost {counters['lost_frames']} frames."
        ]
        for title, speed in (("Top speed", self._speeds[1]), ("Top speed in reverse", -self._speeds[0])):
            if speed:
                lines.append(f"{title}: {', '.join(familiar_values(self._configs[_SPEED], speed))}.")
        if tire := self._lowest_tire:
            pressure = ", ".join(familiar_values(self._configs[_TIRES], tire.value))
            lines.append(f"Lowest tire pressure: {pressure}, at {area_name(tire.property_id, tire.area)}.")
        return lines
