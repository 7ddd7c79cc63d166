"""The gateway's end of the link. All but `server` runs on MicroPython too."""
