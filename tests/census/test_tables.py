import json

import pandas as pd
import pytest

from lprln.census import tables
from lprln.census.download import income_variables


@pytest.mark.parametrize(
    "name", ["B19001_017M", "b19001_017_moe", "B19001017, Error", "B19001_M017", "B19001m17"]
)
def test_spellings_of_an_id(name):
    assert tables.from_id(name) == ("B19001", "all", ("bin", 200000, None), "M")


@pytest.mark.parametrize("name", ["B19001_018E", "S1901_C02_002E", "DP03_0076E", "B19201_002E"])
def test_ids_outside_the_catalogue(name):
    assert tables.from_id(name) is None


@pytest.mark.parametrize("year", [2010, 2015, 2018])
def test_the_catalogue_against_the_bureaus_labels(data, year):
    for table, wanted in income_variables(year, ["white", "black"]).items():
        (path,) = (data / "api-labels" / str(year)).glob(f"*_{table}_LEGEND.csv")
        labels = pd.read_csv(path, index_col="VARIABLE")["LABEL"].sort_index()
        estimates = labels[labels.index.str.endswith("E")]
        found = tables.from_labels(list(estimates), tables.table_in(table))
        by_label = {estimates.index[position]: variable for position, variable in found.items()}
        by_id = {name: tables.from_id(name, year) for name in estimates.index}
        assert by_label == {name: variable for name, variable in by_id.items() if variable}
        assert {name for name in wanted if name.endswith("E")} <= set(by_label)


@pytest.mark.parametrize("year", [2018, 2019])
def test_dp03_against_the_bureaus_labels(data, year):
    path = data / f"api-labels/profiles/acs5_{year}_profile_variables.json"
    content = json.loads(path.read_bytes())
    content = content.get("variables", content)
    names = sorted(name for name in content if name.startswith("DP03"))
    found = tables.from_labels([content[name]["label"] for name in names], None)
    found = {at: one for at, one in found.items() if one.table == "DP03"}
    assert len(found) == 2 * 13
    assert all(tables.from_id(names[position]) == found[position] for position in found)
