"""How far a run is and how long it has left, read from the store while the jobs fill it."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
from rich.table import Column

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import rounds
from hawkes_sim.pipeline.bulletin import BULLETIN
from hawkes_sim.pipeline.driver import say
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.layout import Shard
from hawkes_sim.pipeline.plan import Plan


def duration(seconds: float) -> str:
    """A rough length of time."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.{int(seconds < 10 * size)}f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def describe(plan: Plan, run: Run) -> str:
    """One line on what is about to happen."""
    head = f"Config {plan.request.source}: "
    if plan.awaited:
        head += f"pilots come first ({len(plan.awaited):,}), with "
        if not plan.missing:
            return head + "their paths in the store."
    if not plan.missing:
        return head + "every shard is in the store."
    jobs = "" if run.on_cluster else f" Jobs: {len(run.simulations):,}."  # the site decides those
    return head + (
        f"{plan.events(plan.missing):.2g} events to simulate, about "
        f"{duration(plan.seconds(plan.missing))} of one core. "
        f"Shards: {len(plan.missing):,}.{jobs}"
    )


class Watch:
    """The missing shards of a plan, ticked off as they appear."""

    def __init__(self, plan: Plan) -> None:
        self._start(plan)

    def _start(self, plan: Plan) -> None:
        self.plan, self.total = plan, plan.seconds(plan.missing)
        self.left: dict[str, dict[int, Shard]] = defaultdict(dict)
        for shard in plan.missing:
            self.left[shard.key][shard.stop] = shard
        self.shards, self.fraction = 0, 0.0
        self.first_seen: tuple[float, float] | None = None

    def look(self) -> None:
        """Survey the points that still lack shards."""
        if (latest := rounds.latest(self.plan)) is not self.plan:
            self._start(latest)
        store = self.plan.store
        for key, left in self.left.items():
            for stop in left.keys() & store.stops(key) if left else ():
                if store.holds(left[stop]):
                    self.shards += 1
                    self.fraction += self.plan.seconds([left.pop(stop)]) / self.total

    def words(self, now: float) -> str:
        """Time left follows the pace since the first shard, which leaves out queue and compiler."""
        if self.shards == len(self.plan.missing):
            return "Assessing the pilots" if self.plan.awaited else "Merging, fitting and drawing"
        if not self.shards:
            return "Waiting for a shard (a first run also compiles the kernels)"
        then, fraction = self.first_seen = self.first_seen or (now, self.fraction)
        text = (
            f"Simulated {self.fraction:.0%}, {self.shards:,} of {len(self.plan.missing):,} shards"
        )
        if self.fraction < fraction + 0.01:  # One tiny shard says nothing of the pace.
            return text
        pace = (now - then) / (self.fraction - fraction)
        return f"{text}, about {duration(pace * (1 - self.fraction))} left"


def _follow(watch: Watch, bar: Progress, ended: threading.Event) -> None:
    """Move the bar. In a log file, write lines instead, ever more rarely."""
    task = bar.add_task("", total=1)
    start = time.monotonic()
    pause, next_line, said = 0.0, start, None
    while not ended.wait(pause):
        now = time.monotonic()
        with suppress(OSError, HawkesError):  # the jobs will report it
            watch.look()
        words = watch.words(now)
        description = escape(". ".join(filter(None, (words, BULLETIN.queue))))
        bar.update(task, completed=min(watch.fraction, 0.999), description=description)
        if bar.disable and watch.plan.missing and now >= next_line and watch.shards != said:
            say(words)
            said, next_line = watch.shards, now + min(600, 5 + (now - start) / 10)
        pause = max(1, 50 * (time.monotonic() - now))  # go easy on a slow file system


@contextmanager
def showing_progress(plan: Plan) -> Iterator[None]:
    """Show progress on standard error until the block ends."""
    console, ended = Console(stderr=True), threading.Event()
    BULLETIN.on_bar = console.is_terminal
    words = TextColumn("{task.description}", table_column=Column())  # which may wrap
    columns = SpinnerColumn(), BarColumn(20), words
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    follower = threading.Thread(target=_follow, args=(Watch(plan), bar, ended), daemon=True)
    with bar:
        follower.start()
        try:
            yield
        finally:
            ended.set()
            follower.join()
