"""From summaries to estimates, checks, gaps and verdicts."""
