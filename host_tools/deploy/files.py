"""Files for a Pi, which must not show what system or checkout they came from."""

import codecs
import io
import tarfile
from fnmatch import fnmatchcase
from pathlib import Path

# Built for this machine, or left by its editors and file managers.
_NOT_COPIED = (
    *("__pycache__", "_data", "*.pyi", "*.so", "*.dylib", "*.pyd", "*.dll", "*.pdb", "*.lib", "*.exp"),
    *(".*", "*~", "*.bak", "thumbs.db", "desktop.ini"),
)


def read_source(path: Path) -> bytes:
    """With Unix line ends and no byte order mark, unless it is not text."""
    data = path.read_bytes()
    return data if b"\0" in data else data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")


def copy_sources(source: Path, to: Path) -> None:
    """A file, or a folder with all that is in it."""
    if not source.is_dir():
        to.write_bytes(read_source(source))
        return
    to.mkdir(parents=True, exist_ok=True)
    for each in source.iterdir():
        if not any(fnmatchcase(each.name.lower(), pattern) for pattern in _NOT_COPIED):
            copy_sources(each, to / each.name)


def listing(folder: Path) -> dict[str, Path]:
    """By their names on the Pi, in one order everywhere. Windows' paths sort without regard to case."""
    paths = sorted(folder.rglob("*"), key=lambda path: path.parts)
    return {path.relative_to(folder).as_posix(): path for path in paths}


def archive_of(folder: Path) -> bytes:
    """Modes are by rule: Windows calls everything writable by all, and root is going to run this."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz", compresslevel=3) as tar:
        for name, path in listing(folder).items():
            member, data = tarfile.TarInfo(name), b"" if path.is_dir() else path.read_bytes()
            member.type, member.mode = (tarfile.DIRTYPE, 0o755) if path.is_dir() else (tarfile.REGTYPE, 0o644)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return archive.getvalue()
