"""All of `canvhal init`: reads what it is given, drafts, writes, and says what came of it."""

from collections.abc import Sequence
from pathlib import Path

from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.draft.choice import without_log
from canvhal.host_tools.draft.choice_text import no_fit_lines, reading_lines
from canvhal.host_tools.draft.learnt_files import learnt_dbc_path, shelf_for
from canvhal.host_tools.draft.output import check_output, write_output
from canvhal.host_tools.draft.profile import Draft, draft_profile, teach_profile
from canvhal.host_tools.draft.shelf import Shelf, read_shelf
from canvhal.host_tools.draft.sources import Sources, is_unusable, only_channel, sources_for
from canvhal.host_tools.draft.teaching import Lesson
from canvhal.host_tools.marks.file import parse_marks, read_marks_text
from canvhal.host_tools.terminal.console import progress_bar, say
from canvhal.host_tools.terminal.shell import command_line
from canvhal.host_tools.traffic.pipes import rereadable


def _check_arguments(dbc: Sequence[Path], log: str | None, marks: Path | None, for_dbc: str | None) -> None:
    if marks and log is None:
        raise CanvhalError("--marks says what was seen at moments of a log, so it needs that --log")
    if log == str(marks) == "-":
        raise CanvhalError("only one of --log and --marks can be standard input")
    if not dbc and (log is None or for_dbc):
        raise CanvhalError("give --dbc with a database or a folder of them, or a --log, alone or with its --marks")
    for folder in (path for path in dbc if log is None and path.is_dir()):
        raise CanvhalError(
            f"{folder} is a folder. To choose from it, add a --log of the car; or name one of its files."
        )


def _sources(shelf: Shelf, log: str | None, channel: str | None) -> Sources:
    with progress_bar("Reading the log") as report:
        sources = sources_for(shelf, log, channel, report, say) if log else Sources(without_log(shelf))
    for line in reading_lines(shelf, sources.buses):
        say(line)
    return sources


def _write(draft: Draft, output: Path, inputs: list[Path], force: bool, log: str | None) -> int:
    for path in draft.databases:
        check_output(path, force, inputs)
    for path, text in (*draft.databases.items(), (output, draft.text)):
        write_output(path, text, force)
    say("\n".join(draft.summary))
    written = " and ".join(map(str, (output, *draft.databases)))
    if not draft.mapped:
        say(f"Wrote {written}, but nothing in it is sure enough to use. Its comments list the candidates.")
        return 1
    log = log if log and log != "-" else "LOG"
    say(f"Wrote {written}. Next: {command_line(['canvhal', 'replay', log, '--profile', output])}")
    return 0


def write_draft(
    output: Path,
    dbc: Sequence[Path] = (),
    log: str | None = None,
    marks: Path | None = None,
    force: bool = False,
    channel: str | None = None,
    dbc_bus: str | None = None,
    encoding: str | None = None,
) -> int:
    """Gives the command's exit status."""
    _check_arguments(dbc, log, marks, dbc_bus or encoding)
    if channel and not log:
        say("--channel names a channel of a log, so it does nothing without --log.")
    inputs = [*dbc, *(Path(each) for each in (log, marks) if each)]
    check_output(output, force, inputs)
    shelf = shelf_for(output, dbc, dbc_bus, encoding) if marks else read_shelf(list(dbc), dbc_bus, encoding)
    inputs += (databases := [each.path for each in shelf.entries])  # those of a folder too
    check_output(output, force, inputs)
    if marks:
        check_output(learnt := learnt_dbc_path(output, databases), force, inputs)
        parse_marks(written := read_marks_text(marks), marks)  # a typo is named before a long log is read
    with rereadable(log) as path:
        buses, capture, built_in = _sources(shelf, path, channel)
        if marks and path and capture:
            if built_in:
                say("To include it, leave out --marks.")
            with progress_bar("Searching the log") as report:
                seen = parse_marks(written, marks, capture.duration)
                lesson = Lesson(seen, learnt, path, only_channel(capture, channel), report)
                draft = teach_profile(buses, output, lesson, encoding)
        elif buses or built_in:
            draft = draft_profile(buses, output, path, capture, built_in, encoding)
        else:
            say("\n".join(no_fit_lines(shelf)))
            return 2 if capture and is_unusable(shelf, capture, channel) else 1
    return _write(draft, output, inputs, force, log)
