"""For each property, the function that proposes candidates."""
