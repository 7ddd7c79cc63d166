"""Frames on their way to the engine: from live buses or logs, through the ring and the decoder."""
