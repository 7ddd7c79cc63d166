"""Windows' `zig cc` needs a kind of file lock that Wine 8 lacks. This hands its arguments to the test."""

import os
import sys

if __name__ == "__main__":
    import json
    import socket

    with socket.create_connection(("127.0.0.1", int(os.environ["ZIG_PORT"]))) as connection:
        connection.sendall(json.dumps([os.getcwd(), *sys.argv[1:]]).encode() + b"\n")
        sys.exit(connection.makefile(encoding="utf-8").read() or 0)
