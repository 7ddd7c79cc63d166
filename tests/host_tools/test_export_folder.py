"""Exporting again: what was written goes, and what the user wrote stays."""

import shutil
from hashlib import sha256

import pytest
from typer.testing import CliRunner

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.android_export import tree
from canvhal.host_tools.android_export.folder import write_export
from canvhal.host_tools.cli import build_app
from tests.support.export import EVERYTHING, exported
from tests.support.tools import ROOT

# Some of what the released command wrote, which kept no record.
RELEASED = {
    "BoardConfig.mk": "BOARD_VENDOR_SEPOLICY_DIRS += $(dir $(lastword $(MAKEFILE_LIST)))sepolicy\n",
    "canvhal.mk": "# Inherit this from the product's makefile, and include BoardConfig.mk from the board's.\n"
    "CANVHAL_PATH := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))\n\nPRODUCT_PACKAGES += canvhal-service\n"
    "PRODUCT_COPY_FILES += $(CANVHAL_PATH)/ueventd.rc:$(TARGET_COPY_OUT_ODM)/etc/ueventd.rc\n",
    "ueventd.rc": "/dev/ttyS7 0660 vehicle_network system\n",
    "rotary/Android.bp": 'runtime_resource_overlay {\n    name: "CanvhalRotaryOverlay",\n'
    "    product_specific: true,\n}\n",
    "display/display_compat_config.xml": '<?xml version="1.0" encoding="utf-8"?>\n'
    '<config>\n    <scale display="0">0.5</scale>\n</config>\n',
}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def held(folder):
    files = (each for each in folder.rglob("*") if each.is_file() and each.name != "canvhal.sha256")
    return {each.relative_to(folder).as_posix(): each.read_text() for each in files}


def test_what_is_no_longer_written_goes_and_the_users_files_stay(tmp_path):
    write_export(tmp_path, exported(**EVERYTHING))
    own = {"audio/notes.txt": "a", "sepolicy/acme.te": "b", "display/display_compat_config.xml": "edited"}
    put(tmp_path, own)
    assert any("Left display/display_compat_config.xml" in each for each in write_export(tmp_path, exported()))
    assert held(tmp_path) == exported() | own
    assert not (tmp_path / "rotary").exists()
    assert write_export(tmp_path, exported()) == []


def test_an_edit_stays_until_the_export_has_a_new_file_and_is_then_kept_aside(tmp_path):
    write_export(tmp_path, exported())
    for number in (1, 2):
        put(tmp_path, {"Android.bp": "mine", "ueventd.rc": f"mine {number}"})
        files = exported(device=f"/dev/ttyS{number}")
        assert f"edited/ueventd.rc.{number}" in " ".join(write_export(tmp_path, files))
    assert held(tmp_path) == files | {
        "Android.bp": "mine",
        "edited/ueventd.rc.1": "mine 1",
        "edited/ueventd.rc.2": "mine 2",
    }


def test_over_a_released_export(tmp_path):
    own = {"README.md": "mine", "audio/audio_policy_configuration.xml": "<mine/>"}
    put(tmp_path, RELEASED | own | {"sepolicy/hal_vehicle_canvhal.te": "edited"})
    files = exported()
    expected = (
        files | own | {"README.canvhal.md": files["README.md"], "edited/sepolicy/hal_vehicle_canvhal.te.1": "edited"}
    )
    for _ in range(2):
        write_export(tmp_path, files)
        assert held(tmp_path) == expected


@pytest.mark.parametrize("name", ["audio/Android.bp", "audio"])
def test_a_users_file_in_the_way_stops_it_before_any_change(tmp_path, name):
    write_export(tmp_path, exported())
    put(tmp_path, {name: "mine"})
    with pytest.raises(CanvhalError, match=f"{name} is not from an export"):
        write_export(tmp_path, exported(**EVERYTHING))
    assert held(tmp_path) == exported() | {name: "mine"}


def test_nothing_outside_the_folder_is_touched(tmp_path):
    folder, device = tmp_path / "canvhal", tmp_path / "device"
    write_export(folder, exported())
    put(device, {"ueventd.rc": "theirs"})
    (folder / "ueventd.rc").unlink()
    (folder / "ueventd.rc").symlink_to(device / "ueventd.rc")
    (folder / "linked").symlink_to(device)
    with (folder / "canvhal.sha256").open("a") as record:
        for name in ("../device/ueventd.rc", device / "ueventd.rc", "linked/ueventd.rc"):
            record.write(f"{sha256(b'theirs').hexdigest()}  {name}\n")
    write_export(folder, exported(device="/dev/ttyS1"))
    assert held(device) == {"ueventd.rc": "theirs"}


def test_a_devices_folder_with_a_canvhal_mk_of_its_own_is_no_export(tmp_path):
    own = {"canvhal.mk": "PRODUCT_PACKAGES += acme\n", "BoardConfig.mk": "TARGET_ARCH := arm64\n"}
    put(tmp_path, own)
    with pytest.raises(CanvhalError, match="holds other files"):
        write_export(tmp_path, exported())
    assert held(tmp_path) == own


def give_crlf(folder):
    for path in folder.rglob("*"):
        if path.is_file():
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))


def test_crlf_from_git_is_no_edit(tmp_path):
    write_export(tmp_path, exported(**EVERYTHING))
    put(tmp_path, {"Android.bp": "// mine\n"})
    give_crlf(tmp_path)
    notes = write_export(tmp_path, files := exported(baud=57600))
    assert held(tmp_path) == files | {"Android.bp": "// mine\n"}
    assert [name for name in [*files, "canvhal.sha256"] if b"\r" in (tmp_path / name).read_bytes()] == ["Android.bp"]
    assert f"Restored Unix line ends in {len(files) - 1} files" in notes[0]
    assert "Kept your changes to Android.bp" in notes[1] and "CRLF" in notes[1]


def test_a_checkout_with_crlf_and_finders_files_gives_the_same(tmp_path, monkeypatch):
    clean = exported(**EVERYTHING)
    give_crlf(source := shutil.copytree(ROOT / "board/android", tmp_path / "android"))
    (target := tmp_path / "out").mkdir()
    for litter in (source / ".DS_Store", source / "link/._client.cpp", source / "Thumbs.db", target / ".DS_Store"):
        litter.write_bytes(b"\0\xff")
    monkeypatch.setattr(tree, "data_folder", lambda _: tmp_path)
    write_export(target, exported(**EVERYTHING))
    assert {name: (target / name).read_bytes().decode() for name in exported(**EVERYTHING)} == clean


def test_nothing_needs_a_mode_that_windows_cannot_set():
    assert not [name for name, text in exported(**EVERYTHING).items() if text.startswith("#!")]


@pytest.mark.parametrize("device", ["COM3", "C:/Program Files/Git/dev/ttyS1"])
def test_the_laptops_port_is_no_device_of_the_head_unit(tmp_path, monkeypatch, device):
    monkeypatch.setenv("MSYSTEM", "MINGW64")
    words = ["export", "android", "-p", "demo", "--device", device, str(tmp_path / "out")]
    said = str(CliRunner().invoke(build_app("export"), words).exception)
    assert said.startswith("--device: give the head unit's own port") and "MSYS_NO_PATHCONV" in said
    assert not (tmp_path / "out").exists()
