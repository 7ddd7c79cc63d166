"""Prints what `deploy` and `doctor` need to know of a Pi or its card, as JSON. It changes nothing."""

import json
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_MACHINES = {b"\x28": "armhf", b"\xb7": "arm64", b"\x3e": "amd64"}


def text_of(path: Path) -> str | None:
    with suppress(OSError):
        return path.read_bytes().decode(errors="replace")
    return None


def _backend_package(root: Path, architecture: str) -> dict[str, str] | None:
    """Where this system's own package lists say that cffi's backend is."""
    for listing in sorted(root.glob(f"var/lib/apt/lists/*_binary-{architecture}_Packages")):
        if found := re.search(r"(?m)^Package: python3-cffi-backend\n(.+\n)+", text_of(listing) or ""):
            fields = dict(re.findall(r"(?m)^(Filename|SHA256): (.+)", found[0]))
            site = listing.name.partition("_dists_")[0].replace("_", "/")
            if len(fields) == 2:
                return {"url": f"http://{site}/{fields['Filename']}", "sha256": fields["SHA256"]}
    return None


def _release(root: Path) -> Any:
    """None where nothing is deployed, and empty where the file is damaged."""
    if (text := text_of(root / "opt/canvhal/current/release.json")) is None:
        return None
    with suppress(ValueError, RecursionError):
        if isinstance(release := json.loads(text), dict):
            return release
    return {}


def system(root: Path) -> dict[str, Any]:
    facts: dict[str, Any] = {"python": None, "architecture": None}
    with suppress(OSError):
        name = Path(os.readlink(root / "usr/bin/python3")).name
        facts["python"] = name.removeprefix("python")
        # Not from the kernel, which is often 64-bit under a 32-bit system.
        with (root / "usr/bin" / name).open("rb") as program:
            facts["architecture"] = _MACHINES.get(program.read(20)[18:19])
    facts["has_backend"] = any(root.glob("usr/lib/python3/dist-packages/_cffi_backend*.so"))
    if facts["architecture"] == "armhf" and not facts["has_backend"]:
        facts["backend_package"] = _backend_package(root, "armhf")
    boot = root / "boot/firmware" if (root / "boot/firmware").is_dir() else root / "boot"
    mounts = (text_of(root / "proc/mounts") or "").splitlines()
    return facts | {
        "config": text_of(boot / "config.txt"),
        "release": _release(root),
        "model": (text_of(root / "proc/device-tree/model") or "").rstrip("\0"),
        "is_overlay": any(line.split()[1:3] == ["/", "overlay"] for line in mounts),
        "is_read_only": bool(os.statvfs(root).f_flag & os.ST_RDONLY),
    }


if __name__ == "__main__":
    print(json.dumps(system(Path(sys.argv[1]))))
