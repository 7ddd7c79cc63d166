"""Asks a car for its OBD-II values (SAE J1979 over ISO 15765-4), through the gate."""
