"""What ``calibrate`` leaves beside a model file: its warnings, its back-test and its draws."""

import json
from pathlib import Path

from hawkes_sim.errors import InputError
from hawkes_sim.studies.origin import Origin

_FORMAT = 1
_MARK = b"# Fitted by hawkes-sim"


def read_origin(model_file: Path) -> Origin | None:
    """The calibration of the model in this file; None for a model that was written by hand."""
    path = model_file.with_name(f"{model_file.stem}-calibration.json")
    try:
        content = json.loads(path.read_bytes())
    except FileNotFoundError:
        with model_file.open("rb") as file:
            if _MARK not in file.read(100):
                return None
        lost = (
            f"{model_file.name} was fitted, but {path.name} is not beside it. So the calibration's "
            "warnings and back-test are not shown here, and the parameters are taken as certain."
        )
        return Origin(warnings=(lost,))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or (version := content.pop("format_version", None)) is None:
        raise InputError(f"{path} is damaged. Calibrate again, or remove it")
    if version != _FORMAT:
        raise InputError(f"{path} is from a later hawkes-sim: upgrade")
    return Origin._parse(content, place=str(path))
