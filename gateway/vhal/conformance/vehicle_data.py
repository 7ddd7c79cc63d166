"""The vehicle data that the Compatibility Definition demands of an automotive device, by its section."""

from collections.abc import Iterator

from canvhal.gateway.vhal.conformance.subject import Requirements, Subject, Test, unless

requirements = Requirements()

_MOTION_HZ = 100
# A logger loses some frames.
_MEASURED_SHARE = 0.95


def _present(*names: str) -> Test:
    return lambda subject: ["" if subject.named(*names) else f"{names[0]} is missing"]


def _quick_enough(name: str) -> Test:
    def test(subject: Subject) -> Iterator[str]:
        for config in subject.named(name):
            rate = subject.source_rates.get(name, _MOTION_HZ)
            yield unless(config["max_rate"] >= _MOTION_HZ, config, f"offers {config['max_rate']:g} Hz")
            yield unless(rate >= _MOTION_HZ * _MEASURED_SHARE, config, f"has a signal that comes at {rate:.3g} Hz")

    return test


_QUICKER = "Use a message that comes every 10 ms, or leave the sensor out."
requirements.add("7.3.1", "An accelerometer reports at 100 Hz", _QUICKER)(_quick_enough("VENDOR_ACCELERATION"))
requirements.add("7.3.4", "A gyroscope reports at 100 Hz", _QUICKER)(_quick_enough("VENDOR_ROTATION_RATE"))
requirements.add("7.3.11.1", "The gear is provided", "Add [property.GEAR_SELECTION].")(
    _present("GEAR_SELECTION", "CURRENT_GEAR")
)
requirements.add("7.3.11.2", "Night mode is provided", "Add [property.NIGHT_MODE].")(_present("NIGHT_MODE"))
requirements.add("7.3.11.3", "The driving status is provided", "Add [driving_status].")(
    _present("VENDOR_DRIVING_STATUS")
)
requirements.add("7.3.11.4", "The speed is provided", "Add [property.PERF_VEHICLE_SPEED].")(
    _present("PERF_VEHICLE_SPEED")
)
