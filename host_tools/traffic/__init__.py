"""What a log shows of a database, for `check` and `init`."""
