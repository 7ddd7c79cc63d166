"""Large letters, to be read from the driver's seat. Each is 5 by 7 dots, and a character holds two dots."""

from textwrap import wrap

# A row of dots is one digit in base 32.
_FONT = """
A=ehhvhhh B=uhhuhhu C=ehggghe D=uhhhhhu E=vgguggv F=vgguggg G=ehgnhhf H=hhhvhhh I=e44444e J=72222ic
K=hikokih L=ggggggv M=hrllhhh N=hhpljhh O=ehhhhhe P=uhhuggg Q=ehhhlid R=uhhukih S=fgge11u T=v444444
U=hhhhhhe V=hhhhha4 W=hhhllla X=hha4ahh Y=hha4444 Z=v1248gv 0=ehjlphe 1=4c4444e 2=eh1248v 3=u11e11u
4=26aiv22 5=vgu11he 6=68guhhe 7=v124888 8=ehhehhe 9=ehhf12c /=11248gg ?=eh12404 -=000e000
"""
_GLYPHS = dict(each.split("=") for each in _FONT.split())
_COLUMNS = 6
ROWS = 4


def _row(letter: str, row: int) -> str:
    upper, lower = (int(digit, 32) for digit in _GLYPHS.get(letter, "").ljust(2 * ROWS, "0")[2 * row : 2 * row + 2])
    return "".join(" ▀▄█"[(upper >> dot & 1) + 2 * (lower >> dot & 1)] for dot in reversed(range(5)))


def large(text: str, width: int) -> list[str]:
    lines = wrap(text.upper(), max(1, width // _COLUMNS))
    return [" ".join(_row(letter, row) for letter in line) for line in lines for row in range(ROWS)]
