"""Puts an export in its folder, over an earlier one, and loses nothing that the user wrote."""

import re
from contextlib import suppress
from hashlib import sha256
from itertools import count
from pathlib import Path

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.android_export import unrecorded

_MARKER = "canvhal.mk"
_MARKER_OPENING = b"# Inherit this from the product's makefile, and include BoardConfig.mk from the board's."
# What the export wrote, as sha256sum lists it.
_RECORD = "canvhal.sha256"
_RECORD_LINE = re.compile(r"^([0-9a-f]{64})  (\w[\w.-]*(?:/\w[\w.-]*)*)$", re.MULTILINE)
# The reparse tag of Windows' other kind of link to a folder.
_JUNCTION = 0xA0000003


def is_litter(path: Path) -> bool:
    """What Finder and Explorer leave in a folder that they have shown."""
    return path.name.lower() in (".ds_store", "thumbs.db", "desktop.ini") or path.name.startswith("._")


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()


def _with_lf(data: bytes) -> bytes:
    """As it was before git or an editor on Windows gave it CRLF."""
    return data.replace(b"\r\n", b"\n")


def _is_link(path: Path) -> bool:
    return path.is_symlink() or (path.is_dir() and getattr(path.lstat(), "st_reparse_tag", 0) == _JUNCTION)


def _is_taken(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _obstacle(folder: Path, name: str) -> Path | None:
    """A link or a file in the place of one of its folders. A link could lead into the device's own files."""
    parents = (folder / parent for parent in Path(name).parents[:-1])
    return next((each for each in parents if _is_link(each) or each.is_file()), None)


def _content(path: Path) -> bytes | None:
    return _with_lf(path.read_bytes()) if path.is_file() and not path.is_symlink() else None


def _has_crlf(path: Path) -> bool:
    return path.is_file() and b"\r\n" in path.read_bytes()


def _is_an_export(folder: Path) -> bool:
    """A device's own folder may have a canvhal.mk too, beside its own BoardConfig.mk and ueventd.rc."""
    marker = _content(folder / _MARKER)
    is_ours = marker is not None and (marker.startswith(_MARKER_OPENING) or (folder / "vhal/exported.h").exists())
    return is_ours or (folder / _RECORD).exists()


def _earlier_export(folder: Path) -> dict[str, str]:
    """The digest of each file as it was written; empty where that is not known."""
    record = _content(folder / _RECORD) or b""
    listed = _RECORD_LINE.findall(record.decode(errors="replace"))
    written = {name: digest for digest, name in listed} or dict.fromkeys(unrecorded.NAMES, "")
    for name in unrecorded.NAMES & written.keys():
        if (data := _content(folder / name)) and not written[name] and unrecorded.is_unedited(name, data):
            written[name] = _digest(data)
    return {name: digest for name, digest in written.items() if not _obstacle(folder, name)}


def _set_aside(folder: Path, name: str) -> Path:
    """Under a name and in a place that no rule of the build picks up."""
    places = (folder / "edited" / f"{name}.{number}" for number in count(1))
    place = next(each for each in places if not _is_taken(each))
    place.parent.mkdir(parents=True, exist_ok=True)
    return (folder / name).rename(place)


def _remove(folder: Path, name: str) -> None:
    (folder / name).unlink()
    with suppress(OSError):  # not empty
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def write_export(folder: Path, files: dict[str, str]) -> list[str]:
    """Returns what the user should know of the files that were there."""
    if folder.exists() and not _is_an_export(folder) and not all(map(is_litter, folder.iterdir())):
        raise CanvhalError(f"{folder} holds other files. Name a new folder, such as {folder / 'canvhal'}")
    earlier = _earlier_export(folder)
    # The marker goes first, so that an export that was cut short can be repeated.
    wanted = {name: _with_lf(files[name].encode()) for name in (_MARKER, *files)}
    notes = []

    def is_the_users(name: str) -> bool:
        return name not in earlier and _is_taken(folder / name) and _content(folder / name) != wanted[name]

    def is_unedited(name: str) -> bool:
        return (data := _content(folder / name)) is not None and _digest(data) == earlier.get(name)

    if is_the_users("README.md"):
        wanted["README.canvhal.md"] = wanted.pop("README.md")
        notes.append("README.md is yours, so the export's is README.canvhal.md.")
    for name in wanted:
        if blocking := _obstacle(folder, name) or (is_the_users(name) and folder / name):
            raise CanvhalError(f"{blocking} is not from an export, and this one needs its place. Move it away")

    if converted := [name for name in wanted if is_unedited(name) and _has_crlf(folder / name)]:
        notes.append(
            f"Restored Unix line ends in {len(converted)} files. To keep git from changing them, "
            "put `* text=auto eol=lf` in a .gitattributes."
        )
    for name, data in wanted.items():
        path = folder / name
        if _content(path) == data:
            if not _has_crlf(path):
                continue  # so that the build does not redo it
        elif _is_taken(path) and not is_unedited(name):
            if earlier[name] == _digest(data):
                warning = " It has CRLF line ends, and Android's build needs LF." * _has_crlf(path)
                notes.append(f"Kept your changes to {name}. Delete it and export again to undo them.{warning}")
                continue
            notes.append(f"Replaced {name}, which you had changed. Yours is now {_set_aside(folder, name)}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    for name in sorted(earlier.keys() - wanted.keys()):
        if is_unedited(name):
            _remove(folder, name)
            notes.append(f"Removed {name}, which this export does not have.")
        elif _is_taken(folder / name):
            notes.append(f"Left {name}, which you had changed. It is no longer part of the export.")
    (folder / _RECORD).unlink(missing_ok=True)
    (folder / _RECORD).write_bytes("".join(f"{_digest(wanted[name])}  {name}\n" for name in sorted(wanted)).encode())
    return notes
