"""Other publishers' files and hand-made sheets. All the numbers are invented."""

import contextlib
import json
import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lprln
from lprln.cli import main
from lprln.reading import labels
from tests.census import specimens
from tests.census.specimens import B19001, COUNTS, HOUSEHOLDS, IDS, MEDIANS, NAMES, SIXTEEN, to_csv

pytestmark = pytest.mark.filterwarnings("error")
LABELS = specimens.bin_labels(SIXTEEN)
SHARES = COUNTS / np.c_[HOUSEHOLDS]


def read(folder, rows, name="table.csv", **options):
    (folder / name).write_text(to_csv(rows), encoding="utf-8")
    return lprln.read(folder / name, **options)


def values(table, statistic, column="estimate"):
    return table.loc[table["statistic"] == statistic, column].to_numpy()


def check(table, areas=IDS):
    assert list(table["area"].unique()) == areas
    np.testing.assert_allclose(values(table, "bin"), SHARES.ravel())
    np.testing.assert_equal(values(table, "bin", "from")[:16], 1000 * np.array(SIXTEEN))
    np.testing.assert_equal(values(table, "households"), HOUSEHOLDS)


def wide(names, first="GEOID", areas=IDS, extra=()):
    columns = np.column_stack([HOUSEHOLDS, COUNTS, *extra]).tolist()
    return [[first, *names], *([area, *row] for area, row in zip(areas, columns, strict=True))]


def ids(stem, form="{}_{:03}E", first=1):
    return [form.format(stem, first + line) for line in range(17)]


def test_social_explorer_by_its_ids_with_and_without_labels(tmp_path):
    rows = wide([*ids("SE_A14001", "{}_{:03}"), "SE_A14006_001"], "Geo_FIPS", extra=[MEDIANS])
    words = ["FIPS", "Households:", *(f"Households: {label}" for label in LABELS)]
    for own in (
        rows,
        [[*words, "Median Household Income (In 2019 Inflation Adjusted Dollars)"], *rows],
    ):
        check(table := read(tmp_path, own))
        np.testing.assert_equal(values(table, "quantile"), MEDIANS)
    assert table.attrs["year"] == 2019


def test_nhgis_by_its_codebook(tmp_path):
    joins = [f"G{area[:2]}0{area[2:5]}0{area[5:]}" for area in IDS]
    rows = wide(ids("ZQ7X", "{}E{:03}"), "GISJOIN", joins)
    with pytest.raises(lprln.InputError, match="codebook"):
        read(tmp_path, rows, "nhgis0007_tract.csv")
    lines = [
        f"    {name}:   {label}"
        for name, label in zip(rows[0][1:], ["Total", *LABELS], strict=True)
    ]
    head = ["Table 1:  Household Income", "Source code: B19001", "NHGIS code:  ZQ7X"]
    (tmp_path / "nhgis0007_tract_codebook.txt").write_text("\n".join(head + lines))
    check(lprln.read(tmp_path))
    check(lprln.read(tmp_path / "nhgis0007_tract.csv"))


def test_census_reporters_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, unit in ("B19001 Values", np.ones(2)), ("B19001 Percentages", np.array(HOUSEHOLDS)):
        sheet = book.create_sheet(title)
        sheet.append(["B19001", "Household Income"])
        sheet.append([None, "Uptown", None, "Docks", None])
        sheet.append([None, *["Value", "Error"] * 2])
        for label, counts, margins in B19001:
            sheet.append([label, *(np.transpose([counts, margins]) / unit[:, None]).ravel()])
    book.save(tmp_path / "acs2019_5yr_B19001.xlsx")
    check(table := lprln.read(tmp_path), ["Uptown", "Docks"])
    np.testing.assert_equal(values(table, "households", "moe"), [140, 95])


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_stata_and_parquet(tmp_path, suffix):
    header, *rows = wide([name.lower() for name in ids("B19001")])
    frame, path = pd.DataFrame(rows, columns=header), tmp_path / f"income.{suffix}"
    frame.to_stata(path) if suffix == "dta" else frame.to_parquet(path)
    check(lprln.read(path))


