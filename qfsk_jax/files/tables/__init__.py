"""From the rows of a file to the points of its error-rate curves."""
