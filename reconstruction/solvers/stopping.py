"""When an iteration stops, and what it has done so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

# Called with the iteration, counted from 0, and its change. True cancels.
Watcher = Callable[[int, float], bool | None]

_RATE_WINDOW = 4  # iterations over which the rate of convergence is taken, since single changes waver
_SLOWEST_RATE = 0.95  # changes that fall more slowly, or not at all, would add up to no end
_TOLERANCES_TO_GO = 6  # a solve that converges at the usual pace has about this far to go when it is quiet


@dataclass
class Run:
    """The iterations of one part, over all the solves that it takes."""

    watch: Watcher | None = None
    changes: list[float] = field(default_factory=list)
    converged: bool = True
    cancelled: bool = False

    def record(self, change: float) -> None:
        self.changes.append(change)
        if self.watch and self.watch(len(self.changes) - 1, change):
            self.cancelled = True


@dataclass(frozen=True)
class Stop:
    """A solve has converged when two iterations running each change the image by under `tolerance` of it.

    One is not enough: a primal-dual iteration can stand still for a moment as it turns round.
    With `looks_ahead`, the changes must also fall so fast that those still to come add up to little.
    """

    tolerance: float
    iterations: int
    looks_ahead: bool = False

    def iterate(self, run: Run, advance: Callable[[], float]) -> None:
        """Call `advance`, which returns its change, until it converges, runs out or is cancelled."""
        changes: list[float] = []
        while len(changes) < self.iterations and not run.cancelled and not self._is_met(changes):
            changes.append(advance())
            run.record(changes[-1])
        run.converged = self._is_met(changes)

    def _is_met(self, changes: list[float]) -> bool:
        is_quiet = len(changes) >= 2 and all(change <= self.tolerance for change in changes[-2:])
        if is_quiet and self.looks_ahead:
            return _distance_to_go(changes) <= _TOLERANCES_TO_GO * self.tolerance
        return is_quiet


def _distance_to_go(changes: list[float]) -> float:
    """The last change and all later ones, if they go on falling at the recent rate: change / (1 − rate)."""
    recent = changes[-1 - _RATE_WINDOW :]
    first, last = recent[0], recent[-1]
    rate: float = (last / first) ** (1 / (len(recent) - 1)) if last < first else 1.0
    return last / (1 - min(rate, _SLOWEST_RATE))
