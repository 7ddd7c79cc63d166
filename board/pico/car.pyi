# `canvhal flash` generates this module from the plan: see host_tools/flash/generator.py and plan_files.py.
from typing import Any

SETTINGS: dict[str, Any]
COMPILED: tuple[Any, ...]
MESSAGES: tuple[tuple[int, int, Any, tuple[int, ...], Any, Any], ...]
MASKS: tuple[int, ...]
ERROR_CODES: tuple[tuple[tuple[int, int], ...], ...]
TIMEOUT_S: tuple[int, ...]
TIMEOUT_US: tuple[int, ...]
REPEAT_AFTER_US: tuple[int, ...]
