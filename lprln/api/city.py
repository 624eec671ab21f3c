"""A synthetic city, as the files that a user would download for a real one.

Its constants are invented, to look like a middling US city. No study rests on them.
"""

import csv
import json
from collections.abc import Callable
from io import StringIO
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from numpy.random import Generator
from shapely.geometry import mapping

from lprln.census.prices import factor
from lprln.census.tables import TABLES
from lprln.estimates.margins import Z90
from lprln.runtime.arrays import Array

YEARS = (2013, 2018, 2023)
INCOME_FILE = "ACSST5Y{}.S1901-Data.csv"

_TRACTS = np.arange(1, 49)
_GEOIDS = [f"99001{100 * tract:06d}" for tract in _TRACTS]  # no state has the code 99
# By tract: the first release that has the jump, and its size in log income.
_JUMPS = {4: (2018, 0.5), 11: (2023, 0.6), 30: (2023, -0.5)}
_SAMPLED = 0.08  # of households, over five years
_KNOTS = np.array([*(item.low for item in TABLES["S1901"].bins), np.inf])
_HUD_FACTORS = (0.7, 0.8, 0.9, 1, 1.08, 1.16, 1.24, 1.32)  # of the limit for four, for one to eight
_ABOUT = """A synthetic city of 48 tracts, written by `lprln example`. Every number is made up.

ACSST5Y*.S1901-Data.csv      household incomes in three periods, laid out as by data.census.gov
ACSDT5Y2023.B11016-Data.csv  households by size, likewise
tracts.geojson               the tracts' boundaries, which are the same in every period
wards.csv, wards.geojson     each tract's ward, and the wards' boundaries
limits.csv                   income limits for one to eight persons, laid out as by HUD

Every tract's incomes drift a little. Those of three truly jump:
"""


def _map(rng: Generator) -> tuple[Array, Array]:
    """The tracts' centres and polygons: small downtown, large at the edge, and cut by a river."""
    angle = _TRACTS * np.pi * (3 - np.sqrt(5))  # as the seeds of a sunflower lie
    centres = (_TRACTS / len(_TRACTS))[:, None] ** 0.7 * np.c_[np.cos(angle), np.sin(angle)]
    centres += rng.normal(0, 0.03, centres.shape)
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    radius = 1.12 + 0.09 * np.sin(3 * turn) + 0.05 * np.cos(5 * turn) + rng.normal(0, 0.015, 60)
    outline = shapely.Polygon(radius[:, None] * np.c_[np.cos(turn), np.sin(turn)])
    east = np.linspace(-1.5, 1.5, 60)
    river = shapely.LineString(np.c_[east, 0.25 + 0.3 * east + 0.14 * np.sin(4 * east)])
    cells = shapely.voronoi_polygons(shapely.MultiPoint(centres), extend_to=outline, ordered=True)
    land = shapely.intersection(shapely.get_parts(cells), outline - river.buffer(0.018))
    # In degrees, and in the mid-Atlantic, where it can be taken for no real place.
    return centres, shapely.transform(land, lambda points: points * (0.11, 0.08) + (-40, 35))


def _geojson(column: str, shapes: pd.Series) -> str:
    rounded = shapely.orient_polygons(shapely.set_precision(shapes.to_numpy(), 1e-5))
    features = [
        {"type": "Feature", "properties": {column: name}, "geometry": mapping(shape)}
        for name, shape in zip(shapes.index, rounded, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "name": "synthetic", "features": features})


def _survey(measure: Callable[[Array], Array], sample: Array, rng: Generator) -> Array:
    """Each estimate of a sample beside its bootstrap margin of error, of shape (estimates, 2)."""
    errors = np.std([measure(again) for again in rng.choice(sample, (80, len(sample)))], axis=0)
    return np.c_[measure(sample), Z90 * errors]


def _income_figures(incomes: Array) -> Array:
    per_cents = 100 * np.histogram(incomes, _KNOTS)[0] / len(incomes)
    return np.r_[per_cents, np.median(incomes), incomes.mean()]


def _income_row(median: float, households: int, rng: Generator) -> Array:
    """The lines of S1901 for a sample of Dagum incomes, of which one in 70 is zero."""
    size, a, p = round(_SAMPLED * households), 2.9, 0.6
    incomes = median * ((2 ** (1 / p) - 1) / (rng.random(size) ** (-1 / p) - 1)) ** (1 / a)
    incomes[rng.random(size) < 1 / 70] = 0
    figures = _survey(_income_figures, incomes.round(-2), rng)
    figures[figures[:, 1] == 0, 1] = 200 / size  # the Bureau gives an empty bin a margin too
    return np.vstack(
        [(households, round(0.08 * households)), figures[:-2].round(1), figures[-2:].round()]
    )


def _size_figures(lines: Array) -> Array:
    """The shares in B11016's lines, from 0 to 5 for families of 2 to 7, and 6 to 12 for others."""
    families, others = np.split(np.bincount(lines, minlength=13) / len(lines), [6])
    return np.r_[1, families.sum(), families, others.sum(), others]


