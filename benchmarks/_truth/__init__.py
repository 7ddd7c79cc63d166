"""What truly happened in the recordings, found without canvhal, and whether its values agree."""
