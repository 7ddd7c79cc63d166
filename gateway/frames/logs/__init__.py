"""Log files and pipes, read into a ring."""
