"""The numbers in a report, which are those of `Fit.table`, rounded for display."""

import warnings
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from lprln.errors import LprlnWarning
from lprln.estimates import areas, cautions
from lprln.questions import table, vocabulary
from lprln.questions.vocabulary import Names, Statistic
from lprln.reporting.curves import curve, round_step
from lprln.runtime.arrays import Array
from lprln.storage.stored import Stored

_USUAL = "p50,mean,p10,p20,p80,p90,gini,p80/p20,share_top5"
_LIMITS = 30  # at most, on the slider
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£"}


def _column(one: Statistic, values: Array, unit: str, typical: float) -> dict[str, Any]:
    """A statistic's estimates and the ends of its intervals, with None where there is none."""
    if vocabulary.is_money(one.name):
        kind, digits = "income", int(np.clip(3 - np.floor(np.log10(typical)), 0, 8))
    elif one.kind == "share" or one.name.startswith("share_"):
        kind, digits = "share", 3
    else:
        kind, digits = "number", {"count": 0, "ratio": 1, "shares": 2}.get(one.kind, 3)
    lines = [
        [round(x, digits or None) if x == x else None for x in line]
        for line in values[:, [0, 2, 3]].T.tolist()
    ]
    label = vocabulary.label(one.name, unit)
    return {"name": one.name, "label": label, "kind": kind, "digits": digits, "values": lines}


def _area(row: Any) -> dict[str, Any]:
    return {
        "id": row.area,
        "name": row.name,
        "status": row.status,
        "notes": cautions.sentences(row.cautions),
        "note": cautions.brief(row.cautions),
        "marked": bool(cautions.grave(row.cautions)),
    }


def gather(stored: Stored, rows: pd.DataFrame, statistic: Names, boundaries: Any) -> dict[str, Any]:
    """What the page's script reads."""
    settings, fitted = stored.settings, (rows["status"] != "skipped").to_numpy()
    own, unit = rows[fitted], settings.universe or "households"
    typical, high = np.median(table.numbers(stored, own, table.percentiles([0.5, 0.9]))[..., 0], 0)
    typical = typical if typical > 0 else max(high, 1)
    step = round_step(max(high, typical) / _LIMITS)
    incomes = [float(f"{step * k:.10g}") for k in range(1, _LIMITS + 1)]
    named = table.request(stored, own, vocabulary.names(statistic) + _USUAL.split(","), None)
    counted = bool(own["households"].notna().any())
    sliding = table.request(stored, own, None, incomes, counts=counted)

    wanted = named + sliding
    values = np.full((len(rows), len(wanted), 5), np.nan)
    values[fitted] = table.numbers(stored, own, wanted)
    columns = [_column(one, values[:, s], unit, typical) for s, one in enumerate(wanted)]
    lacking = np.isnan(values[fitted, : len(named), : 1 if settings.point else 4]).any(axis=-1)
    with warnings.catch_warnings(action="ignore", category=LprlnWarning):  # the page says it
        reasons = table.reasons(lacking, own, named).reshape(lacking.shape)
    reasons = np.where(lacking, reasons, table.own_cautions(own, named))
    for column, why in zip(columns, reasons.T, strict=False):
        column["reasons"] = {
            int(k): text for k, text in zip(np.flatnonzero(fitted), why, strict=True) if text
        }
    shares, counts = columns[len(named) :][:_LIMITS], columns[len(named) + _LIMITS :]

    estimates = stored.estimates
    published = {}
    if len(estimates):
        estimates = estimates[estimates["area"].isin(own.index)]
        checked = areas(estimates, need_errors=False, full_count=settings.full_count)
        published = {area.id: area for area in checked}
    curves = {area: curve(stored.distribution(area), published.get(area)) for area in own.index}
    shapes = None
    if boundaries is not None:
        from lprln.reporting.shapes import drawn  # GeoPandas is slow to import

        shapes = drawn(boundaries, list(rows.index))
    sign = _SIGNS.get(settings.currency or "")
    return {
        "areas": [_area(row) | {"curve": curves.get(row.area)} for row in rows.itertuples()],
        "statistics": columns[: len(named)],
        "limits": [
            {"income": income, "share": share, "count": count}
            for income, share, count in zip_longest(incomes, shares, counts)
        ],
        "shapes": shapes,
        "unit": unit,
        "income": settings.income(),
        "money": [sign, ""] if sign else ["", f" {settings.currency or ''}".rstrip()],
        "intervals": not settings.point,
        "first_area": int(fitted.argmax()),
        "first_limit": int(np.clip(round(0.6 * typical / step) - 1, 0, _LIMITS - 1)),
    }
