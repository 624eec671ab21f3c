"""Save the studies of change over time."""

import resource

import pandas as pd

from book.common import data, kept, run_parts, save
from book.recipes.neighbourhoods import PUMS, REAL
from book.recipes.series import households, new_york, places
from lprln.studies.households import EVALUATION, pumas

COMMAND = "python -m book.recipes.series"
NEW_YORK = "ACS table S1901 for New York City's tracts, in nine releases from 2010 to 2019"


def known(surveys: int = 3) -> None:
    """Real households with known changes."""
    population = pumas(data(PUMS), EVALUATION)
    errors = pd.concat(
        [kept(f"series-{n}", households.replicate, population, n) for n in range(surveys)],
        ignore_index=True,
    )
    source = f"{REAL}, with synthetic changes"
    for name, score in ("coverage", households.coverage), ("medians", households.medians):
        save(f"series-{name}", score(errors).round(4), f"{COMMAND} known", source, surveys=surveys)


def paths(surveys: int = 1) -> None:
    """Cities' real paths, in the states with even codes."""
    errors = pd.concat([kept(f"paths-{n}", places.replicate, False, n) for n in range(surveys)])
    source = "simulated surveys of the ACS's one-year tables S1901 for cities, 2010 to 2019"
    settings = {"surveys": surveys, "cities": errors["area"].nunique()}
    save(
        "series-paths", households.coverage(errors).round(4), f"{COMMAND} paths", source, **settings
    )


def city() -> None:
    """New York's published changes, its forecast and its neighbourhoods."""
    for part in new_york.published, new_york.forecast, new_york.neighbourhoods:
        table = kept(part.__name__, part).round(4)
        save(f"series-{part.__name__}", table, f"{COMMAND} city", NEW_YORK)


def tracts() -> None:
    """Nine releases of all New York's tracts. It runs first, so the peak memory is its own."""
    table, cost = new_york.tracts()
    cost["peak_gigabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    settings = {name: round(value, 4) for name, value in cost.items()}
    save("series-segregation", table.round(5), f"{COMMAND} tracts", NEW_YORK, **settings)


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(tracts, known, paths, city)
