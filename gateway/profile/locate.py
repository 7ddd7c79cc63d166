"""Finds a profile by name or path."""

import os
from pathlib import Path

from canvhal.gateway.errors import CanvhalError, did_you_mean
from canvhal.gateway.resources import data_folder


def built_in_profiles() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(data_folder("dbc").glob("*/profile.toml"))}


def locate_profile(name_or_path: str | Path, relative_to: Path | None = None) -> Path:
    """`relative_to` is the folder of the file that names it, if a file does."""
    built_in = built_in_profiles()
    if isinstance(name_or_path, str) and name_or_path in built_in:
        return built_in[name_or_path]
    path = (relative_to or Path()) / os.path.expanduser(name_or_path)
    if relative_to and not os.path.exists(path):
        from canvhal.gateway.profile.paths import named_file

        path = named_file(str(name_or_path), relative_to)
    if path.is_dir() and (path / "profile.toml").is_file():
        return path / "profile.toml"
    if not path.is_file():
        raise CanvhalError(
            f"{path}: no such profile file, and the built-in profiles are {', '.join(built_in)}."
            + did_you_mean(str(name_or_path), built_in)
        )
    return path
