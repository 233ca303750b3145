"""The efficacy table of a comparison of two arms, as a study report lays it out."""

from collections.abc import Callable

from riskset.engine.analyses.results import EfficacyRow
from riskset.reports.printing import Printed
from riskset.reports.words import TimeUnit, entered, percent, rounded, shown

Format = Callable[[float | None], str]


def efficacy_table(
    rows: list[EfficacyRow],
    arms: tuple[str, str],
    unit: TimeUnit,
    confidence: str,
    test: str,
    note: str,
    of_patients: bool,
) -> Printed:
    """`arms` names treatment and control, in the order of their columns. Start-stop rows are not `of_patients`."""
    patients, lines = rows[0], []
    for row in rows:
        if row.term == "n":
            lines.append(
                ["Patients" if of_patients else "Rows", entered(row.treatment or 0), entered(row.control or 0), ""]
            )
        elif row.term == "events" and not of_patients:
            lines.append(["Events", entered(row.treatment or 0), entered(row.control or 0), ""])
        elif row.term == "events":
            counts = (row.treatment, patients.treatment), (row.control, patients.control)
            cells = [f"{entered(events or 0)} ({percent((events or 0) / (n or 1))})" for events, n in counts]
            lines.append(["Events", *cells, ""])
        elif row.term == "median":
            lines.append([f"{unit.axis('Median')} ({confidence} CI)", *_by_arm(row, rounded, "not reached"), ""])
        elif row.term == "survival":
            gain = _with_limits(row.estimate, row.lower, row.upper, _points, "not estimable")
            lines.append(
                [f"Survival {unit.at(row.time or 0)} ({confidence} CI)", *_by_arm(row, percent, "not estimable"), gain]
            )
        elif row.term == "hazard_ratio":
            ratio = _with_limits(row.estimate, row.lower, row.upper, rounded, "not estimable")
            lines.append([f"Hazard ratio ({confidence} CI)", "", "", ratio])
        else:
            small = row.p_value is not None and row.p_value < 1e-4
            lines.append([f"p-value, {test}", "", "", "< 0.0001" if small else shown(row.p_value, 3)])
    if any(row.term == "median" for row in rows):
        note = f"Medians and survival are Kaplan-Meier's. {note}"
    if any(row.term == "survival" for row in rows):
        note += " A difference in survival is in percentage points."
    return Printed("efficacy", "Efficacy", ["", *arms, "Comparison"], [False, True, True, True], lines, 0, note)


def _points(difference: float | None) -> str:
    return f"{100 * (difference or 0):.1f}"


def _by_arm(row: EfficacyRow, number: Format, absent: str) -> list[str]:
    return [
        _with_limits(row.treatment, row.treatment_lower, row.treatment_upper, number, absent),
        _with_limits(row.control, row.control_lower, row.control_upper, number, absent),
    ]


def _with_limits(value: float | None, lower: float | None, upper: float | None, number: Format, absent: str) -> str:
    centre, start, end = (absent if one is None else number(one) for one in (value, lower, upper))
    return centre if lower is None and upper is None else f"{centre} ({start} to {end})"
