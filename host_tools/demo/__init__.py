"""`canvhal demo`: a simulated car."""
