import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lprln
from lprln import plots

FIRST = "99001000100"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def squares(areas):
    def feature(j, area):
        ring = [[j, 0], [j + 1, 0], [j + 1, 1], [j, 1], [j, 0]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"geometry": shape, "properties": {"n": j, "AFFGEOID": f"1400000US{area}"}}

    return {"features": [feature(j, area) for j, area in enumerate(areas)]}


def test_curves_show_the_fit(county_fit):
    draws = county_fit.distribution(FIRST)
    x, y = plots.cdf(county_fit, FIRST).lines[-1].get_data()
    assert y == pytest.approx(draws.cdf(x).mean(axis=0))
    x, y = plots.density(county_fit, FIRST, upper=150_000).lines[-1].get_data()
    assert np.trapezoid(y / 100, x / 10_000) == pytest.approx(draws.cdf(150_000).mean(), abs=1e-3)
    x, y = plots.lorenz(county_fit, FIRST).lines[-1].get_data()
    assert 1 - 2 * np.trapezoid(y, x) == pytest.approx(draws.gini().mean(), abs=2e-3)


def test_prln_and_combined_fits_plot_and_names_stay_text(county):
    fit = lprln.fit(county, "prln").combine(dict.fromkeys(county["area"], r"$\oops$"))
    for plot in (plots.density, plots.cdf, plots.lorenz):
        ax = plot(fit, r"$\oops$")
        ax.figure.canvas.draw()
        assert ax.get_title() == r"$\oops$"


def test_ranking_is_in_order(county_fit):
    expected = county_fit.summary().query("statistic == 'gini'").nlargest(8, "estimate")["area"]
    assert [t.get_text() for t in plots.ranking(county_fit, "gini").get_yticklabels()] == [
        *expected
    ]
    with pytest.raises(lprln.InputError, match="only mean, p5"):
        plots.ranking(county_fit.summary(), "median")
    assert plots.ranking(county_fit, "p90/p10").get_xlabel() == "P90/P10"


def test_coefficients_leave_out_the_intercept():
    table = pd.DataFrame({"term": ["intercept", "gini"], "std_estimate": [0, 0.5]})
    ax = plots.coefficients(table.assign(std_lower=-1, std_upper=1))
    assert list(ax.lines[0].get_xdata()) == [0.5]


def test_map_colours_each_polygon_by_its_own_area(county_fit):
    rows = county_fit.summary().query("statistic == 'p50'")[::-1]
    with pytest.warns(lprln.LprlnWarning, match=FIRST):
        estimate, width = plots.choropleth(county_fit, "p50", squares(rows["area"][:7]))
    assert list(estimate.collections[0].get_array()) == list(rows["estimate"][:7])
    assert list(width.collections[0].get_array()) == list((rows["upper"] - rows["lower"])[:7])
    with pytest.raises(lprln.InputError, match="No property"):
        plots.choropleth(county_fit, "p50", squares(["elsewhere"]))


def test_a_path_across_a_redrawing_says_so(county):
    later = county[county["area"] != county["area"].iat[-1]]
    fits = [lprln.fit(lprln.read(t, year=y), "prln") for t, y in ((county, 2018), (later, 2023))]
    with pytest.warns(lprln.LprlnWarning):
        years = lprln.series(fits, jobs=1)
    with pytest.warns(lprln.LprlnWarning, match="Tracts were redrawn in 2020"):
        assert "boundaries may differ" in plots.path(years, FIRST).get_title()


def test_a_share_is_shown_in_per_cent_and_its_difference_in_points(county_fit):
    shares = county_fit.table(below=30_000)
    assert plots.ranking(shares, "cdf_30000").xaxis.get_major_formatter()(0.125) == "12.5%"
    for ax in plots.choropleth(shares, "cdf_30000", squares(shares["area"])):
        ax.figure.canvas.draw()
        assert {t.get_text()[-1] for t in ax.collections[0].colorbar.ax.get_xticklabels()} == {"%"}
    tested = county_fit.table(below=30_000, over=0.51)
    verdicts = plots.choropleth(tested, "cdf_30000", squares(shares["area"]))[1]
    assert verdicts.get_title() == "At least 51%?"
    change = lprln.compare(county_fit, areas=list(shares["area"][:2]), below=30_000)
    ax = plots.ranking(change, "cdf_30000")
    assert ax.get_xlabel().endswith("in points") and ax.xaxis.get_major_formatter()(0.1) == "10"
