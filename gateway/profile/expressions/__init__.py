"""A profile's expressions, checked and turned into generated Python."""