def test_censusdatas_index():
    header, *rows = wide(ids("B19001"))
    where = "{}: Summary level: 140, state:{}> county:{}> tract:{}"
    index = [where.format(name, a[:2], a[2:5], a[5:]) for name, a in zip(NAMES, IDS, strict=True)]
    table = lprln.read(pd.DataFrame([row[1:] for row in rows], index, header[1:]))
    check(table)
    assert list(table["name"].unique()) == NAMES


@pytest.mark.parametrize(
    ("stem", "form", "universe", "year"),
    [("B19101", "{}_{:03}E", "families", None), ("P052", "{}{:03}", "households", 1999)],
)
def test_other_tables_of_sixteen_bins(tmp_path, stem, form, universe, year):
    check(table := read(tmp_path, wide(ids(stem, form))))
    assert (table.attrs["universe"], table.attrs["year"]) == (universe, year)


def test_owners_and_renters_are_never_mixed(tmp_path):
    owners, renters = np.arange(1, 12), np.arange(11, 0, -1) * 2
    header = ["GEOID", *(f"B25118_{line:03}E" for line in range(1, 26))]
    rows = [header, [IDS[0], 198, 66, *owners, 132, *renters]]
    with pytest.raises(lprln.InputError, match=r"owners and of renters.*--universe"):
        read(tmp_path, rows)
    table = read(tmp_path, rows, universe="renters")
    np.testing.assert_allclose(values(table, "bin"), renters / 132)
    assert lprln.fit(table, "prln").settings["universe"] == "renters"


def test_families_beside_households_are_left_out_aloud(tmp_path):
    read(tmp_path, wide(ids("B19101")), "families.csv")
    read(tmp_path, wide(ids("B19001")), "homes.csv")
    with pytest.warns(lprln.LprlnWarning, match="families.csv"):
        assert lprln.read(tmp_path).attrs["universe"] == "households"


def test_households_from_b11001_and_from_the_sum_of_bins(tmp_path):
    table = read(tmp_path, [["GEOID", "B19013_001E", "B11001_001E"], [IDS[0], 52000, 640]])
    assert values(table, "households") == [640]
    single = [["GEOID", *ids("B19001B")[1:]], [IDS[0], *COUNTS[0]], [IDS[1], 1, *[0] * 15]]
    np.testing.assert_equal(values(read(tmp_path, single), "households"), [2000, 1])


def test_dp03_of_2009_is_a_line_later(tmp_path):
    counts = (specimens.PERCENTS[0] * 20).round().astype(int)
    rows = [["GEOID", *(f"DP03_{line:04}E" for line in range(51, 65))]]
    rows.append([IDS[0], 7, 2000, *counts, 63125, 81950])
    with pytest.raises(lprln.InputError, match="--year"):
        read(tmp_path, rows)
    table = read(tmp_path, rows, year=2009)
    assert [values(table, name)[0] for name in ("households", "quantile", "mean")] == [
        2000,
        63125,
        81950,
    ]


def test_the_caller_names_the_year_the_ids_and_the_columns(tmp_path, capsys):
    names = ["hh", *(f"v{knot}" for knot in SIXTEEN)]
    header, *rows = wide(names, "patch", ["a", "b"])
    stacked = [["row", "year", *header]] + [
        [k, year, area, *(n * (1 + (year < 2020)) for n in numbers)]
        for year in (2015, 2020)
        for k, (area, *numbers) in enumerate(rows)
    ]
    columns = dict(zip(names, ids("B19001"), strict=True))
    with pytest.raises(lprln.InputError, match="--columns"):
        read(tmp_path, stacked, year=2020)
    with pytest.raises(lprln.InputError, match=r"2015.*2020.*--year"):
        read(tmp_path, stacked, columns=columns, id="patch")
    check(read(tmp_path, stacked, columns=columns, id="patch", year=2020), ["a", "b"])
    (tmp_path / "names.json").write_text(json.dumps(columns))
    flags = ["--id", "patch", "--year", "2020", "--columns", str(tmp_path / "names.json")]
    main(
        ["fit", str(tmp_path / "table.csv"), *flags, "--model", "prln", "-o", str(tmp_path / "fit")]
    )
    assert (
        "B19001; 2020; all households; 2 areas, level unknown; using 16 bins"
        in capsys.readouterr().err
    )


