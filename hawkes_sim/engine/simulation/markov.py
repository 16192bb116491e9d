"""Paths in time order, for Poisson arrivals and Hawkes clusters with exponential delays.

The number Z of unborn children is a Markov chain. The next claim comes at rate ν + βZ, is a child
with probability βZ/(ν + βZ), and adds its own children to Z. All that does not depend on Z is drawn
ahead in batches. Eight paths advance in step, and a lane whose path ends takes up the next one.

This is Gillespie's (1977) direct method, on the cluster form of Hawkes and Oakes (1974).
Where the baseline varies, immigrants come from a ``time_change`` and race the next birth, as in
Anderson's (2007) modified next reaction method. A history is a Poisson number of unborn children.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_sim.engine.random.batches import BATCH, fill
from hawkes_sim.engine.random.encoding import encode_law
from hawkes_sim.engine.random.lanes import LANES, fill_words, new_stream
from hawkes_sim.engine.random.offspring_counts import (
    OffspringSampler,
    encode_offspring,
    fill_offspring,
)
from hawkes_sim.engine.random.samplers import exponential
from hawkes_sim.engine.random.streams import STREAM_WORDS, Stream, seed
from hawkes_sim.engine.random.ziggurat import fill_exponential
from hawkes_sim.engine.simd.jit import bare_kernel, inlined, pasted
from hawkes_sim.engine.simd.vectors import fma, lowest_bit
from hawkes_sim.engine.simulation.ledger import Ledger, clear, close, post, record
from hawkes_sim.engine.simulation.markov_steps import (
    CHILDREN,
    CHOICE,
    CLAIM,
    DUE,
    HAZARD,
    LARGEST,
    LOSS,
    NOW,
    STOP,
    TOTAL,
    UNBORN,
    WAIT,
    step_all,
    step_all_ceding,
    step_all_curved,
    step_one,
    step_one_ceding,
    step_one_curved,
)
from hawkes_sim.engine.simulation.parentage import (
    Pool,
    assign_clusters,
    begin_pool,
    make_room,
    new_pool,
    prepare_batch,
)
from hawkes_sim.engine.simulation.payments import encode_payment, pay
from hawkes_sim.engine.simulation.tally import unrecorded
from hawkes_sim.engine.simulation.time_change import (
    CALENDAR,
    TimeChange,
    begin_year,
    time_change,
    turn_calendar,
)
from hawkes_sim.engine.simulation.unborn_draws import UnbornAtStart
from hawkes_sim.engine.simulation.workspace import BlockResults, Events, Records, Workspace
from hawkes_sim.model import Model
from hawkes_sim.model.laws.base import Floats
from hawkes_sim.model.piecewise import PiecewiseLinear

_BATCHES_A_CALL = 1 << 13
"""Some ten milliseconds, after which an interrupt is heard. It changes no result."""

_PICKS = 1 << 62
"""The number of the first stream that assigns claims to clusters."""

_STATE = np.dtype(
    [(name, "i8") for name in ("next", "running", "steps", "listed", "cramped")]
    + [(name, "i8", LANES) for name in ("path", "slot", "begun")]
)
"""A chain is ``cramped`` while a batch that is drawn waits for room in the pool."""


class _ChainSetup(NamedTuple):
    baseline: Any
    """A constant, or the cells of a time change."""
    decay: float
    claims: Floats
    offspring: OffspringSampler
    paid: Floats
    times: Floats
    width: int
    """The lanes in use: all, or one."""
    ratio: float
    curved: bool = False
    slope: float = 0.0
    """This and ``ratio`` are as ``markov_steps`` takes them."""


_Treaties = tuple[Ledger, Pool] | None
"""Kernels are compiled apart for None, and then hold no code for treaties."""


class MarkovChain:
    """A model's paths over (0, times[-1]], block by block. ``paid`` is what counts of a claim."""

    def __init__(
        self, model: Model, times: Floats, key: Stream, block_paths: int,
        paid: PiecewiseLinear | None = None,
    ) -> None:  # fmt: skip
        immigration, decay = model.immigration, model.offspring.decay or 0.0
        varying = immigration.varies or immigration.cv
        self._change = time_change(immigration, float(times[-1])) if varying else None
        baseline = self._change.cells if self._change else immigration.baseline
        claims, offspring = encode_law(model.payment.claims), encode_offspring(model.offspring)
        width = LANES if block_paths > 1 else 1
        ratio = immigration.baseline / decay if decay else 1.0
        self._setup = _ChainSetup(
            baseline, decay, claims, offspring, encode_payment(paid), times, width, ratio
        )
        self._start = UnbornAtStart(model)
        self._key = key

    def summarise(self, block: int, premium: Floats, out: BlockResults, space: Workspace) -> None:
        """Fill ``out``, against a cumulative premium that is linear between even knots."""
        for _ in self._run(block, premium, out, space.events.head(0), space):
            pass

    def events(self, block: int, space: Workspace, paths: int) -> Iterator[Events]:
        """The claims of the block's first ``paths`` paths, a buffer at a time."""
        return self._run(block, np.zeros(2), unrecorded(paths), space.events, space)

    def cede(
        self, block: int, ledger: Ledger, out: BlockResults, space: Workspace, listed: bool
    ) -> Iterator[Events]:
        """Fill the counts in ``out`` and the ledger's results. On request, list the net claims."""
        events = space.events if listed else space.events.head(0)
        return self._run(block, np.zeros(2), out, events, space, ledger)

    def _run(
        self, block: int, premium: Floats, out: BlockResults, events: Events, space: Workspace,
        ledger: Ledger | None = None,
    ) -> Iterator[Events]:  # fmt: skip
        stream, state = new_stream(self._key, 2 * block), np.zeros(1, dtype=_STATE)
        lanes, unborn = np.zeros((DUE + 1, LANES)), np.zeros(out.first + out.largest.size)
        clustered = ledger is not None and len(ledger.events) > 0
        picks = new_stream(self._key, _PICKS + 2 * block + 1) if clustered else None
        broods = self._start.draw(new_stream(self._key, 2 * block + 1), unborn, space, picks)
        treaties: _Treaties = None
        if ledger is not None:
            picks = new_stream(self._key, _PICKS + 2 * block) if clustered else stream
            most = int(unborn.max()) if clustered else 0
            treaties = new_pool(ledger, self._setup.width, broods, most, picks)
        curved = bool(premium.size > 2 or premium[0])
        slope = (premium.size - 1 if curved else premium[1]) / self._setup.times[-1]
        setup, done = self._setup._replace(curved=curved, slope=float(slope)), False
        advance: Callable[..., tuple[bool, int]] = _advance
        if self._change:
            # A lane has its own scalar stream, so that one that idles leaves the others alone.
            streams = np.empty((LANES, STREAM_WORDS), dtype=np.uint64)
            advance = partial(_advance_varying, self._change, streams, np.zeros(LANES, CALENDAR))
        while not done:
            space.check()
            done, listed = advance(
                stream, setup, premium, unborn, state, lanes, space.rows, out, events, treaties
            )
            if treaties and state["cramped"][0]:
                treaties = make_room(*treaties)
            yield events.head(listed)


