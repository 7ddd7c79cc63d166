"""The parts from which the drive is pieced together."""
