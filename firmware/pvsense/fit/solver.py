"""Bounded Levenberg-Marquardt, with a fixed budget of work.

The solver only decides. All arithmetic is the kernel's, which may hold its numbers in any form.

Functions on a warm fit's path keep their arguments, variables and stack within 11 words. MicroPython takes
a larger frame from the heap, and in a fragmented one the search costs as much as ten calls.
"""

from pvsense.fit.parameters import COUNT, UNIT_DAMPING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.fit.kernels import Kernel
    from pvsense.model.laws import Law

# Work is counted in small solves, which take half as long as a pass over a window's samples.
PASS_WORK = 2
BUDGET = 31

_FIRST_DAMPING = UNIT_DAMPING - 13
_LAST_DAMPING = UNIT_DAMPING + 7
_DAMPING_RISE = 5
_DAMPING_FALL = 7


class Solver:
    """A fit is `begin`, `descend` once or more, and `read`.

    `descend` leaves the `work` that it spent and the set `held` at a bound. The kernel is left with the
    normal equations of the best pass and the solve of the last step.
    """

    def __init__(self, kernel: "Kernel") -> None:
        self.kernel = kernel
        self.work = self.held = self.free = self._columns = self._budget = 0

    def begin(self, free: int, watched: int) -> None:
        """The set `free` is to move. The set `watched` stays where it is, but joins the normal equations."""
        self.free = free
        self._columns = free | watched
        self.kernel.forget()

    def descend(self, law: "Law", x: "list[float]", budget: int) -> bool:
        """Go on from `x`, or from the best point so far if that fits better; True at the least squares.

        A start outside the bounds is moved onto them. No float is made: the answer stays in the kernel.
        """
        self.work = self.held = 0
        self._budget = budget
        if budget <= PASS_WORK or not self.kernel.start(law, x):
            return False
        converged = self._iterate(self.free)
        self.kernel.finish(converged)
        return converged

    def read(self, x: "list[float]") -> float:
        """Put the free parameters into `x`, and return the sum of squares; 0 if no pass was made."""
        if not self.work:
            return 0.0
        result, free, j = self.kernel.result, self.free, 0
        while free:
            if free & 1:
                x[j] = result[j]
            free >>= 1
            j += 1
        return result[COUNT]

    def _iterate(self, free: int) -> bool:
        kernel = self.kernel
        damping, leap = 0, True
        while self.work + PASS_WORK < self._budget:
            self.work += PASS_WORK
            if kernel.evaluate(self._columns):
                damping = damping - _DAMPING_FALL if damping > _DAMPING_FALL else 0
            elif self.work > PASS_WORK:  # a start that is refused says nothing of the step's length
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            while damping <= _LAST_DAMPING and not self._step(free, damping):
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            if damping > _LAST_DAMPING:
                return False
            # A small step is taken without another pass, unless it is damping that keeps it small.
            if not kernel.advance() and damping <= _FIRST_DAMPING:
                return True
            # In a window, T and the resistances trade off along a curved valley. A whole step lands near the
            # answer but up the valley's side, and damping would crawl. So one is taken even if it fits worse.
            if leap and self.work + 2 * PASS_WORK < self._budget:
                leap = False
                kernel.forget()
        return False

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
