"""`canvhal plot`."""
