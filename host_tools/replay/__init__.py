"""`canvhal replay`."""
