import pytest

from canvhal.gateway import system
from canvhal.gateway.errors import CanvhalError
from canvhal.host_tools.terminal.shell import command_line, expanded


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("replay --loop *.log -p car", "replay --loop a[1].log B.log -p car"),
        ("replay a[1].l?g a[1].log", "replay a[1].log a[1].log"),
        ("init --dbc *.log -o *.log", "init --dbc a[1].log --dbc B.log -o *.log"),
        ("replay ~/x ~x $HOME %HOME%", "replay /home/me/x ~x $HOME %HOME%"),
        ("run --serve COM7?baud=9600 --interface hs=slcan:COM3?silent", None),
        ("replay /?", "replay --help"),
        ("learn slcan:COM3?silent", None),
        ("set COM7 INFO_MAKE *", None),
    ],
)
def test_only_paths_are_expanded(tmp_path, monkeypatch, given, meant):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", "/home/me")
    for name in ("B.log", "a[1].log", "a1.lag", "COM7 baud=9600"):
        (tmp_path / name).touch()
    assert expanded(given.split()) == (meant or given).split()


def test_what_a_shell_has_spoilt_is_named(tmp_path):
    with pytest.raises(CanvhalError, match=r"\*.blf: no file matches"):
        expanded(["replay", f"{tmp_path}/*.blf"])
    with pytest.raises(CanvhalError, match="Leave out the last backslash"):
        expanded(["init", "--dbc", f'{tmp_path}" --log drive.log'])


@pytest.mark.parametrize(
    ("variable", "line"),
    [
        ("PROMPT", r'''C:\a.log "it's, a&b" "my dbc\\" "$x"'''),
        ("PSModulePath", r"""C:\a.log "it's, a&b" "my dbc\\" '$x'"""),
        ("MSYSTEM", r"""'C:\a.log' 'it'"'"'s, a&b' 'my dbc\' '$x'"""),
    ],
)
def test_a_command_is_quoted_for_the_shell_that_started_us(monkeypatch, variable, line):
    monkeypatch.setattr(system, "IS_WINDOWS", True)
    monkeypatch.delenv("PROMPT", raising=False)
    monkeypatch.setenv(variable, "x")
    assert command_line([r"C:\a.log", "it's, a&b", "my dbc\\", "$x"]) == line
