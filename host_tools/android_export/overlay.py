"""The files of [head_unit]: rotary service, audio zones and display compatibility."""

import re
from typing import get_args
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from canvhal.gateway.profile.sections.head_unit import Context, Display, Rotary, Zone
from canvhal.gateway.text import printable
from canvhal.gateway.vhal import catalogue

# Android's order in the arrays of off-screen nudges.
_DIRECTIONS = ("up", "down", "left", "right")
_BLUEPRINT = 'runtime_resource_overlay {\n    name: "CanvhalRotaryOverlay",\n    product_specific: true,\n}\n'
_FORMAT = {"name": "", "format": "AUDIO_FORMAT_PCM_16_BIT", "samplingRates": "48000"}
_GAIN = {"minValueMB": "-8400", "maxValueMB": "0", "defaultValueMB": "-2000", "stepValueMB": "100"}


def xml_text(root: Element) -> str:
    indent(root, "    ")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n'


def _resource_text(text: str) -> str:
    """Android's resource compiler reads quotes, backslashes and a leading @ or ? as its own syntax."""
    return re.sub(r"""^[@?]|['"\\]""", r"\\\g<0>", printable(text))


def rotary_files(rotary: Rotary) -> dict[str, str]:
    resources = Element("resources")
    settings = [
        ("integer", "rotation_acceleration_2x_ms", rotary.acceleration_2x_ms),
        ("integer", "rotation_acceleration_3x_ms", rotary.acceleration_3x_ms),
        ("integer", "long_press_ms", rotary.long_press_ms),
        ("string", "default_touch_input_method", rotary.touch_input_method),
        ("string", "rotary_input_method", rotary.rotary_input_method),
        ("bool", "config_showHeadsUpNotificationOnBottom", rotary.heads_up_on_bottom),
    ]
    for kind, name, value in settings:
        if value is not None:
            SubElement(resources, kind, name=name).text = (
                str(value).lower() if kind == "bool" else _resource_text(str(value))
            )
    actions = [dict[str, str](rotary.off_screen.items()).get(direction, "") for direction in _DIRECTIONS]
    keys = SubElement(resources, "integer-array", name="off_screen_nudge_key_codes")
    intents = SubElement(resources, "string-array", name="off_screen_nudge_intents")
    for action in actions:
        SubElement(keys, "item").text = str(
            catalogue.enum("KeyEvent").get("KEYCODE_" + action.upper().removeprefix("KEYCODE_"), 0)
        )
        SubElement(intents, "item").text = _resource_text(action) if ":" in action else ""

    namespace = {"xmlns:android": "http://schemas.android.com/apk/res/android"}
    manifest = Element("manifest", namespace, package="canvhal.rotary.overlay")
    SubElement(manifest, "application", {"android:hasCode": "false"})
    target = {"targetPackage": "com.android.car.rotary", "isStatic": "true", "priority": "1"}
    SubElement(manifest, "overlay", {f"android:{key}": value for key, value in target.items()})
    return {
        "rotary/Android.bp": _BLUEPRINT,
        "rotary/AndroidManifest.xml": xml_text(manifest),
        "rotary/res/values/config.xml": xml_text(resources),
    }


def _audio_policy(addresses: list[str]) -> Element:
    policy = Element("audioPolicyConfiguration", version="7.0")
    module = SubElement(SubElement(policy, "modules"), "module", name="primary", halVersion="3.0")
    attached = SubElement(module, "attachedDevices")
    SubElement(module, "defaultOutputDevice").text = addresses[0]
    mixes, devices, routes = (SubElement(module, name) for name in ("mixPorts", "devicePorts", "routes"))
    for address in addresses:
        SubElement(attached, "item").text = address
        flags = {"flags": "AUDIO_OUTPUT_FLAG_PRIMARY"} if address == addresses[0] else {}
        mix = SubElement(mixes, "mixPort", flags, name=f"mixport_{address}", role="source")
        device = SubElement(
            devices, "devicePort", tagName=address, role="sink", type="AUDIO_DEVICE_OUT_BUS", address=address
        )
        for port in (mix, device):
            SubElement(port, "profile", _FORMAT, channelMasks="AUDIO_CHANNEL_OUT_STEREO")
        SubElement(SubElement(device, "gains"), "gain", _GAIN, name="", mode="AUDIO_GAIN_MODE_JOINT")
        SubElement(routes, "route", type="mix", sink=address, sources=f"mixport_{address}")
    return policy


def audio_files(zones: list[Zone]) -> dict[str, str]:
    """In version 2 of the format, which every release from 11 on reads."""
    root = Element("carAudioConfiguration", version="2")
    listing, addresses = SubElement(root, "zones"), []
    for number, zone in enumerate(zones):
        element = SubElement(listing, "zone", name=printable(zone.name), audioZoneId=str(number))
        element.attrib |= {} if number else {"isPrimary": "true"}
        element.attrib |= {} if zone.occupant_zone is None else {"occupantZoneId": str(zone.occupant_zone)}
        groups = SubElement(element, "volumeGroups")
        unnamed = [each for each in get_args(Context) if not any(each in listed for listed in zone.buses.values())]
        for offset, (name, contexts) in enumerate(zone.buses.items()):
            addresses.append(f"bus{100 * number + offset}_{name}_out")
            device = SubElement(SubElement(groups, "group"), "device", address=addresses[-1])
            for context in contexts + unnamed * (offset == 0):
                SubElement(device, "context", context=context)
    return {
        "audio/car_audio_configuration.xml": xml_text(root),
        "audio/audio_policy_configuration.xml": xml_text(_audio_policy(addresses)),
    }


def display_files(displays: list[Display]) -> dict[str, str]:
    config, permissions = Element("config"), Element("permissions")
    for display in displays:
        for package, scale in ({"": display.scale} | display.packages).items():
            if scale:  # Android wants the inverse
                element = SubElement(config, "scale", display=str(display.display))
                element.attrib |= {"packageName": package} if package else {}
                element.text = str(round(1 / scale, 2))
    SubElement(permissions, "feature", name="android.software.car.display_compatibility")
    return {
        "display/display_compat_config.xml": xml_text(config),
        "display/android.software.car.display_compatibility.xml": xml_text(permissions),
    }
