"""Save the studies of full counts."""

import pandas as pd

import lprln
from book.common import data, run_parts, save
from book.recipes.neighbourhoods import PUMS, REAL
from book.recipes.registers import blanks, brackets, france, synthetic
from lprln.studies.households import EVALUATION, pumas

COMMAND = "python -m book.recipes.registers"
FRANCE = "INSEE's Filosofi 2018, disposable income of neighbourhoods (IRIS)"
ITALY = "the 2018 income tax returns of Italy's comuni, from its finance ministry"
EVERY = 10  # one comune in so many is checked


def deciles() -> None:
    """France's hidden deciles and Gini."""
    source = f"{FRANCE}, in the even départements, which played no part in any choice"
    save("registers-deciles", france.hidden(france.table()).round(4), f"{COMMAND} deciles", source)


def cities() -> None:
    """Segregation in France's large cities."""
    fit = lprln.fit(data(france.FILE), "pooled", keep=200)
    counts = fit.areas["status"].value_counts().to_dict()
    save("registers-cities", france.cities(fit).round(5), f"{COMMAND} cities", FRANCE, **counts)


def italy() -> None:
    """Whether the fits agree with the brackets, and with the rows' own totals."""
    table, source = lprln.read(data(brackets.FILE)), f"{ITALY}, in the even provinces"
    even = table["area"][table["area"].str[2].isin(list("02468"))].unique()
    fit = lprln.fit(table[table["area"].isin(even[::EVERY])], "pooled", draws=400)
    found = brackets.consistent(fit)
    run = {"every": EVERY, "draws": 400}
    row = {
        "areas": len(fit.areas),
        "ok": (fit.areas["status"] == "ok").mean(),
        "whole": len(found),
        "mean": (found["mean_off"].abs() < 0.5).mean(),
        "gini": found["inside"].mean(),
    }
    save("registers-italy", pd.DataFrame([row]).round(4), f"{COMMAND} italy", source, **run)
    save("registers-totals", blanks.own_totals(fit).round(4), f"{COMMAND} italy", source, **run)


def hidden() -> None:
    """Italy's means, once its smallest published cells are made blank."""
    source = f"{ITALY}, in the even provinces"
    save("registers-blanks", blanks.hidden().round(4), f"{COMMAND} hidden", source)


def feasible() -> None:
    """Whether figures that some population has are met."""
    rows = []
    for seed, rounding in enumerate(synthetic.ROUNDINGS, start=100):
        found = synthetic.gaps(synthetic.table(100, rounding, seed), draws=200)
        ok = found["status"] == "ok"
        rows.append((rounding, len(found), ok.sum(), found["gap"][ok].max()))
    table = pd.DataFrame(rows, columns=["rounding", "areas", "ok", "gap"]).round(6)
    save("registers-feasible", table, f"{COMMAND} feasible", "synthetic populations", draws=200)


def splits() -> None:
    """Italy's hidden edges, and the top shares of real households."""
    table = pd.DataFrame(brackets.joined(lprln.read(data(brackets.FILE)))).round(4)
    save("registers-splits", table, f"{COMMAND} splits", f"{ITALY}, in the even provinces")
    households = pumas(data(PUMS), EVALUATION)
    table = pd.DataFrame(brackets.top_shares(households)).round(4)
    save("registers-top", table, f"{COMMAND} splits", REAL)


def main() -> None:
    """Run the parts that the command names, or all."""
    run_parts(deciles, cities, italy, hidden, feasible, splits)
