"""Studies: the points that a question needs, what is recorded there, and the analysis."""
