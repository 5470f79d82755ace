"""FER curves, their intervals, crossings and gaps."""
