"""A client's end of the link."""