def test_tidycensus_with_renamed_variables(tmp_path):
    header, *rows = specimens.tidycensus()
    rows = [header, *([*row[:2], f"inc{row[2][-2:]}", *row[3:]] for row in rows)]
    with pytest.raises(lprln.InputError, match="renamed"):
        read(tmp_path, rows)
    check(read(tmp_path, rows, columns={f"inc{k:02}": f"B19001_{k:03}" for k in range(1, 18)}))


@pytest.mark.parametrize(
    ("name", "areas", "level"),
    [
        ("zip", ["63101", "12180"], "zcta"),
        ("GEO_ID", ["8600000US63101", "8600000US12180"], "zcta"),
        ("neighborhood", ["Uptown", "Docks"], ""),
    ],
)
def test_a_code_without_a_state_is_not_grouped_by_one(tmp_path, name, areas, level):
    table = read(tmp_path, wide(ids("B19001"), name, areas))
    check(table, [area.removeprefix("8600000US") for area in areas])
    assert set(table["geography"]) == {level}
    with pytest.raises(lprln.InputError, match="state"):
        lprln.fit(table, "prln").combine("state")


def test_five_bare_digits_are_grouped_only_with_a_warning(tmp_path):
    fit = lprln.fit(read(tmp_path, wide(ids("B19001"), areas=["29019", "12180"])), "prln")
    with pytest.warns(lprln.LprlnWarning, match="ZIP codes"):
        fit.combine("state")


@pytest.mark.parametrize(
    ("parent", "own", "codes", "areas"),
    [
        ("state", "congressional district", ("29", "03", "04"), ["2903", "2904"]),
        (
            "metropolitan statistical area/micropolitan statistical area",
            "metropolitan division",
            ("16980", "16984", "20994"),
            ["1698016984", "1698020994"],
        ),
    ],
)
def test_districts_and_divisions_keep_their_own_ids(tmp_path, parent, own, codes, areas):
    header, *rows = wide(ids("B19001"), own, codes[1:])
    check(read(tmp_path, [[parent, *header], *([codes[0], *row] for row in rows)]), areas)


def test_what_was_read_is_checked_against_itself(tmp_path):
    names = ["Total", *LABELS, "Median income"]
    with pytest.warns(lprln.LprlnWarning, match="median lies outside"):
        read(tmp_path, wide(names, extra=[[6312, 7541]]))
    odd = ["Total", *(f"{label} kittens" for label in LABELS), "Median income"]
    with pytest.raises(lprln.InputError, match=r"kittens.*looks like a range.*lprln inspect"):
        read(tmp_path, wide(odd, extra=[MEDIANS]))


def test_a_sheet_with_units_a_total_and_thousands_marks_in_its_ids(tmp_path):
    header, *rows = wide(["Total", *LABELS], areas=["29,019,000,200", "29,019,000,300"])
    total = ["Total", sum(HOUSEHOLDS), *COUNTS.sum(axis=0)]
    table = read(tmp_path, [header, ["", *["number"] * 17], *rows, total])
    check(table[table["area"] != "Total"], ["29019000200", "29019000300"])
    with pytest.warns(lprln.LprlnWarning, match="another level: Total"):
        assert lprln.fit(table, "prln").combine("all").areas["households"][0] == sum(HOUSEHOLDS)


def test_a_saved_error_page_is_named(tmp_path):
    (tmp_path / "acs.csv").write_text("<html><h1>Invalid Key</h1></html>")
    with pytest.raises(lprln.InputError, match=r"error page .*Invalid Key"):
        lprln.read(tmp_path / "acs.csv")


def test_a_bin_of_no_income_is_kept():
    bins = {"Region": ["x"], "No income": 20, "$1-$499": 150, "$500-$1,499": 280, "$1,500+": 50}
    fit = lprln.fit(pd.DataFrame(bins), "prln")
    assert fit.cdf(500)["estimate"].item() == pytest.approx(170 / 500)


SPELLINGS = [
    ("Less than ${:,}", lambda a, b: f"${a:,} to ${b - 1:,}", "${:,} or more"),
    ("under {}", lambda a, b: f"${a // 1000}k-{b // 1000}k", "{}+"),
    ("< {:,}", lambda a, b: f"{a:,} – {b - 1:,}".replace(",", "\u202f"), "{:,} and over"),
    ("Up to €{}", lambda a, b: f"€{a + 1} — €{b}", "More than €{}"),
    ("income_lt_{}", lambda a, b: f"income_{a}_{b - 1}", "income_{}_plus"),
    ("Below {}", lambda a, b: f"{a:,}−{b:,}".replace(",", "’"), "≥ {}"),
]


