"""For each property that a log can bear on, the function that judges its values."""

from collections.abc import Callable

from canvhal.host_tools.evidence.clue import Clue
from canvhal.host_tools.evidence.drive import Drive
from canvhal.host_tools.evidence.judges import cabin, engine, motion, states
from canvhal.host_tools.evidence.trace import Trace
from canvhal.host_tools.evidence.verdict import Verdict

# Takes the value in Android's unit, the signals that it reads, the drive, and the area's name.
Judge = Callable[[Trace, list[Clue], Drive, str], Verdict]

JUDGES: dict[str, Judge] = {**cabin.JUDGES, **engine.JUDGES, **motion.JUDGES, **states.JUDGES}
