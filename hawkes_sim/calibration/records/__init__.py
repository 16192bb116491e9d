"""What the keeping of a list does to it: heaped dates, unreliable ends, and the exposure."""