@pasted
def _refill(stream: Stream, setup: _ChainSetup, draws: Floats, choices: bool) -> None:
    spare = draws[CHOICE + 1 :]
    fill_exponential(stream, 1.0, draws[WAIT])
    fill(stream, setup.claims, draws[CLAIM], spare)
    if setup.decay:
        fill_offspring(stream, setup.offspring, draws[CLAIM], draws[CHILDREN], spare)
        if choices:
            fill_words(stream, draws[CHOICE])
    if setup.paid.size:
        pay(setup.paid, draws[CLAIM], spare[0])


@inlined
def _lacks_room(state: Any, draws: Floats, treaties: _Treaties) -> bool:
    if treaties is not None:
        pool = treaties[1]
        state.cramped = pool.members.size > 0 and not prepare_batch(pool, draws)
    return bool(state.cramped)


@inlined
def _cede(treaties: _Treaties, width: int, start: int, end: int, draws: Floats) -> None:
    """Turn the claims of these steps into net ones."""
    if treaties is not None:
        ledger, pool = treaties
        if start < end:
            if pool.members.size:
                assign_clusters(pool.members, pool.lanes, draws, start, end, width)
            post(ledger, draws, start, end, width)


@inlined
def _step(
    setup: _ChainSetup, premium: Floats, lanes: Floats, draws: Floats, i: int, treaties: _Treaties
) -> tuple[int, int]:
    given = (lanes, draws, i, setup.baseline, setup.decay, setup.ratio, setup.slope, premium)
    if treaties is not None:
        return step_one_ceding(*given) if setup.width == 1 else step_all_ceding(*given)
    if setup.curved:
        return step_one_curved(*given) if setup.width == 1 else step_all_curved(*given)
    return step_one(*given) if setup.width == 1 else step_all(*given)


