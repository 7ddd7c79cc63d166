"""What all tools read from and print to the person at the terminal."""
