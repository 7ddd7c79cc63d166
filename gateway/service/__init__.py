"""The running gateway: its loop, its live and replayed feeds, and what `canvhal run` puts together."""
