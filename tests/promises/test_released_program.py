"""A program written against the releases, with the import paths of their READMEs and books."""

from importlib import import_module

import numpy as np
import pytest

import lprln

RELEASED = {
    "acs.geography": "group_areas read_delineation",
    "cli": "main",
    "estimates": "Area PAPER_KNOTS areas",
    "files": "fingerprint output_folder write_csv write_json",
    "indices": "fitted_region",
    "indices.cells": "Region",
    "indices.importance": "sample_indices",
    "indices.quadrature": "entropy integrate",
    "indices.selection": "select",
    "margins": "FLOOR WEIGHT Z90 bin_se effective_size proportion_margin ratio_margin sum_margin",
    "models.pooled": "learn sample",
    "models.pooled.exact": "compare",
    "models.pooled.grid": "Grid build",
    "models.prior": "US_2015 Prior",
    "posterior.predictive": "STATISTICS finite_statistics population_sizes",
    "posterior.summary": "describe table",
    "studies.bias": "ESTIMATORS FAMILIES corrected plug_in replicate sample_sizes score",
    "studies.estimators": "Estimator align covers",
    "studies.holdout": "holdout",
    "studies.metros": "metro_ginis study",
    "studies.populations": "city from_pums paper_like read_population",
    "studies.simulation": "replicate simulate",
    "studies.survey": "STATISTICS survey truth",
    "style": "COLOURS use_style",
    # What the book of version 1.1.0 added.
    "census.client": "Client",
    "census.delineation": "read_delineation",
    "census.download": "METROS income_variables",
    "census.geography": "group_areas read_delineation",
    "census.geoids": "STATES",
    "census.prices": "CPI",
    "census.tables": "GROUPS",
    "density.predictive": "STATISTICS finite_statistics population_sizes",
    "estimates.margins": "FLOOR WEIGHT Z90 bin_se effective_size sum_margin",
    "merging.parts": "POWER SPLIT",
    "models.paper.prior": "US_2015",
    "plots.style": "COLOURS use_style",
    "questions.vocabulary": "label",
    "reading.boundaries": "outlines",
    "reporting": "library page",
    "runtime.compiled": "Array floats",
    "runtime.files": "atomic fingerprint output_folder write_csv write_json",
    "storage.summary": "describe table",
    "studies.households": "EVALUATION pumas stratified",
}


@pytest.mark.parametrize("path", RELEASED)
def test_import_paths(path):
    module = import_module(f"lprln.{path}")
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


@pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
def test_a_program(tmp_path, capsys):
    from lprln.files import write_csv
    from lprln.posterior import predictive, summary

    from lprln import margins
    from lprln.cli import main
    from lprln.estimates import areas
    from lprln.models import pooled
    from lprln.studies.populations import city
    from lprln.studies.survey import survey, truth

    assert margins.sum_margin([1, 1], [3, 4]) == lprln.margins.sum_margin([1], [5])
    population, rng = city(6, seed=1), np.random.default_rng(1)
    estimates, _ = survey(population, rng)
    write_csv(estimates, tmp_path / "city.csv")
    assert main(["fit", str(tmp_path / "city.csv"), "-o", str(tmp_path / "fit"), "-q"]) == 0
    assert main(["segregation", str(tmp_path / "fit"), "-q"]) == 0
    assert capsys.readouterr().out.startswith("area,variable,estimate,se,lower,upper")

    fit, medians = lprln.load(tmp_path / "fit"), list(truth(population)["p50"])
    assert list(fit.quantile(0.5)["estimate"]) == pytest.approx(medians, rel=0.35)
    assert list(fit.predict(np.median, draws=20)["estimate"]) == pytest.approx(medians, rel=0.35)
    assert list(fit.combine(dict(zip("123456", "aaabbb", strict=True))).areas["area"]) == ["a", "b"]

    tracts = list(areas(estimates))
    shared = pooled.learn(tracts, draws=1000, rng=rng, grid=pooled.grid.build(tracts))
    draws = pooled.sample(tracts[0], shared, draws=1000, target="population", rng=rng)
    sizes = predictive.population_sizes(tracts[0].households, 0, 1000, rng)
    values = summary.describe(predictive.finite_statistics(draws.distribution, sizes, rng)[0])
    table = summary.table(["1"], predictive.STATISTICS, values[None]).set_index("statistic")
    assert table.at["p50", "estimate"] == pytest.approx(medians[0], rel=0.35)
