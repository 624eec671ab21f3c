"""New York's nine releases: the published changes, a forecast, and its neighbourhoods."""

import time
from collections.abc import Iterable
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import lprln
from book.common import data
from book.recipes.series.households import published_median

YEARS = (2010, 2011, 2012, 2013, 2014, 2015, 2016, 2018, 2019)
BROOKLYN = "36047"


def release(year: int, county: str = "") -> pd.DataFrame:
    """The estimates of the city's tracts, or of one borough's."""
    table = lprln.read(data(f"tracts/nyc-{year}/ACSST5Y{year}.S1901-Data.csv"))
    return table[table["area"].astype(str).str.startswith(county)]


def _fits(years: Iterable[int], model: str, county: str = "") -> list[lprln.Fit]:
    return [lprln.fit(release(year, county), model) for year in years]


def _log_medians(fit: lprln.Fit) -> pd.Series:
    return np.log(pd.DataFrame(fit.table("p50")).set_index("area")["estimate"])


def published() -> pd.DataFrame:
    """Each tract's change in its log median, less the average, over two periods in a row."""
    logs = np.log(pd.DataFrame({y: published_median(release(y)) for y in (2010, 2015, 2019)}))
    changes = logs.dropna().diff(axis=1).iloc[:, 1:].set_axis(["first", "next"], axis=1)
    changes -= changes.mean()
    groups = changes.groupby(changes["first"].rank(method="first").sub(1) // (len(changes) / 40))
    return groups.mean().assign(tracts=groups.size())


def forecast() -> pd.DataFrame:
    """How well the years to 2014 foretell Brooklyn's medians of 2015-2019, up to a common rise."""
    fits = _fits(YEARS[:4], "prln", BROOKLYN) + _fits([2014], "pooled", BROOKLYN)
    logs = pd.DataFrame(
        {
            "published": np.log(published_median(release(2014, BROOKLYN))),
            "separate": _log_medians(fits[-1]),
            "series": _log_medians(lprln.series(fits)[2014]),
        }
    )
    errors = logs.sub(np.log(published_median(release(2019, BROOKLYN))), axis=0).dropna()
    return errors.std().rename("rmse").rename_axis("way").reset_index().assign(tracts=len(errors))


def neighbourhoods() -> pd.DataFrame:
    """The change in each neighbourhood's median, from a series of all nine releases."""
    crosswalk = data("crosswalks/nyc2010census_tabulation_equiv.csv")
    merged = [fit.combine(crosswalk, to="neighborhood_name") for fit in _fits(YEARS, "prln")]
    fits = lprln.series(merged)
    change = pd.DataFrame(lprln.compare(fits[2010], fits[2019], "p50", percent=True, rank=True))
    return change.assign(
        households=change["area"].map(fits[2019].areas.set_index("area").households)
    )


def tracts() -> tuple[pd.DataFrame, dict[str, float]]:
    """The city's segregation in each release by a series, in two by separate fits, and the cost."""
    start = time.process_time()
    ends = [lprln.fit(release(year), "pooled", jobs=1) for year in (2010, 2019)]
    one = (time.process_time() - start) / len(ends)
    tables = [
        pd.DataFrame(lprln.segregation(fit)).assign(way="separate", year=fit.settings["year"])
        for fit in ends
    ]
    between = _fits(YEARS[1:-1], "prln")  # a series reads only their estimates
    with TemporaryDirectory() as folder:
        start = time.process_time()
        fits = lprln.series([*ends, *between], jobs=1, output=folder)
        cost = {"series_seconds": time.process_time() - start, "separate_seconds": one * len(YEARS)}
        for year in 2010, 2014, 2019:
            tables.append(
                pd.DataFrame(lprln.segregation(fits[year])).assign(way="series", year=year)
            )
        status = pd.concat(fit.areas["status"] for fit in fits.values())
    cost["unconverged"] = float((status == "unconverged").mean())
    return pd.concat(tables)[["way", "year", "variable", "estimate", "se", "lower", "upper"]], cost
