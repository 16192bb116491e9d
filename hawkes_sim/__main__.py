"""``python -m hawkes_sim`` is ``hawkes-sim``."""

from hawkes_sim.cli import main

main()
