"""``hawkes-sim remake``: a shard from its own provenance."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline.files import DamagedError, read_seal


def remake(
    shard: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A file from the store.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save the new shard here.")
    ] = None,
) -> None:
    """Simulate a stored shard again, with no config, and compare the two.

    The exit status is 3 if they differ by more than rounding.
    """
    import numpy as np

    from hawkes_sim.pipeline import store

    try:
        point, first, new = store.remake(shard)
        old = store.read_shard(shard, read_seal(shard))
    except DamagedError as error:
        raise InputError(f"{shard} {error}") from None
    if output:
        store.write_shard(output, point, first, new)
    different = [
        name
        for name, values in old.items()
        if not (
            np.allclose(values, new[name], rtol=1e-9, atol=1e-9, equal_nan=True)
            if values.dtype.kind == "f"
            else np.array_equal(values, new[name])
        )
    ]
    if different:
        print(f"{shard} differs from its remake in: {', '.join(different)}")
        sys.exit(3)
    made = f"{int(new['paths']):,} paths from path {first:,}"
    print(f"{shard} agrees with its remake: {made if point.experiment.random else 'exact values'}")
