"""`canvhal learn`: asks for one thing at a time, records, and marks."""
