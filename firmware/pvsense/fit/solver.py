"""Bounded Levenberg-Marquardt, with a fixed budget of passes over the samples."""

from pvsense.fit.parameters import COUNT, IDEALITY, LOWER, TEMP, UPPER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvsense.fit.kernel_float import FloatKernel
    from pvsense.model.laws import Law

MAX_PASSES = 12

# A step this small is in the linear range: it is taken without another pass.
_SMALL_STEP = 2e-3
_FIRST_DAMPING = 1e-4


class Solver:
    """After `fit`: the sum of squares `cost`, the `passes` spent, and the set `held` at a bound.

    The kernel is left with the normal equations of the last pass and the solve of the last step.
    """

    def __init__(self, kernel: "FloatKernel") -> None:
        self.kernel = kernel
        self.cost = 0.0
        self.passes = 0
        self.held = 0

    def fit(
        self, law: "Law", x: "list[float]", free: int, columns: int = 0, budget: int = MAX_PASSES
    ) -> bool:
        """Move the set `free` of `x`, which starts within bounds, to the least squares; True if it got there.

        `columns` adds parameters to the normal equations that stay where they are.
        """
        columns |= free
        damping = 0.0
        self.passes = 0
        self.cost = self._evaluate(law, x, columns)
        while True:
            gain = self._step(x, free, damping)
            if gain >= 0.0:
                step = self.kernel.step
                share = 1.0
                for j in range(COUNT):
                    if step[j]:
                        share = min(share, ((UPPER if step[j] > 0.0 else LOWER)[j] - x[j]) / step[j])
                trial = [min(max(x[j] + share * step[j], LOWER[j]), UPPER[j]) for j in range(COUNT)]
                if share == 1.0 and max(map(abs, step)) < _SMALL_STEP and damping <= _FIRST_DAMPING:
                    x[:] = trial
                    self.cost = max(self.cost - gain, 0.0)
                    return True
                if self.passes >= budget:
                    return False
                cost = self._evaluate(law, trial, columns)
                if cost <= self.cost * 1.001:
                    x[:] = trial
                    self.cost = cost
                    damping = damping * 0.01 if damping > 1e-7 else 0.0
                    continue
                self._evaluate(law, x, columns)
            elif damping > 1.0:
                return False
            damping = max(damping * 30.0, _FIRST_DAMPING)

    def _evaluate(self, law: "Law", x: "list[float]", columns: int) -> float:
        self.passes += 1
        t = x[TEMP]
        a_per_t = law.a0 * x[IDEALITY]
        return self.kernel.evaluate(x, law.u(t), a_per_t * t, law.u_per_t(t), a_per_t, columns)

    def _step(self, x: "list[float]", free: int, damping: float) -> float:
        """Solve, holding each parameter that sits at a bound and is pushed past it."""
        self.held = 0
        while True:
            gain = self.kernel.solve(free & ~self.held, damping)
            if gain < 0.0:
                return gain
            for j, step in enumerate(self.kernel.step):
                if (step < 0.0 and x[j] <= LOWER[j] + 1e-6) or (step > 0.0 and x[j] >= UPPER[j] - 1e-6):
                    self.held |= 1 << j
                    break
            else:
                return gain
