"""What the records come to, in plain words, and the order in which the modules need attention."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from pvsense.diagnose import record as words
from pvsense.diagnose.history import LEAST_SPAN_DAYS
from pvsense_host.output import table_cell
from pvsense_host.report.neighbours import FALL_OF_LIGHT, Standing, standings
from pvsense_host.report.series import DAY_S, FAULTS, Record, Series, unix_time
from pvsense_host.report.trend import yearly_trend

FAULT, CHECK, UNKNOWN, GOOD = LEVELS = ("fault", "check", "unknown", "good")
SILENT_DAYS = 2

FAULT_NAMES = {
    words.SERIES_RESISTANCE: "raised series resistance",
    words.SHUNTED: "a leak past its cells",
    words.SHADED: "shade on some cells",
    words.BYPASS_DIODE: "a shorted bypass diode",
}
STATUS_NAMES = {
    words.OK: "usable",
    words.LOW_LIGHT: "too little light",
    words.TOO_FEW_POINTS: "too few samples",
    words.UNSTABLE: "light changed during the scan",
    words.MISMATCH: "shade or steps",
    words.NO_FIT: "did not fit the module",
}


def place_text(axis: str, place: float) -> str:
    if not math.isfinite(place):
        return "an unknown time"
    if axis == "time":
        return datetime.fromtimestamp(place, UTC).strftime("%Y-%m-%d %H:%M")
    return f"minute {place / 60:.0f}" if axis == "elapsed" else f"scan {place:,.0f}"


def signed(value: float, places: int = 0) -> str:
    return f"{round(value, places) + 0.0:+,.{places}f}".replace("-", "−") if math.isfinite(value) else "–"


@dataclass
class Finding:
    """One module's verdict. `silent_days` is how long before the newest record of all its own last one is."""

    series: Series
    standing: Standing | None = None
    silent_days: float = 0.0

    @property
    def name(self) -> str:
        return table_cell(self.series.name)

    @property
    def health(self) -> str:
        return str(self.series.last.get("health"))

    @cached_property
    def trend(self) -> Record | None:
        return yearly_trend(self.series)

    @cached_property
    def verdict(self) -> tuple[str, str, str]:
        """The level, what is said of the module after its name, and the advice."""
        series, standing = self.series, self.standing
        message = table_cell(series.last.get("message") or "")
        if self.health in FAULTS:
            return FAULT, f"has {FAULT_NAMES[self.health]}", message
        if self.silent_days > SILENT_DAYS:
            advice = f"Its last scan is {self.silent_days:.0f} days older than the others'. Check the board and its link."
            return CHECK, "has stopped reporting", advice
        if standing and standing.dim:
            advice = (
                f"The gap has grown by {-100 * standing.light_change:.0f} points in this period, so look "
                "for dirt or new shade."
                if standing.light_change <= FALL_OF_LIGHT
                else "The gap is steady: dirt, a different tilt or direction, or an Isc in its module file that is too high."
            )
            return CHECK, f"sees {-100 * standing.light:.0f} % less light than its neighbours", advice
        if not series.statuses[words.OK]:
            status = series.statuses.most_common(1)[0][0]
            return (
                UNKNOWN,
                "has no usable scan",
                f"The usual reason was: {STATUS_NAMES.get(status, table_cell(status))}.",
            )
        if self.health != words.OK:
            return UNKNOWN, "has no verdict yet", message
        return GOOD, "looks healthy", "No series resistance, shunt, shade or diode fault is seen now."

    @property
    def level(self) -> str:
        return self.verdict[0]

    @property
    def headline(self) -> str:
        return f"{self.name} {self.verdict[1]}."

    def sentences(self) -> list[str]:
        """The advice, then what else a person should know."""
        series = self.series
        found = [self.verdict[2]]
        delta = 1000 * series.latest("delta_rs_ohm")
        if math.isfinite(delta) and self.health != words.SERIES_RESISTANCE:
            learnt = series.last.get("reference") == "baseline"
            against = "the baseline learnt at the start" if learnt else "the datasheet"
            found.append(f"Series resistance stands at {signed(delta)} mΩ against {against}.")
        found.append(self._trend_sentence())
        over = list(series.alarms)[: -1 if self.health in FAULTS else None]
        if self.health in FAULTS:
            found.append(
                f"The alarm has stood since {place_text(series.axis, series.alarms[-1].first[series.axis])}."
            )
        if over:
            kinds = ", ".join(dict.fromkeys(FAULT_NAMES[alarm.health] for alarm in over))
            count = "One earlier alarm has" if len(over) == 1 else f"{len(over)} earlier alarms have"
            found.append(
                f"{count} cleared ({kinds}), at "
                f"{place_text(series.axis, over[-1].last[series.axis])}{' last' * (len(over) > 1)}."
            )
        return [sentence for sentence in found if sentence]

    def _trend_sentence(self) -> str:
        if not self.trend:
            return (
                f"A yearly trend needs {LEAST_SPAN_DAYS} days of dated scans." if self.level == GOOD else ""
            )
        low, rate, high = (1000 * self.trend[key + "ohm_per_year"] for key in ("low_", "", "high_"))
        days = self.trend["span_days"]
        figures = f"{signed(rate)} mΩ a year (95 % interval {signed(low)} to {signed(high)}) over {days} days"
        if self.series.alarms and any(
            alarm.health == words.SERIES_RESISTANCE for alarm in self.series.alarms
        ):
            return f"Its trend, {figures}, includes the fault."
        if low <= 0 <= high:
            return f"It shows no drift: {figures}."
        return f"It drifts by {figures}" + (
            "; in under a year, the season can do that too." if days < 365 else "."
        )

    def row(self, rank: int) -> dict[str, Any]:
        """The module's line of the summary, for stdout and CSV."""
        series, standing, trend = self.series, self.standing, self.trend or {}
        values = {
            "type": "module",
            "v": 1,
            "rank": rank,
            "name": series.name,
            "verdict": self.verdict[1],
            "health": self.health,
            "scans": series.count,
            "usable_scans": series.statuses[words.OK],
            "last_time": series.last.get("time"),
            **{
                name: series.latest(name)
                for name in ("rs_ohm", "delta_rs_ohm", "delta_rs_datasheet_ohm", "rsh_ohm")
            },
            **{f"trend_{key}ohm_per_year": trend.get(key + "ohm_per_year") for key in ("", "low_", "high_")},
            "light_vs_neighbours": standing and standing.light,
            "light_vs_neighbours_change": standing and standing.light_change,
            "power_vs_neighbours": standing and standing.power,
            "temp_vs_neighbours_k": standing and standing.heat,
        }
        return {key: _rounded(value) for key, value in values.items()}