def _size_row(mean_size: float, households: int, rng: Generator) -> Array:
    """The lines of B11016 for a sample of households."""
    size = round(_SAMPLED * households)
    persons = np.minimum(1 + rng.negative_binomial(5, 5 / (4 + mean_size), size), 7)
    family = (persons > 1) & (rng.random(size) > 0.4 / persons)
    counts = households * _survey(_size_figures, np.where(family, persons - 2, persons + 5), rng)
    counts[0, 1] = 0.08 * households
    counts[:, 1] = np.maximum(counts[:, 1], 13)  # as for an empty bin
    # The totals are those of the rounded lines.
    counts = counts.round()
    counts[9, 0] += households - counts[2:8, 0].sum() - counts[9:, 0].sum()
    counts[[1, 8], 0] = counts[2:8, 0].sum(), counts[9:, 0].sum()
    return counts


def _income_labels() -> list[str]:
    middle = [f"${low:,.0f} to ${high - 1:,.0f}" for low, high in pairwise(_KNOTS[1:-1])]
    bins = [f"Total!!{name}" for name in ("Less than $10,000", *middle, "$200,000 or more")]
    lines = ["Total", *bins, "Median income (dollars)", "Mean income (dollars)"]
    return [f"Households!!{line}" for line in lines]


def _size_labels() -> list[str]:
    sizes = [*(f"!!{n}-person household" for n in range(1, 7)), "!!7-or-more person household"]
    families = [f"Total:!!Family households:{size}" for size in ("", *sizes[1:])]
    others = [f"Total:!!Nonfamily households:{size}" for size in ("", *sizes)]
    return ["Total:", *families, *others]


def _download(table: str, labels: list[str], rows: list[Array]) -> str:
    """A table as data.census.gov gives it: a row of ids, a row of labels, then the tracts."""
    ids = [f"{table}_{line:03}{part}" for line in range(1, len(labels) + 1) for part in "EM"]
    words = [f"{part}!!{label}" for label in labels for part in ("Estimate", "Margin of Error")]
    writer = csv.writer(text := StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows([["GEO_ID", "NAME", *ids], ["Geography", "Geographic Area Name", *words]])
    for tract, geoid, row in zip(_TRACTS, _GEOIDS, rows, strict=True):
        cells = (f"{value:.10g}" for value in row.ravel())
        writer.writerow([f"1400000US{geoid}", f"Synthetic tract {tract}", *cells])
    return text.getvalue()


def _limits(median: float) -> str:
    """HUD's 50% and 80% limits for a county with this median family income, up to the next $50."""
    limits = {
        f"l{level}_{persons}": 50 * int(np.ceil(level / 100 * median * scale / 50))
        for level in (50, 80)
        for persons, scale in enumerate(_HUD_FACTORS, 1)
    }
    county = {"fips": "9900199999", "County_Name": "Synthetic County"}
    return pd.DataFrame([county | limits]).to_csv(index=False, lineterminator="\n")


def files() -> dict[str, str]:
    """The text of each file, by its name."""
    rng, count = np.random.default_rng(2023), len(_TRACTS)
    centres, shapes = _map(rng)
    distance, bearing = np.hypot(*centres.T), np.arctan2(*centres.T)
    sector = np.where(distance < 0.3, 1, 2 + (5 * (bearing / (2 * np.pi) % 1)).astype(int))
    wards = pd.Series([f"Synthetic ward {n}" for n in sector], _GEOIDS, name="ward")
    tracts = pd.Series(shapes, _GEOIDS)
    found = {
        "README.txt": _ABOUT,
        "tracts.geojson": _geojson("GEOID", tracts),
        "wards.geojson": _geojson("ward", tracts.groupby(wards).agg(shapely.union_all)),
        "wards.csv": wards.to_csv(index_label="GEOID", lineterminator="\n"),
    }
    for tract, (year, jump) in _JUMPS.items():
        geoid, change = _GEOIDS[tract - 1], np.expm1(jump)
        found["README.txt"] += f"{geoid} by {change:+.0%} in {year}'s release\n"

    # Log medians in the last year's dollars: richer outward and to the east.
    levels = np.log(42_000) + 0.6 * distance + 0.4 * centres[:, 0] + rng.normal(0, 0.15, count)
    households, trends = rng.integers(900, 2400, count), rng.normal(0.03, 0.04, count)
    for year in YEARS:
        levels += trends + rng.normal(0, 0.03, count)
        for tract, (first, jump) in _JUMPS.items():
            if year == first:
                levels[tract - 1] += jump
        households = (households * rng.normal(1.02, 0.03, count)).astype(int)
        medians = np.exp(levels) * factor(YEARS[-1], year)
        rows = [_income_row(*tract, rng) for tract in zip(medians, households, strict=True)]
        found[INCOME_FILE.format(year)] = _download("S1901_C01", _income_labels(), rows)

    rows = [_size_row(*tract, rng) for tract in zip(2 + 0.8 * distance, households, strict=True)]
    found[f"ACSDT5Y{YEARS[-1]}.B11016-Data.csv"] = _download("B11016", _size_labels(), rows)
    found["limits.csv"] = _limits(1.25 * np.median(medians))  # families earn more than households
    return found
