"""All that can put a frame on a bus. Start at `Gate.send` in gate.py, and see docs/transmit.md.

`gate`, `listed`, `lane`, `writes` and `mcp2515` run on MicroPython too.
"""
