"""Bounded Levenberg-Marquardt, with a fixed budget of work.

The solver only decides. All arithmetic is the kernel's, which may hold its numbers in any form.
"""

from pvsense.fit.parameters import COUNT, SOURCE, TEMP, UNIT_DAMPING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.fit.kernels import Kernel
    from pvsense.model.laws import Law

# Work is counted in small solves, which take half as long as a pass over a window's samples.
PASS_WORK = 2
BUDGET = 40

_FIRST_DAMPING = UNIT_DAMPING - 13
_LAST_DAMPING = UNIT_DAMPING + 7
_DAMPING_RISE = 5
_DAMPING_FALL = 7

# Far from the answer, the resistances would be thrown about to make up for G and T, so those two go first.
_WEATHER = 1 << SOURCE | 1 << TEMP
_WILD_STEP = 35
_WEATHER_FAR = 10


class Solver:
    """After `fit`: the sum of squares `cost`, the `work` spent, and the set `held` at a bound.

    The kernel is left with the normal equations of the best pass and the solve of the last step.
    """

    def __init__(self, kernel: "Kernel") -> None:
        self.kernel = kernel
        self.cost = 0.0
        self.work = self.held = self._budget = 0

    def fit(self, law: "Law", x: "list[float]", free: int, columns: int = 0, budget: int = BUDGET) -> bool:
        """Move the set `free` of `x` to the least squares; True if it got there.

        `columns` adds parameters to the normal equations that stay where they are. A start outside the
        bounds is moved onto them.
        """
        self.kernel.forget()
        return self.retry(law, x, free, columns, budget)

    def retry(self, law: "Law", x: "list[float]", free: int, columns: int, budget: int) -> bool:
        """Go on with the last fit: from `x` if that fits better than the best point so far."""
        converged = self.descend(law, x, free, columns, budget)
        if self.work:
            result = self.kernel.result
            j = 0
            while free:
                if free & 1:
                    x[j] = result[j]
                free >>= 1
                j += 1
            self.cost = result[COUNT]
        return converged

    def descend(self, law: "Law", x: "list[float]", free: int, columns: int, budget: int) -> bool:
        """`retry`, but the answer stays in the kernel's `result`, so that no float need be made."""
        self.work = self.held = 0
        self._budget = budget
        if budget <= PASS_WORK or not self.kernel.start(law, x):
            return False
        converged = self._iterate(free, columns | free)
        self.kernel.finish(converged)
        return converged

    def _iterate(self, free: int, columns: int) -> bool:
        kernel = self.kernel
        damping, leap, lost = 0, True, free & ~_WEATHER
        while self.work + PASS_WORK < self._budget:
            self.work += PASS_WORK
            if kernel.evaluate(columns):
                damping = damping - _DAMPING_FALL if damping > _DAMPING_FALL else 0
            elif self.work > PASS_WORK:  # a start that is refused says nothing of the step's length
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            while damping <= _LAST_DAMPING and not self._step(free, damping):
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            if damping > _LAST_DAMPING:
                return False
            size = kernel.advance()
            # A small step is taken without another pass, unless it is damping that keeps it small.
            if not size and damping <= _FIRST_DAMPING:
                return True
            if lost and size >= _WILD_STEP:
                if self._far(free & _WEATHER, damping):
                    continue
                lost = 0
                self._step(free, damping)
                kernel.advance()
            # In a window, T and the resistances trade off along a curved valley. A whole step lands near the
            # answer but up the valley's side, and damping would crawl. So one is taken even if it fits worse.
            if leap and self.work + 2 * PASS_WORK < self._budget:
                leap = False
                kernel.forget()
        return False

    def _far(self, free: int, damping: int) -> bool:
        return self._step(free, damping) and self.kernel.advance() >= _WEATHER_FAR

    def _step(self, free: int, damping: int) -> bool:
        """Solve, holding each parameter that sits at a bound and is pushed past it."""
        kernel = self.kernel
        self.held = 0
        while self.work < self._budget:
            self.work += 1
            if not kernel.eliminate(free & ~self.held, damping):
                break
            blocked = kernel.blocked()
            if not blocked:
                return True
            self.held |= blocked
        return False
