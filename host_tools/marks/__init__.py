"""What a person saw at moments of a log."""
