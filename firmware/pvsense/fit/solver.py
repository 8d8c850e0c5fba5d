"""Bounded Levenberg-Marquardt, with a fixed budget of passes over the samples.

The solver only decides. All arithmetic is the kernel's, which may hold its numbers in any form.
"""

from pvsense.fit.parameters import COUNT, SOURCE, TEMP, UNIT_DAMPING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.fit.kernels import Kernel
    from pvsense.model.laws import Law

MAX_PASSES = 12

_FIRST_DAMPING = UNIT_DAMPING - 13
_LAST_DAMPING = UNIT_DAMPING + 7
_DAMPING_RISE = 5
_DAMPING_FALL = 7

# Far from the answer, the resistances would be thrown about to make up for G and T, so those two go first.
_WEATHER = 1 << SOURCE | 1 << TEMP
_WILD_STEP = 35
_WEATHER_FAR = 10


class Solver:
    """After `fit`: the sum of squares `cost`, the `passes` spent, and the set `held` at a bound.

    The kernel is left with the normal equations of the best pass and the solve of the last step.
    """

    def __init__(self, kernel: "Kernel") -> None:
        self.kernel = kernel
        self.cost = 0.0
        self.passes = 0
        self.held = 0

    def fit(
        self, law: "Law", x: "list[float]", free: int, columns: int = 0, budget: int = MAX_PASSES
    ) -> bool:
        """Move the set `free` of `x` to the least squares; True if it got there.

        `columns` adds parameters to the normal equations that stay where they are. A start outside the
        bounds is moved onto them.
        """
        converged = self.descend(law, x, free, columns, budget)
        if self.passes:
            result = self.kernel.result
            for j in range(COUNT):
                if free >> j & 1:
                    x[j] = result[j]
            self.cost = result[COUNT]
        return converged

    def descend(
        self, law: "Law", x: "list[float]", free: int, columns: int = 0, budget: int = MAX_PASSES
    ) -> bool:
        """`fit`, but the answer stays in the kernel's `result`, so that no float need be made."""
        self.passes = self.held = 0
        if budget < 1 or not self.kernel.start(law, x):
            return False
        converged = self._iterate(free, columns | free, budget)
        self.kernel.finish(converged)
        return converged

    def _iterate(self, free: int, columns: int, budget: int) -> bool:
        kernel = self.kernel
        damping = 0
        while self.passes < budget:
            self.passes += 1
            if kernel.evaluate(columns):
                damping = damping - _DAMPING_FALL if damping > _DAMPING_FALL else 0
            else:
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            while damping <= _LAST_DAMPING and not self._step(free, damping):
                damping = max(damping + _DAMPING_RISE, _FIRST_DAMPING)
            if damping > _LAST_DAMPING:
                return False
            size = kernel.advance()
            # A small step is taken without another pass, unless it is damping that keeps it small.
            if not size and damping <= _FIRST_DAMPING:
                return True
            if size >= _WILD_STEP and free & ~_WEATHER and not self._far(free & _WEATHER, damping):
                self._step(free, damping)
                kernel.advance()
        return False

    def _far(self, free: int, damping: int) -> bool:
        return self._step(free, damping) and self.kernel.advance() >= _WEATHER_FAR

    def _step(self, free: int, damping: int) -> bool:
        """Solve, holding each parameter that sits at a bound and is pushed past it."""
        kernel = self.kernel
        self.held = 0
        while kernel.eliminate(free & ~self.held, damping):
            blocked = kernel.blocked()
            if not blocked:
                return True
            self.held |= blocked
        return False
