import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import lprln
from lprln import InputError
from lprln.cli import main
from lprln.studies import bias, metros
from tests.census.mock_census import mock_census

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")

SLOPES = {"all": 0.5, "black": 1.0, "white": -0.5}  # of D on the Gini
METROS, TRACTS = 32, 5


def synthetic_metro(gini, d, rng):
    """Samples of lognormal tracts with about this D and Gini, and the true values."""
    total = np.sqrt(2) * ndtri((gini + 1) / 2)
    within = total * np.exp(-d)
    shifts = np.linspace(-1, 1, TRACTS)
    shifts *= np.sqrt(total**2 - within**2) / shifts.std()
    cdfs = ndtr((np.log(bias.INCOMES / 45_000) - shifts[:, None]) / within)
    incomes = 45_000 * rng.lognormal(shifts[:, None], within, (TRACTS, 2000))
    below = cdfs.mean(axis=0)
    true_gini = 1 - np.trapezoid((1 - below) ** 2, bias.INCOMES) / np.trapezoid(
        1 - below, bias.INCOMES
    )
    return incomes, bias.true_indices(cdfs, np.ones(TRACTS)) | {"gini": true_gini}


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """A folder fetched from the mock, and the truth by group and metro."""
    rng, tracts, counties, truth = np.random.default_rng(0), {}, {}, {}
    for number in range(METROS):
        county, code = f"29{2 * number + 1:03}", str(10_000 + 20 * number)
        counties[county] = code
        for group, slope in SLOPES.items():
            gini = rng.uniform(0.35, 0.5)
            incomes, truth[group, code] = synthetic_metro(gini, 0.15 + slope * (gini - 0.42), rng)
            for tract, sample in enumerate(incomes):
                tracts.setdefault(f"{county}{tract + 1:04}00", {})[group] = sample
    folder = tmp_path_factory.mktemp("download")
    with mock_census(tracts, counties, weight=2):
        assert main(["fetch", "--year", "2018", "--top-metros", "32", "-o", str(folder), "-q"]) == 0
    return folder, pd.DataFrame(truth).T


def table(path):
    return pd.read_csv(path, dtype={"area": str})


def test_two_commands_find_the_known_slopes_of_all_three_groups(download, tmp_path):
    folder, truth = download
    assert main(["study", "metros", str(folder), "-o", str(tmp_path), "--draws", "60", "-q"]) == 0
    found = table(tmp_path / "regression.csv")
    assert (found.metros == METROS).all()
    assert found.groupby("group").term.nunique().to_dict() == {"all": 18, "black": 17, "white": 17}
    slopes = found[found.term == "gini"].set_index(["group", "response"])
    for group, slope in SLOPES.items():
        files = [table(tmp_path / f"{kind}-{group}.csv") for kind in ("indices", "covariates")]
        values = pd.concat(files).pivot(index="area", columns="variable", values="estimate")
        true = truth.loc[group]
        np.testing.assert_allclose(values[true.columns], true, atol=0.025)
        assert slopes.estimate[group, "d"] == pytest.approx(slope, rel=0.25)
        for index in ("h_r", "d"):
            row = slopes.loc[group, index]
            assert abs(row.estimate - np.polyfit(true.gini, true[index], 1)[0]) < 3 * row.sd


def test_a_rerun_resumes(download, tmp_path, monkeypatch):
    def run(**options):
        with pytest.warns(lprln.LprlnWarning, match="No regression"):
            metros.study([download[0]], tmp_path, groups="black", draws=40, **options)
        return table(tmp_path / "indices-black.csv")

    first = run(model="pooled", top_metros=2)
    assert first.area.nunique() == 2 and first.name[0] == f"Synthetic {first.area[0]}"
    with monkeypatch.context() as patch:
        patch.setattr(metros, "fit", None)
        assert run(model="pooled", top_metros=2).equals(first)
    assert not run(model="pooled", top_metros=2, seed=1).equals(first)


def test_a_group_with_too_few_metros_is_reported(download, tmp_path):
    with pytest.warns(lprln.LprlnWarning, match="No regression for all households"):
        assert metros.study([download[0]], tmp_path, model="prln", groups="all", top_metros=3).empty
    assert len(table(tmp_path / "indices-all.csv")) == 6


def test_a_metros_gini_from_its_counties(download):
    folder, truth = download
    tracts = lprln.read(folder).astype({"area": str})
    tracts = tracts[tracts.area.str.startswith("29001")]
    estimates = tracts.assign(area="29" + tracts.area.str[6:9], geography="county")
    counties = pd.Series("10000", estimates.area.unique())
    found = metros.metro_ginis(estimates, counties, draws=100)
    assert found.estimate.item() == pytest.approx(truth.gini["all", "10000"], abs=0.01)


def test_metro_ginis_agree_with_the_published_ones(data):
    delineation = metros.read_delineation(data / "metros/delineation-2018.csv")
    counties = delineation.set_index("county").cbsa
    counties = counties[counties.isin(["31080", "33100", "38060", "41860"])]
    found = metros.metro_ginis(lprln.read(data / "counties/2016"), counties, use="bins,mean,median")
    published = lprln.read(data / "metros/ACS_16_1YR_B19083_with_ann.csv").query(
        "statistic=='gini'"
    )
    expected = found.area.map(dict(zip(published.area, published.estimate, strict=True)))
    np.testing.assert_allclose(found.estimate, expected, atol=0.012)


def test_missing_files_and_an_output_among_the_inputs_are_named(download, tmp_path):
    folder = download[0]
    with pytest.raises(InputError, match=r"one delineation.*none"):
        metros.study([folder / "acs5-2018-B19001.csv"], tmp_path)
    with pytest.raises(InputError, match="no file or folder"):
        metros.study([tmp_path / "absent.csv"], tmp_path)
    with pytest.raises(InputError, match="is an input, and would be lost"):
        metros.study([folder], folder)
