"""What is simulated at a point of a study, and how it is summarised."""
