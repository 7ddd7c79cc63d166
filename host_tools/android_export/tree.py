"""Every file of an export, by its path."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from canvhal.gateway.engine.core import Engine
from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.plan import Config, Plan
from canvhal.gateway.profile.sections.head_unit import HeadUnit, Rotary
from canvhal.gateway.resources import data_folder
from canvhal.gateway.transmit.writes import offer_writes
from canvhal.gateway.vhal import codes
from canvhal.host_tools.android_export import overlay, versions
from canvhal.host_tools.android_export.folder import is_litter
from canvhal.host_tools.android_export.header import exported_header
from canvhal.host_tools.android_export.readme import readme
from canvhal.host_tools.bridge import release
from canvhal.host_tools.bridge.payload import payload_of

_LIMIT_NAMES = {codes.INT32: "Int32", codes.INT64: "Int64", codes.FLOAT: "Float"}
# Under names of our own, which no file of a device has.
_OWN_DESTINATIONS = {
    "ueventd.rc": "$(TARGET_COPY_OUT_VENDOR)/etc/ueventd.canvhal.rc",
    "display/android.software.car.display_compatibility.xml": (
        "$(TARGET_COPY_OUT_PRODUCT)/etc/permissions/canvhal.display_compatibility.xml"
    ),
}
# Android fixes these names, so checks.mk stops a build whose device has one too.
_FIXED_DESTINATIONS = {
    "audio/car_audio_configuration.xml": "$(TARGET_COPY_OUT_VENDOR)/etc/car_audio_configuration.xml",
    "display/display_compat_config.xml": "$(TARGET_COPY_OUT_PRODUCT)/etc/display_compat_config.xml",
}
_TEMPLATES = ("canvhal-service.rc", "ueventd.rc", "sepolicy/file_contexts", "checks.mk")


def _reference_json(configs: list[Config], engine: Engine, android: int) -> str:
    """Constants are the only default values: any other would pass for a reading."""
    properties = []
    for config in configs:
        areas = []
        for area in config["areas"]:
            entry: dict[str, Any] = {"areaId": area["id"]}
            if (kind := _LIMIT_NAMES.get(config["id"] & codes.TYPE_MASK)) and (limits := release.limits_of(area)):
                entry[f"min{kind}Value"], entry[f"max{kind}Value"] = map(float if kind == "Float" else int, limits)
            entry |= {"supportedEnumValues": area["enum_values"]} if area["enum_values"] else {}
            entry |= {"supportVariableUpdateRate": False} if android >= 15 else {}
            cell = engine.cell(config["id"], area["id"])
            if cell and cell.value is not None and config["change_mode"] == codes.STATIC:
                payload = payload_of(config["id"], cell.value)
                names = {"int32Values": payload.int32s, "int64Values": payload.int64s, "floatValues": payload.floats}
                entry["defaultValue"] = {
                    key: item for key, item in (names | {"stringValue": payload.text}).items() if item
                }
            areas.append(entry)
        properties.append(
            {
                "comment": config["name"],
                "property": config["id"],
                "access": config["access"],
                "changeMode": config["change_mode"],
                "configArray": config["config_array"],
                "configString": config["config_string"],
                "minSampleRate": config["min_rate"],
                "maxSampleRate": config["max_rate"],
                "areas": areas,
            }
        )
    return json.dumps({"apiVersion": 1, "properties": properties}, indent=2) + "\n"


def _vintf(version: int) -> str:
    manifest = Element("manifest", version="1.0", type="device")
    hal = SubElement(manifest, "hal", format="aidl")
    for name, text in (
        ("name", "android.hardware.automotive.vehicle"),
        ("version", version),
        ("fqname", "IVehicle/default"),
    ):
        SubElement(hal, name).text = str(text)
    return overlay.xml_text(manifest)


def _makefile(files: dict[str, str]) -> str:
    lines = [
        "# Inherit this from the product's makefile, and include BoardConfig.mk from the board's.",
        "CANVHAL_PATH := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))",
        "",
        "PRODUCT_PACKAGES += canvhal-service",
    ]
    lines += ["PRODUCT_PACKAGES += CarRotaryController CanvhalRotaryOverlay"] * ("rotary/Android.bp" in files)
    lines += ["PRODUCT_PACKAGES += CanvhalAudioOverlay"] * ("audio/Android.bp" in files)
    destinations = _OWN_DESTINATIONS | _FIXED_DESTINATIONS
    lines += [
        f"PRODUCT_COPY_FILES += $(CANVHAL_PATH)/{name}:{to}" for name, to in destinations.items() if name in files
    ]
    return "\n".join(lines) + "\n"


def _fill_templates(files: dict[str, str], settings: HeadUnit) -> None:
    values = {
        "device": settings.device,
        "device_pattern": settings.device.replace(".", r"\."),
        "baud": str(settings.baud),
        "sdk": str(versions.api_level(settings)),
        "buses": " ".join(overlay.bus_addresses(settings.audio_zone)),
        "sources": " ".join(name for name in _OWN_DESTINATIONS | _FIXED_DESTINATIONS if name in files),
        "installs": " ".join(to.rpartition("/")[2] for name, to in _FIXED_DESTINATIONS.items() if name in files),
    }
    for name in _TEMPLATES:
        files[name] = re.sub(r"@(\w+)@", lambda match: values[match[1]], files[name])


def _shipped_files() -> dict[str, str]:
    """In one order and with LF, whatever the system and the checkout."""
    source = data_folder("board") / "android"
    paths = sorted((path for path in source.rglob("*") if path.is_file()), key=lambda path: path.parts)
    return {path.relative_to(source).as_posix(): path.read_text("utf-8") for path in paths if not is_litter(path)}


def export_files(plan: Plan, settings: HeadUnit, may_transmit: bool) -> tuple[dict[str, str], list[str]]:
    """The files, and the names of the properties that this release of Android lacks."""
    engine = Engine(plan)
    if may_transmit:
        offer_writes(plan, engine)
    engine.start(0)
    configs = release.configs_for(plan["configs"], settings.android)
    if not configs:
        raise CanvhalError(f"the profile has no property that Android {settings.android} knows")
    files = _shipped_files()
    files["vhal/exported.h"] = exported_header(configs, settings.android)
    files["canvhal-service.xml"] = _vintf(versions.interface_version(settings))
    files["vhalconfig/canvhal.json"] = _reference_json(configs, engine, settings.android)
    if settings.rotary or any(config["name"] == "HW_ROTARY_INPUT" for config in configs):
        files |= overlay.rotary_files(settings.rotary or Rotary())
    files |= overlay.audio_files(settings.audio_zone) if settings.audio_zone else {}
    if settings.display_compat and versions.may_have_display_compat(settings):
        files |= overlay.display_files(settings.display_compat)
    _fill_templates(files, settings)
    files["canvhal.mk"] = _makefile(files)
    files["README.md"] = readme(settings, files, configs)
    shown = {config["id"] for config in configs}
    return files, [config["name"] for config in plan["configs"] if config["id"] not in shown]