@pytest.mark.parametrize("spelling", range(len(SPELLINGS)))
@pytest.mark.parametrize("shape", ["wide", "long", "areas in columns"])
@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_table_in_every_shape_and_spelling(tmp_path, spelling, shape, separator, encoding):
    rng = random.Random(f"{spelling} {shape} {separator} {encoding}")
    edges = [1000 * edge for edge in sorted(rng.sample(range(5, 401), rng.randint(3, 9)))]
    first, between, last = SPELLINGS[spelling]
    names = [first.format(edges[0]), *map(between, edges, edges[1:]), last.format(edges[-1])]
    areas = ["Uptown", "Docks", "Old Mill"]
    counts = pd.DataFrame([[rng.randrange(40, 900) for _ in names] for _ in areas], areas, names)
    frame = {
        "wide": counts.reset_index(names="Neighborhood"),
        "long": counts.stack().rename_axis(["Name", "Bracket"]).reset_index(name="Households"),
        "areas in columns": counts.T.reset_index(names="Income"),
    }[shape]
    path = tmp_path / "mine.csv"
    frame.to_csv(path, sep=separator, encoding=encoding, index=False)
    table = lprln.read(path)
    assert list(table["area"].unique()) == areas
    assert list(values(table, "bin", "from")) == [0, *edges] * 3
    np.testing.assert_allclose(values(table, "bin"), counts.div(counts.sum(axis=1), axis=0).stack())


WORDS = [*LABELS[:3], LABELS[-1], *IDS, *ids("B19001")[:3], "B19013_001E", "B19013_001M", "", " "]
WORDS += ["area", "statistic", "estimate", "moe", "bin", "from", "to", "Label", "variable", "year"]
WORDS += ["GEOID", "NAME", "state", "tract", "Total", "Median", "Estimate", "a!!b", "0", "12", "-5"]
WORDS += ["1,5", "2019", "1e999", "nan", "Under 10k", "10k+", "No income", "GISJOIN", "p90", "mean"]
PIECES = ["$", "k", " to ", "-", "under ", "+", "(", ")", ".", ",", "0", "9", "15", " ", "p", "%"]
GRIDS = [wide(ids("B19001")), wide(["Total", *LABELS])]
GRIDS += [rows for rows, _ in specimens.LAYOUTS.values()]


def fuzz(rng, words, longest):
    """One of some words, or as often any short text: ASCII, Latin, or of any script."""
    last = rng.choice([0x7F, 0x2FF, 0xD7FF])
    text = "".join(chr(rng.randint(0, last)) for _ in range(rng.randint(0, longest)))
    return rng.choice([rng.choice(words), text])


def test_fuzzed_labels_mean_a_range_or_nothing():
    rng, ranges = random.Random(0), 0
    for _ in range(5000):
        pieces = [fuzz(rng, PIECES, 3), *rng.choices(PIECES, k=rng.randint(0, 7))]
        found = labels.parse("".join(rng.sample(pieces, len(pieces))))
        if found and found.item.statistic == "bin" and found.item.high is not None:
            assert found.item.low <= found.item.high, pieces
            ranges += 1
    assert ranges > 10


@pytest.mark.parametrize("grid", range(len(GRIDS)))
def test_fuzzed_grids_are_read_or_refused(tmp_path, grid):
    rng, path = random.Random(grid), tmp_path / "mine.csv"
    for _ in range(22):
        width = rng.randint(2, 40)
        rows = [list(row[:width]) for row in GRIDS[grid]]
        for _ in range(rng.randint(1, 8)):
            row = rng.choice(rows[:5])
            row[rng.randrange(min(len(row), 7))] = fuzz(rng, WORDS, 6)
        path.write_text(to_csv(rows), encoding="utf-8")
        for source in path, pd.DataFrame(rows[1:], columns=rows[0]):
            quiet = warnings.catch_warnings(action="ignore", category=lprln.LprlnWarning)
            with quiet, contextlib.suppress(lprln.InputError):
                assert len(lprln.read(source)) > 0