@inlined
def _begin(
    state: Any, lane: Any, stop: float, loss: float, unborn: Floats, lanes: Floats,
    treaties: _Treaties,
) -> None:  # fmt: skip
    """Give a lane the next path, or leave it to idle if there is none."""
    path = state.next
    if path >= unborn.size:
        state.path[lane], lanes[STOP, lane] = -1, np.inf
        return
    waiting = unborn[np.uint64(path)]
    state.next, state.running = path + 1, state.running + 1
    state.path[lane], state.slot[lane], state.begun[lane] = path, 0, state.steps
    lanes[NOW, lane] = lanes[TOTAL, lane] = lanes[LARGEST, lane] = 0.0
    lanes[UNBORN, lane], lanes[LOSS, lane], lanes[STOP, lane] = waiting, loss, stop
    if treaties is not None:
        ledger, pool = treaties
        clear(ledger, np.uint64(lane))
        if pool.members.size:
            begin_pool(pool, ledger.events, lane, int(waiting))


@inlined
def _record(
    state: Any, lane: Any, due: float, times: Floats, lanes: Floats, out: BlockResults,
    treaties: _Treaties,
) -> bool:  # fmt: skip
    """Record a path at the times before its next claim is due, and say whether it has ended."""
    row, slot = np.uint64(state.path[lane] - out.first), np.uint64(state.slot[lane])
    wanted, slots = row < np.uint64(out.largest.size), np.uint64(times.size)
    count, total = state.steps - state.begun[lane], lanes[TOTAL, lane]
    largest, loss = lanes[LARGEST, lane], lanes[LOSS, lane]
    while slot < slots and times[slot] < due:
        if wanted:
            out.count[row, slot], out.total[row, slot] = count, total
            if treaties is not None:
                record(treaties[0], np.uint64(lane), row, slot, total)
        slot += np.uint64(1)
    if slot < slots:
        state.slot[lane], lanes[STOP, lane] = slot, times[slot]
        return False
    if wanted:
        out.largest[row], out.max_loss[row] = largest, loss
        if treaties is not None:
            close(treaties[0], np.uint64(lane), row)
    return True


@inlined
def _list_claims(
    state: Any, width: int, start: int, end: int, draws: Floats, events: Events
) -> None:
    """Copy out the claims of these steps, leaving out idle lanes and a path's empty first step."""
    listed = state.listed
    for i in range(start, end):
        path = state.path[i & (width - 1)]
        events.time[listed], events.claim[listed] = draws[WAIT, i], draws[CLAIM, i]
        events.label[listed] = path
        listed += (path >= 0) & (draws[WAIT, i] > 0.0)
    state.listed = listed


