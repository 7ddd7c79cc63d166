"""The files of `canvhal export android`, against the examples of Android's own pages."""

import json
import subprocess
from xml.etree import ElementTree

import pytest

from tests.support.tools import canvhal

PROFILE = """format = 1
include = "ford-mustang-s550"
[head_unit]
android = 13
device = "/dev/ttyS1.a"
[head_unit.rotary]
long_press_ms = 600
touch_input_method = "com.acme/.Keys"
off_screen = { left = "back", up = "intent:#Intent;S.a='b'&c;end" }
[[head_unit.audio_zone]]
name = 'Front <& "more">'
buses = { media = [], guidance = ["navigation"] }
[[head_unit.audio_zone]]
name = "rear"
occupant_zone = 1
[[head_unit.display_compat]]
scale = 1.5
packages = { "com.google.android.apps.automotive.youtube" = 1.43 }
[property.INFO_MAKE]
value = "Ford"
[property.VALET_MODE_ENABLED]
value = false
"""


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "car.toml").write_text(PROFILE)
    assert (
        "unknown to Android 13: VALET_MODE_ENABLED"
        in canvhal("export", "android", "-p", folder / "car.toml", folder / "out").stderr
    )
    return folder / "out"


def test_the_makefile_names_files_that_exist(tree):
    rules = f"include {tree}/canvhal.mk\ninclude {tree}/BoardConfig.mk\n"
    rules += "all:\n\t@echo $(PRODUCT_PACKAGES); echo $(PRODUCT_COPY_FILES) $(BOARD_VENDOR_SEPOLICY_DIRS)"
    packages, copies = subprocess.run(["make", "-sf-"], input=rules, capture_output=True, text=True).stdout.splitlines()
    assert packages.split() == ["canvhal-service", "CarRotaryController", "CanvhalRotaryOverlay"]
    assert [(tree / each.partition(":")[0]).exists() for each in copies.split()] == [True] * 6
    assert "canvhal-service /dev/ttyS1.a 115200" in (tree / "canvhal-service.rc").read_text()
    assert "/dev/ttyS1\\.a u:object_r" in (tree / "sepolicy/file_contexts").read_text()
    assert ElementTree.parse(tree / "canvhal-service.xml").findtext("hal/version") == "1"


def test_the_reference_config_has_no_default_that_could_pass_for_a_reading(tree):
    properties = {
        each["property"]: each for each in json.loads((tree / "vhalconfig/canvhal.json").read_text())["properties"]
    }
    assert properties[0x11400400]["configArray"][:4] == [1, 2, 4, 8]
    assert properties[0x17600309]["areas"][0] == {"areaId": 1, "minFloatValue": 220, "maxFloatValue": 260}
    defaults = [
        area["defaultValue"] for each in properties.values() for area in each["areas"] if "defaultValue" in area
    ]
    assert defaults == [{"stringValue": "Ford"}]


def test_the_rotary_overlay(tree):
    resources = {each.get("name"): each for each in ElementTree.parse(tree / "rotary/res/values/config.xml").getroot()}
    assert (resources["long_press_ms"].text, resources["default_touch_input_method"].text) == ("600", "com.acme/.Keys")
    assert [item.text for item in resources["off_screen_nudge_key_codes"]] == ["0", "0", "4", "0"]
    assert resources["off_screen_nudge_intents"][0].text == "intent:#Intent;S.a=\\'b\\'&c;end"


def test_each_zone_has_every_context_once_and_each_bus_its_device(tree):
    zones = ElementTree.parse(tree / "audio/car_audio_configuration.xml").findall(".//zone")
    assert [(zone.get("name"), zone.get("isPrimary")) for zone in zones] == [
        ('Front <& "more">', "true"),
        ("rear", None),
    ]
    for zone in zones:
        contexts = [each.get("context") for each in zone.iter("context")]
        assert len(contexts) == len(set(contexts)) == 12
    policy = ElementTree.parse(tree / "audio/audio_policy_configuration.xml")
    addresses = [device.get("address") for zone in zones for device in zone.iter("device")]
    assert (
        addresses
        == [port.get("address") for port in policy.iter("devicePort")]
        == [each.get("sink") for each in policy.iter("route")]
    )


def test_a_scale_is_written_as_its_inverse(tree):
    scales = [
        (each.get("packageName"), each.text)
        for each in ElementTree.parse(tree / "display/display_compat_config.xml").getroot()
    ]
    assert scales == [(None, "0.67"), ("com.google.android.apps.automotive.youtube", "0.7")]


def test_refusals(tree):
    assert "holds other files" in canvhal("export", "android", "-p", "demo", tree.parent, status=2).stderr
    assert "--device" in canvhal("export", "android", "-p", "demo", "--device", "/dev/x; reboot", tree, status=2).stderr
