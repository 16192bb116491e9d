"""From a config to a report: the shard plan, the NetCDF store and the jobs of the workflow.

``SNAKEFILE`` is the one public name: the folders that ``hawkes-sim init`` makes include it.
"""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package, and a checkout has it beside the package.
SNAKEFILE = (
    _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent
) / "Snakefile"

__all__ = ["SNAKEFILE"]
