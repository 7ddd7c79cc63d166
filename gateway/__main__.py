"""`canvhal run` without the command-line libraries, which a deployed gateway does not have."""

import sys

from canvhal.gateway.errors import CanvhalError
from canvhal.gateway.service.arguments import parse_options
from canvhal.gateway.service.run import run
from canvhal.gateway.text import printable

try:
    sys.exit(run(parse_options(sys.argv[1:])))
except CanvhalError as error:
    print(printable(str(error), keep="\n"), file=sys.stderr)
    sys.exit(2)
