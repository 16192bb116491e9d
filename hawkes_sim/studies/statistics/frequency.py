"""A probability estimated by counting paths."""

import math
from dataclasses import replace

from hawkes_sim.estimate import no_hit_bound
from hawkes_sim.studies.analysis import Row


def frequency_row(hits: int, row: Row) -> Row:
    """Complete ``row``, which gives the paths. No hit gives a 95% bound, never 0 ± 0."""
    bound = no_hit_bound(row.paths)
    if hits == 0:
        return replace(row, note=f"No path hit: below {bound:.2g} with 95% confidence.")
    if hits == row.paths:
        return replace(row, note=f"Every path hit: within {bound:.2g} of 1 with 95% confidence.")
    share = hits / row.paths
    return replace(row, estimate=share, stderr=math.sqrt(share * (1 - share) / row.paths))
