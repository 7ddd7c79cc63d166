"""Live buses. Each feeds a ring from a thread of its own, and opens itself again after any fault."""
