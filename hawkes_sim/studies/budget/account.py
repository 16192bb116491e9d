"""An allocation in words and as a table, for ``hawkes-sim plan``, the report and the summary."""

from collections.abc import Mapping, Sequence
from typing import Any

from hawkes_sim.notation import Notation

Allocation = Mapping[str, Any]

KEY = (
    "The error is the noise that the pilot leads one to expect, as a share of the point's gap or "
    "of its hardest probability. That value is exact, or the pilot's, or extrapolated from another "
    "size, or a guess where the pilot showed nothing."
)


def _percent(error: float) -> str:
    return Notation(scientific=False, percent=True).write(error, 2)


def _hours(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:g}"


def _line(point: Mapping[str, Any]) -> list[str]:
    paths = "" if point["paths"] is None else f"{point['paths']:,}"
    wanted = "awaits a pilot" if point["wanted"] is None else f"{point['wanted']:,}"
    goal = ["", "", "", ""]
    if "goal" in point:
        error = "out of reach" if point["error"] is None else _percent(point["error"])
        goal = [point["goal"], point["source"], _percent(point["target"]), error]
    return [point["model"], point["point"], paths, wanted, *goal]


def table(points: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The header, and a line for each point. Empty columns are left out."""
    header = ["model", "point", "paths", "wanted", "for its", "value", "target", "error"]
    lines = [_line(point) for point in points]
    kept = [i for i in range(len(header)) if any(line[i] for line in lines)]
    return [header[i] for i in kept], [[line[i] for i in kept] for line in lines]


def cost(allocation: Allocation) -> str:
    """What the whole config takes of its budget."""
    planned, budget = (_hours(allocation[key]) for key in ("planned_core_hours", "core_hours"))
    return f"The config is planned to take {planned} of its {budget} core-hours."


def _worst(outcome: Mapping[str, Any]) -> str:
    error = outcome["worst_error"]
    return "" if error is None else f", the worst with an error of about {_percent(error)}"


def advice(allocation: Allocation) -> str:
    """Whether the budget was enough for the study, and if not, what more would buy."""
    points, (now, *larger) = allocation["points"], allocation["outcomes"]
    sentences = ["Every point has the paths that it wants."]
    if now["short"]:
        sentences = [
            f"The budget is too small for {now['short']:,} of the {len(points):,} points"
            f"{_worst(now)}."
        ]
        for each in larger:
            left = f"{each['short']:,} short{_worst(each)}" if each["short"] else "none short"
            sentences.append(f"A budget of {_hours(each['core_hours'])} would leave {left}.")
            if not each["short"]:
                break
        sentences.append(
            f"With {_hours(allocation['wanted_core_hours'])} core-hours every point of the config "
            "has its paths. A larger budget reuses the paths made so far."
        )
    if lost := sum(point.get("error", 0) is None for point in points):
        sentences.append(
            f"The target is out of any budget's reach at {lost:,} of them, which get few paths."
        )
    return " ".join(sentences)


def summary(allocation: Allocation) -> dict[str, Any]:
    """The ``budget`` of a study's entry in summary.json."""
    hours = {key: value for key, value in allocation.items() if key.endswith("core_hours")}
    short = allocation["outcomes"][0]["short"]
    return hours | {"points_short": short, "advice": advice(allocation)}
