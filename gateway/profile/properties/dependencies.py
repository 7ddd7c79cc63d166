"""Properties that another one switches off: climate by HVAC_POWER_ON, driver assistance by its _ENABLED."""

from canvhal.gateway.plan import Config
from canvhal.gateway.profile.builder import Builder
from canvhal.gateway.profile.problems import KeyPath, Mistake
from canvhal.gateway.rule_specs import MappedSpec
from canvhal.gateway.vhal import catalogue
from canvhal.gateway.vhal.switches import adas_switch


def _rules_by_area(builder: Builder, config: Config) -> dict[int, MappedSpec]:
    first = builder.needed_cell(config["name"], "")
    rules = {
        rule["cell"]: rule for rule in builder.plan["rules"] if rule["kind"] == "mapped" or rule["kind"] == "refused"
    }
    found = {area["id"]: rules[cell] for cell, area in enumerate(config["areas"], first) if cell in rules}
    if len(found) < len(config["areas"]):
        raise Mistake(
            f"{config['name']} switches or is switched, so it must be a plain `value`, with or without a `map`"
        )
    return found


def _tie(builder: Builder, switch: Config, dependent: Config) -> None:
    switches = _rules_by_area(builder, switch)
    has_state = (
        "ErrorState" in catalogue.properties()[dependent["name"]].enums if "HVAC" not in switch["name"] else False
    )
    for area, (area_id, rule) in zip(dependent["areas"], _rules_by_area(builder, dependent).items(), strict=True):
        source = next((each for bits, each in switches.items() if not bits or area_id & bits == area_id), None)
        if source is None:
            raise Mistake(f"an area of {dependent['name']} lies in no one area of {switch['name']}")
        rule["switch"] = {"name": switch["name"], "reading": source["reading"], "map": source.get("map")}
        rule["has_disabled_state"] = has_state
        if has_state:
            area["enum_values"] = sorted({*area["enum_values"], catalogue.enum("ErrorState")["NOT_AVAILABLE_DISABLED"]})


def tie_dependents(builder: Builder, climate: list[str], climate_path: KeyPath) -> None:
    configs = {config["name"]: config for config in builder.plan["configs"]}
    for name, config in configs.items():
        if (switch := adas_switch(name)) in configs:
            with builder.document.entry(("property", name)):
                _tie(builder, configs[switch], config)
    for name in climate if "HVAC_POWER_ON" in configs else ():
        with builder.document.entry(climate_path):
            builder.needed_cell(name, "`controls`")
            if catalogue.area_type_of(configs[name]["id"]) != "SEAT" or name == "HVAC_POWER_ON":
                raise Mistake(f"HVAC power can control only other properties with seat areas, and not {name}")
            _tie(builder, configs["HVAC_POWER_ON"], configs[name])
            configs["HVAC_POWER_ON"]["config_array"].append(configs[name]["id"])
