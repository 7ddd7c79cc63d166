"""One module for each kind of log file."""
