"""What a log says for or against a value. `init` and `check` judge by it. It knows words and physics, no brands."""
