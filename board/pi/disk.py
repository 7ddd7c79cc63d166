"""Changes to a root file system that are whole after a power cut, or that are only shown."""

import difflib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from canvhal.gateway.storage import sync


def say(text: str) -> None:
    with suppress(OSError):  # the work goes on if ssh drops
        print(text, file=sys.stderr, flush=True)


class Disk:
    """Paths are relative to the root. A change that is already so is not made, and not counted."""

    def __init__(self, root: Path, is_dry: bool) -> None:
        self.root, self.is_dry = root, is_dry
        self.changed: list[str] = []

    def read(self, name: str) -> str | None:
        """Latin-1 keeps every byte as it is."""
        path = self.root / name
        return path.read_bytes().decode("latin-1") if path.is_file() else None

    def target(self, name: str) -> str | None:
        return os.readlink(self.root / name) if (self.root / name).is_symlink() else None

    def show(self, name: str, old: str | None, new: str | None) -> None:
        source, result = ("/dev/null" if text is None else f"/{name}" for text in (old, new))
        for line in difflib.unified_diff(
            (old or "").splitlines(), (new or "").splitlines(), source, result, lineterm=""
        ):
            print(line.encode("latin-1").decode(errors="replace"))

    def _goes_ahead(self, name: str, old: str | None, new: str | None) -> bool:
        if old != new:
            self.changed.append(name)
            if self.is_dry:
                self.show(name, old, new)
        return old != new and not self.is_dry

    def _scratch(self, name: str) -> Path:
        path = self.root / f"{name}.new"
        for parent in reversed(path.parents):
            if not parent.is_dir():
                parent.mkdir()
                sync(parent.parent)
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)
        return path

    def _put(self, scratch: Path, name: str) -> None:
        os.replace(scratch, self.root / name)
        sync(scratch.parent)

    def write(self, name: str, text: str) -> None:
        if self._goes_ahead(name, self.read(name), text):
            (scratch := self._scratch(name)).write_bytes(text.encode("latin-1"))
            sync(scratch)
            self._put(scratch, name)

    def link(self, name: str, target: str) -> None:
        old = self.target(name)
        if self._goes_ahead(name, old and f"-> {old}", f"-> {target}"):
            (scratch := self._scratch(name)).symlink_to(target)
            self._put(scratch, name)

    def copy_tree(self, source: Path, name: str) -> Path | None:
        """The copy, under another name until `commit_tree`. None in a dry run."""
        count = sum(path.is_file() for path in source.rglob("*"))
        if not self._goes_ahead(name, None, f"a folder of {count} files"):
            return None
        return Path(shutil.copytree(source, self._scratch(name), copy_function=shutil.copyfile))

    def commit_tree(self, scratch: Path, name: str) -> None:
        for path in (*scratch.rglob("*"), scratch):
            path.chmod(0o755 if path.is_dir() else 0o644)
        os.sync()
        self._put(scratch, name)

    def remove(self, name: str) -> None:
        path = self.root / name
        old = f"-> {self.target(name)}" if path.is_symlink() else "a folder" if path.is_dir() else self.read(name)
        if self._goes_ahead(name, old, None):
            if old == "a folder":
                # Under another name first, so that half a folder is never taken for a whole one.
                os.replace(path, path := self._scratch(name))
                sync(path.parent)
                shutil.rmtree(path)
            else:
                path.unlink()
            sync(path.parent)
