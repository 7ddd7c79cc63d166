"""Recognises the files of the first exports, which kept no record of what they wrote."""

import json
import re
from hashlib import sha256
from xml.etree import ElementTree

from canvhal.host_tools.android_export.overlay import xml_text

_SETTINGS = re.compile(r"/dev/\S+( \d+$)?|bus\d+_\w+_out|<version>\d", re.MULTILINE)
# Of every form that each file took.
_FINGERPRINTS = {
    "Android.bp": "9eff2c59",
    "BoardConfig.mk": "a84ba53b",
    "audio/audio_policy_configuration.xml": "36fae4f7 b8f6b980",
    "canvhal-service.rc": "e2d3e6a4",
    "canvhal-service.xml": "409e8529",
    "canvhal.mk": "0a4a0cdc 1ca5d2f4 1e99d616 2103dcfe 3eb01760 71e0ea62 7fde39fb a7f8d66f",
    "display/android.software.car.display_compatibility.xml": "b99c3155",
    "link/audio_focus.h": "92ec98ca",
    "link/client.cpp": "8f87ea51",
    "link/client.h": "94446ffd",
    "link/frames.cpp": "d2f85de2",
    "link/messages.cpp": "bef41e0e",
    "link/messages.h": "5ebfaffa",
    "link/mirror.cpp": "c35848e5",
    "link/mirror.h": "9b70021e",
    "link/session.cpp": "459e0ce7 35f46488",
    "link/session.h": "b49c9868 2ea3feb5",
    "rotary/Android.bp": "e4a33790",
    "rotary/AndroidManifest.xml": "465da6cc",
    "sepolicy/file_contexts": "d55c41a5",
    "sepolicy/hal_vehicle_canvhal.te": "81ccf65c",
    "ueventd.rc": "92b0dd4d",
    "vhal/GatewayHardware.cpp": "2b295c27 6328cb11",
    "vhal/GatewayHardware.h": "50802e95",
    "vhal/exported.h": "ce082bf9",
    "vhal/main.cpp": "9d9b53ef",
}
# These hold nothing but a profile's data, so only their layout tells.
_XML = {"rotary/res/values/config.xml", "audio/car_audio_configuration.xml", "display/display_compat_config.xml"}
_JSON = "vhalconfig/canvhal.json"
NAMES = {*_FINGERPRINTS, *_XML, _JSON}


def _fingerprint(text: str) -> str:
    """The same whatever the port, the release and the audio buses."""
    return sha256("\n".join(dict.fromkeys(_SETTINGS.sub("", text).splitlines())).encode()).hexdigest()[:8]


def is_unedited(name: str, data: bytes) -> bool:
    try:
        text = data.decode()
        if name in _XML:
            return xml_text(ElementTree.fromstring(text)) == text
        if name == _JSON:
            return json.dumps(json.loads(text), indent=2) + "\n" == text
    except (ValueError, ElementTree.ParseError):
        return False
    if name == "vhal/exported.h":
        text = re.sub(r"[\d,\s]", "", text)
    return _fingerprint(text) in _FINGERPRINTS[name].split()
