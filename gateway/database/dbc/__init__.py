"""The repair step: reads a DBC leniently, and writes it anew in the form that cantools accepts."""
