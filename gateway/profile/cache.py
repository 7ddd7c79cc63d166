"""Keeps compiled plans, so that a start needs neither cantools nor pydantic.

An entry is used only if it is whole and every file that it came from, this program's own
included, is unchanged. Anything else, an unwritable disk too, just means compiling again.
"""

import json
import os
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from canvhal.gateway import system
from canvhal.gateway.plan import Plan
from canvhal.gateway.profile.locate import locate_profile

_PACKAGE = Path(__file__).resolve().parent.parent
MAX_ENTRIES = 64
_ABSENT = "absent: "


def _fingerprint_of(blocks: Iterable[bytes]) -> str:
    # Two checksums and the length catch edits and damage, and hashlib would cost 3 MiB resident.
    size, crc, adler = 0, 0, 1
    for block in blocks:
        size, crc, adler = size + len(block), zlib.crc32(block, crc), zlib.adler32(block, adler)
    return f"{size:x}-{crc:08x}{adler:08x}"


def fingerprint(data: bytes) -> str:
    return _fingerprint_of([data])


def _stand_in_for(name: str | Path) -> str:
    """For a file that is not there: what its name finds in another letter case."""
    from canvhal.gateway.profile.paths import in_any_case

    return f"{_ABSENT}{in_any_case(Path(name))}"


def _is_unchanged(name: str, known: str) -> bool:
    """In blocks, as an ARXML file can be larger than all the rest of the gateway's memory."""
    if known.startswith(_ABSENT):
        return not os.path.isfile(name) and _stand_in_for(name) == known
    with open(name, "rb") as file:
        return _fingerprint_of(iter(lambda: file.read(1 << 16), b"")) == known


def _program_fingerprint() -> str:
    parts = ("database", "profile", "engine", "vhal")
    files = sorted(path for part in parts for path in (_PACKAGE / part).rglob("*.py"))
    files += [
        _PACKAGE / "vhal" / "catalogue.json",
        _PACKAGE / "plan.py",
        _PACKAGE / "text.py",
        _PACKAGE / "code_pages.py",
    ]
    # By its folder's name, which holds the version: importlib.metadata would double the time to start.
    libraries = [each.name for folder in sys.path for each in sorted(Path(folder).glob("cantools-*-info"))]
    return fingerprint(b"".join([*(path.read_bytes() for path in files), *map(os.fsencode, libraries)]))


def _read(entry: Path, identity: list[str]) -> Plan | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        check, _, body = entry.read_bytes().partition(b"\n")
        # A plan holds generated code, so it must come from this user or from root.
        if check.decode() != fingerprint(body) or not system.is_trusted(entry):
            return None
        stored = json.loads(body)
        if stored["identity"] == identity and all(_is_unchanged(*each) for each in stored["files"].items()):
            plan: Plan = stored["plan"]
            return plan
    return None


def _write(entry: Path, body: bytes) -> None:
    scratch = entry.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(fingerprint(body).encode() + b"\n" + body)
            scratch.replace(entry)
        finally:
            scratch.unlink(missing_ok=True)
        for old in sorted(entry.parent.glob("*.plan"), key=os.path.getmtime)[:-MAX_ENTRIES]:
            old.unlink()


def _compile(path: Path, identity: list[str]) -> bytes:
    from canvhal.gateway.profile.compiler import compile_profile

    compiled = compile_profile(path)
    files = {
        str(name.absolute()): _stand_in_for(name.absolute()) if data is None else fingerprint(data)
        for name, data in compiled.files.items()
    }
    return json.dumps({"identity": identity, "files": files, "plan": compiled.plan}).encode()


def _compile_in_a_child(path: Path, identity: list[str]) -> bytes:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(reading)
            with open(writing, "wb") as pipe:
                pipe.write(_compile(path, identity) + b"\n")
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        body = pipe.read()
    with suppress(ChildProcessError):  # if whoever started us ignores SIGCHLD
        os.waitpid(child, 0)
    # What failed there fails here too, with its message.
    return body if body.endswith(b"\n") else _compile(path, identity)


def load_plan(name_or_path: str | Path, stay_small: bool = False) -> Plan:
    """`stay_small` keeps the compiler's 23 MiB out of a process that runs for long, and has no threads yet.

    Only on Linux: Windows has no fork(), and macOS' libraries do not survive one.
    """
    path = locate_profile(name_or_path)
    # Not abspath(), which drops `folder/..` although the folder may be a link.
    absolute = str(path.absolute())
    identity = [absolute, _program_fingerprint()]
    entry = system.cache_folder() / f"{fingerprint(os.fsencode(absolute))}.plan"
    if plan := _read(entry, identity):
        return plan
    body = (_compile_in_a_child if stay_small and system.IS_LINUX and path.is_file() else _compile)(path, identity)
    _write(entry, body)
    # As a later start would read it, so that the two cannot differ.
    as_cached: Plan = json.loads(body)["plan"]
    return as_cached