@bare_kernel
def _advance(
    stream: Stream, setup: _ChainSetup, premium: Floats, unborn: Floats, states: Records,
    lanes: Floats, draws: Floats, out: BlockResults, events: Events, treaties: _Treaties,
) -> tuple[bool, int]:  # fmt: skip
    """Run on for a while, listing the claims if ``events`` has room for any.

    Returns whether the last path has ended, and how many claims were listed.
    """
    state, times, opening = states[0], setup.times, 0.0 - premium[0]
    state.listed = 0
    if state.next == 0:
        for empty in range(setup.width):
            _begin(state, empty, times[0], opening, unborn, lanes, treaties)
    for _ in range(_BATCHES_A_CALL):
        if 0 < events.time.size < state.listed + BATCH:
            break
        if not state.cramped:
            _refill(stream, setup, draws, True)
        if _lacks_room(state, draws, treaties):
            break
        i: Any = np.int64(0)
        while i < BATCH:
            start, (i, late) = i, _step(setup, premium, lanes, draws, i, treaties)
            state.steps += (i - start) // LANES if setup.width > 1 else i - start
            _cede(treaties, setup.width, start, i, draws)
            if events.time.size:
                _list_claims(state, setup.width, start, i, draws, events)
            while late:
                lane, late = np.uint64(lowest_bit(late)), late & (late - 1)
                at, rate = (
                    np.uint64(i) + lane,
                    fma(setup.decay, lanes[UNBORN, lane], setup.baseline),
                )
                due = lanes[NOW, lane] + draws[WAIT, at] / rate if times.size > 1 else np.inf
                if _record(state, lane, due, times, lanes, out, treaties):
                    state.running -= 1
                    _begin(state, lane, times[0], opening, unborn, lanes, treaties)
                    # The wait that ended a path is too long for the next: make this step empty.
                    draws[WAIT, at] = draws[CLAIM, at] = draws[CHILDREN, at] = draws[CHOICE, at] = (
                        0.0
                    )
                    state.begun[lane] += 1
            if state.running == 0:
                return True, state.listed
    return False, state.listed


@bare_kernel
def _advance_varying(
    change: TimeChange, streams: Stream, calendars: Records,
    stream: Stream, setup: _ChainSetup, premium: Floats, unborn: Floats, states: Records,
    lanes: Floats, draws: Floats, out: BlockResults, events: Events, treaties: _Treaties,
) -> tuple[bool, int]:  # fmt: skip
    """``_advance`` under a time change. A step that is not taken has used none of its draws."""
    state, times, opening = states[0], setup.times, 0.0 - premium[0]
    # Not a literal, for which Numba would compile the callees once more.
    zero: Any = np.int64(0)
    state.listed, late, i = 0, zero, zero + BATCH
    if state.next == 0:
        late = (1 << setup.width) - 1
        for each in range(LANES):
            seed(streams[each], stream, each)
            state.path[each] = -1
    batches = 0
    while True:
        while late or i < BATCH:
            while late:
                lane, late = lowest_bit(late), late & (late - 1)
                calendar, own, due = calendars[lane], streams[lane], lanes[DUE, lane]
                turn, ended = min(calendar.due, calendar.year_end), state.path[lane] < 0
                if not ended and _record(state, lane, min(due, turn), times, lanes, out, treaties):
                    state.running, ended = state.running - 1, True
                if ended:
                    _begin(state, lane, times[0], opening, unborn, lanes, treaties)
                    lanes[HAZARD, lane] = exponential(own) if setup.decay else np.inf
                    begin_year(own, change, calendars, lanes, lane, zero)
                elif turn < due:
                    turn_calendar(own, change, calendars, lanes, lane)
                if state.path[lane] >= 0:
                    turn = min(calendar.due, calendar.year_end)
                    lanes[STOP, lane] = min(times[state.slot[lane]], turn)
            if state.running == 0:
                return True, state.listed
            start, (i, late) = i, _step(setup, premium, lanes, draws, i, treaties)
            state.steps += (i - start) // LANES if setup.width > 1 else i - start
            _cede(treaties, setup.width, start, i, draws)
            if events.time.size:
                _list_claims(state, setup.width, start, i, draws, events)
        if batches == _BATCHES_A_CALL or 0 < events.time.size < state.listed + BATCH:
            return False, state.listed
        if not state.cramped:
            _refill(stream, setup, draws, False)
        if _lacks_room(state, draws, treaties):
            return False, state.listed
        i, batches = zero, batches + 1
