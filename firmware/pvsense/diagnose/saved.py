"""Turns the estimator's parts into JSON values and back."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Saved:
    """A part whose attributes named in `SAVED` are numbers, words, lists of numbers or other parts.

    The names are the stored format: changing one needs a new version and a migration.
    """

    SAVED = ""

    def save(self) -> "dict[str, Any]":
        state = {}
        for name in self.SAVED.split():
            value = getattr(self, name)
            if isinstance(value, Saved):
                value = value.save()
            state[name] = list(value) if isinstance(value, list) else value
        return state

    def load(self, state: "Any") -> None:
        """Fill a new part; each value must be of the kind that it replaces."""
        for name in self.SAVED.split():
            if not isinstance(state, dict) or name not in state:
                raise ValueError(f"saved state lacks {name}")
            old, new = getattr(self, name), state[name]
            if isinstance(old, Saved):
                old.load(new)
            elif _same_kind(old, new):
                setattr(self, name, list(new) if isinstance(new, list) else new)
            else:
                raise ValueError(f"saved state has a bad {name}: {new!r}")


def _same_kind(old: "Any", new: "Any") -> bool:
    if isinstance(old, list):  # one that starts empty grows; any other keeps its length
        fits = isinstance(new, list) and len(old) in (0, len(new))
        return fits and all(_same_kind(0.0, item) for item in new)
    if isinstance(old, float):
        return isinstance(new, (int, float)) and abs(new) < 1e30
    return type(old) is type(new)
