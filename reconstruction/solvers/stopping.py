"""When an iteration stops, and what it has done so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

# Called with the iteration, counted from 0, and its change. True cancels.
Watcher = Callable[[int, float], bool | None]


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
    """

    tolerance: float
    iterations: int

    def iterate(self, run: Run, advance: Callable[[], float]) -> None:
        """Call `advance`, which returns its change, until it converges, runs out or is cancelled."""
        quiet = 0
        for _ in range(self.iterations):
            if run.cancelled or quiet == 2:
                break
            run.record(change := advance())
            quiet = quiet + 1 if change <= self.tolerance else 0
        run.converged = quiet == 2
