import zipfile

from canvhal.host_tools.deploy import binaries

NEEDS = {
    "top": [
        "for-pi; sys_platform == 'linux' and platform_machine == 'aarch64' and python_version == '3.99'",
        "for-laptop; platform_machine != 'aarch64'",
        "for-extra; extra == 'more'",
    ],
    "for_pi": ["top"],
}


def test_what_a_wheel_needs_is_judged_for_the_pi(tmp_path, monkeypatch):
    def pip(command, _):
        folder, *names = command[command.index("--dest") + 1 :]
        for name in (each.replace("-", "_") for each in names):
            with zipfile.ZipFile(f"{folder}/{name}.whl", "w") as wheel:
                needs = "".join(f"Requires-Dist: {each}\n" for each in NEEDS.get(name, ()))
                wheel.writestr(f"{name}-1.dist-info/METADATA", needs)

    monkeypatch.setenv("CANVHAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(binaries, "_run", pip)
    binaries.add_wheels(release := tmp_path / "release", {"architecture": "arm64", "python": "3.99"}, "top")
    assert sorted(path.name for path in release.iterdir()) == ["for_pi-1.dist-info", "top-1.dist-info"]
