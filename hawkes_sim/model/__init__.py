"""The validated description of a claims process."""

from hawkes_sim.model import clusters, counts, laws, treaties
from hawkes_sim.model.model import Model

__all__ = ["Model", "clusters", "counts", "laws", "treaties"]
