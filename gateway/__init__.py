"""The gateway. Private: the offered Python API is the `canvhal` package."""

VERSION = "0.2.0"
