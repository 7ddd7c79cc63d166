"""Finds the fields of a log that fit a person's marks, with no database."""