def _rounded(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.5g}") if math.isfinite(value) else None


def rank(modules: Sequence[Series]) -> list[Finding]:
    """The modules, with those that need attention first, and then from the least light to the most."""
    ends = [unix_time(series.last.get("time")) for series in modules]
    known = sorted(end for end in ends if math.isfinite(end))
    newest = (
        known[len(known) // 2] if known else math.nan
    )  # the median, so that one wrong clock accuses nobody
    findings = [
        Finding(series, standing, (newest - end) / DAY_S if series.reports_live else 0.0)
        for series, standing, end in zip(modules, standings(modules), ends, strict=True)
    ]

    def urgency(finding: Finding) -> tuple[int, float, str]:
        light = finding.standing.light if finding.standing else math.nan
        return LEVELS.index(finding.level), light if math.isfinite(light) else 0.0, finding.name

    return sorted(findings, key=urgency)


def overall(findings: Sequence[Finding]) -> tuple[str, str, list[str]]:
    """The level, headline and sentences at the top of the page."""
    first = findings[0]
    if len(findings) == 1:
        return first.level, first.headline, first.sentences()
    troubled = [finding for finding in findings if finding.level in (FAULT, CHECK)]
    waiting = sum(finding.level == UNKNOWN for finding in findings)
    lines = [f"{finding.headline} {finding.verdict[2]}" for finding in troubled[:5]]
    if len(troubled) > 5:
        lines.append(f"The ranking lists {len(troubled) - 5:,} more.")
    if waiting:
        lines.append(f"{waiting:,} {'has' if waiting == 1 else 'have'} no verdict yet.")
    if not any(finding.standing for finding in findings):
        lines.append("The modules share too few bright moments to be compared with one another.")
    elif not troubled:
        lines.append("No fault is seen, and none gets markedly less light than its neighbours.")
    if troubled:
        verb = "needs" if len(troubled) == 1 else "need"
        return first.level, f"{len(troubled):,} of {len(findings):,} modules {verb} attention.", lines
    if waiting == len(findings):
        return UNKNOWN, f"None of the {waiting:,} modules has a verdict yet.", lines[1:]
    share = f"{len(findings) - waiting:,} of" if waiting else "All"
    return GOOD, f"{share} {len(findings):,} modules look healthy.", lines
