"""The rules of Android's test suites, services and compatibility definition that a gateway can break."""

from canvhal.gateway.vhal.conformance import configs, values, vehicle_data
from canvhal.gateway.vhal.conformance.subject import Requirement

REQUIREMENTS: list[Requirement] = [
    *sorted(configs.requirements + values.requirements, key=lambda each: int(each.number)),
    *vehicle_data.requirements,
]
