"""What `deploy` and `flash` share."""
