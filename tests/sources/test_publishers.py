"""Files in the shapes that publishers give them. All the names and numbers are invented."""

import json

import numpy as np
import pytest

import lprln
from tests.census import specimens
from tests.census.specimens import COUNTS, SIXTEEN, to_csv

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text, name="table.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        table = lprln.read(tmp_path / name, **options)
        assert lprln.read(table).equals(table)  # which is what a fit does
        return table

    return read


def first(table, statistic, column="estimate", area=None):
    own = table[table["area"] == (area or table["area"].iloc[0])]
    return own.loc[own["statistic"] == statistic, column].tolist()


def counts(table, area=None):
    total = first(table, "households", area=area)[0]
    return [round(share * total) for share in first(table, "bin", area=area)]


def test_the_irs_by_zip_code(read):
    returns = [900, 600, 300, 100, 80, 20]
    rows = [["STATEFIPS", "STATE", "zipcode", "agi_stub", "N1", "mars1", "A00100", "A00200"]]
    for state in 1, 2:
        for code, times in (0, 3), (700 + state, 2), (99999, 1):
            for stub, (count, mean) in enumerate(
                zip(returns, (12, 36, 60, 85, 130, 400), strict=True)
            ):
                rows.append(
                    [
                        state,
                        "XX",
                        code,
                        stub + 1,
                        f"{count * times}.0000",
                        5,
                        count * times * mean,
                        7,
                    ]
                )
    table = read(to_csv(rows))
    levels = table.groupby("area", sort=False)["geography"].first()
    assert list(levels.index) == ["01", "00701", "01-99999", "02", "00702", "02-99999"]
    assert list(levels[:2]) == ["state", "zcta"]
    assert counts(table, "00701") == [2 * count for count in returns]
    assert first(table, "bin", "from") == [0, 25e3, 50e3, 75e3, 100e3, 200e3]
    assert first(table, "mean") == pytest.approx([12e3, 36e3, 60e3, 85e3, 130e3, 400e3])
    assert (table["moe"] == 0).all()


def test_gpinter(read):
    table = read(
        "year;country;popsize;average;p;thr;bracketavg\n"
        "2012;Norland;5000;30000;0;0;12000\n;;;;0,5;25000;35000\n;;;;0,9;60000;100000\n"
        "2012;Sudland;7000;20000;0,25;9000;\n;;;;0,995;150000;\n"
    )
    assert (first(table, "households"), first(table, "mean")) == ([5000], [30000])
    assert first(table, "quantile") == [25000, 60000]
    assert first(table, "share") == pytest.approx([0.2, 14 / 30, 10 / 30])
    assert first(table, "quantile", "to", "Sudland") == [0.25, 0.995]
    assert table.attrs["year"] == 2012


PROFILE = [
    ("Population, 2021", 7000),
    ("Total - Age groups of the population - 100% data", 7000),
    ("  0 to 14 years", 900),
    ("Total - Total income groups in 2020 for the population aged 15 years and over", 6000),
    ("  Under $30,000", 3500),
    ("  $30,000 and over", 2500),
    ("Total - Income statistics for private households - 100% data", 3000),
    ("  Median total income of household in 2020 ($)", 64000),
    ("  Median after-tax income of household in 2020 ($)", 57000),
    ("    Median total income of one-person households in 2020 ($)", 31000),
    ("Total - Household total income groups in 2020 for private households - 100% data", 3005),
    ("  Under $30,000", 600),
    ("  $30,000 to $99,999", 1500),
    ("  $100,000 and over", 905),
    ("    $100,000 to $149,999", 500),
    ("    $150,000 and over", 400),
    ("Total - Household after-tax income groups in 2020 for private households - 100% data", 3000),
    ("  Under $30,000", 700),
    ("  $30,000 to $99,999", 1700),
    ("  $100,000 and over", 600),
    ("Total - Adjusted after-tax economic family income decile group - 100% data", 7000),
    ("  In bottom decile", 650),
]


@pytest.mark.parametrize("long", [False, True])
def test_canadas_census_profile(read, long):
    rows = [["Neighbourhood", "Elm", "Ash"], *([label, n, 2 * n] for label, n in PROFILE)]
    if long:
        header = "CENSUS_YEAR,DGUID,ALT_GEO_CODE,GEO_LEVEL,GEO_NAME,TNR_SF,CHARACTERISTIC_ID"
        rows = [
            f"{header},CHARACTERISTIC_NAME,C1_COUNT_TOTAL,SYMBOL,C2_COUNT_MEN+,SYMBOL".split(",")
        ]
        for code, name in ("9990001.01", "Elm"), ("9990002.00", "Ash"):
            where = [2021, f"2021S0507{code}", code, "Census tract", name, 2.5]
            rows += [[*where, k, *line, "", "", "..."] for k, line in enumerate(PROFILE)]
    table = read(to_csv(rows)) if long else read(to_csv([r for r in rows if "Median" not in r[0]]))
    assert first(table, "bin") == pytest.approx(np.array([600, 1500, 500, 400]) / 3000)
    assert first(table, "quantile") == ([64000] if long else [])
    assert table["area"].nunique() == 2
    assert (table.attrs["currency"], table.attrs["year"]) == ("CAD", 2020)
    if long:
        after = read(to_csv(rows), universe="after tax")
        assert (counts(after), first(after, "quantile")) == ([700, 1700, 600], [57000])


@pytest.mark.parametrize(
    ("codes", "areas"), [((1004, 75999), ["01004", "75999"]), ((1, "2A"), ["01", "2A"])]
)
def test_filosofis_communes_and_departements(read, codes, areas):
    table = read(
        "CODGEO;NBMEN19;NBPERS19;Q119;Q219;Q319;Q3_Q1;D119;D919;RD;GI19;AGE1Q219\n"
        f"{codes[0]};800;2100;15000;20500;27000;12000;11000;35000;3,2;0,251;18000\n"
        f"{codes[1]};90;200;s;22000;s;s;s;s;s;s;s\n"
    )
    assert list(table["area"].unique()) == areas
    assert first(table, "quantile") == [11000, 15000, 20500, 27000, 35000]
    assert (first(table, "households"), first(table, "gini")) == ([2100], [0.251])
    assert (table.attrs["unit"], table.attrs["year"]) == ("consumption unit", 2019)


def italy(places, *rows):
    brackets = ("minore o uguale a zero", "da 0 a 10000", "da 10000 a 55000", "oltre 55000")
    header = ["Anno di imposta", *places, "Denominazione Comune", "Numero contribuenti"]
    header += ["Reddito imponibile - Frequenza", "Reddito imponibile - Ammontare in euro"]
    for bracket in brackets:
        header += [
            f"Reddito complessivo {bracket} euro - {n}" for n in ("Frequenza", "Ammontare in euro")
        ]
    return "\n".join([";".join(header), *rows])


def test_italys_blanks_are_bounded_counts(read):
    table = read(
        italy(
            ["Codice Istat Comune"],
            "2019;1901;Roccafinta;85;82;1500000;0;0;30;150000;50;1100000;;",
            "2019;101902;Valfinta;210;200;4000000;4;-900;60;300000;130;3000000;10;800000",
            "2019;0;0;50;50;90000;0;0;50;90000;0;0;0;0",
        )
    )
    assert list(table["area"].unique()) == ["001901", "101902"]
    np.testing.assert_equal(first(table, "bin"), [0, 30 / 80, 50 / 80, NAN])
    for statistic, bounds in (
        ("households", (82, 85)),
        ("bin", (1 / 80, 3 / 80)),
        ("mean", (18750, 21937.5)),
    ):
        found = [first(table, statistic, name)[-1] for name in ("at_least", "at_most")]
        assert found == pytest.approx(bounds)
    assert table.loc[table["area"] == "101902", "at_most"].isna().all()


def test_italy_below_the_comune(read):
    row = "2019;{};58999;Romafinta;210;200;4000000;4;-900;60;300000;130;3000000;10;800000"
    table = read(italy(["CAP", "Codice Istat Comune"], row.format(118), row.format(119)))
    assert list(table["area"].unique()) == ["00118", "00119"]
    assert counts(table) == [4, 60, 130, 10]


def test_australias_datapack(read):
    table = read(
        "SA1_CODE_2021,Negative_Nil_income_Tot,HI_1_799_Fam_households,HI_1_799_Tot,"
        "HI_800_more_Tot,Partial_income_stated_Tot,All_incomes_not_stated_Tot,Tot_Tot\n"
        "99901,20,100,380,600,70,30,1100\n"
    )
    assert (counts(table), table.attrs["per"]) == ([20, 380, 600], "week")
    assert first(table, "households", "caution") == ["unstated"]


def test_nomis_with_errors_in_per_cent(read):
    rows = [["date", 2023], ["pay", "Weekly pay - gross"]]
    rows += [["confidence", "Standard error as a percentage of the figure"], []]
    rows += [["borough", "Number of jobs", None, "Median", None, "10 percentile", None]]
    rows += [[None, *["number", "conf %"] * 3], ["Upton", 9000, 10, 500, 4, "#", "#"]]
    table = read(to_csv(rows))
    assert (first(table, "quantile"), first(table, "households")) == ([500], [9000])
    assert first(table, "quantile", "moe") == pytest.approx([1.645 * 20])
    assert [table.attrs[name] for name in ("year", "per", "universe")] == [2023, "week", "jobs"]


def test_social_explorers_median_and_gini(read):
    table = read(
        "Geo_GEOID,SE_A00001_001,SE_A14006_001,SE_A14028_001\n14000US29019000200,900,52000,0.44"
    )
    assert (first(table, "quantile"), first(table, "gini")) == ([52000], [0.44])


@pytest.mark.parametrize(
    ("title", "code", "years", "facts"),
    [
        ("Household Income in the Past 12 Months", "B19001", "2013-2017", (2017, 5)),
        ("Household Income in 1999", "NP052A", "2000", (1999, None)),
    ],
)
def test_nhgis_with_two_headers(read, tmp_path, title, code, years, facts):
    words = specimens.bin_labels(SIXTEEN)
    names = [f"QQ1E{k + 2:03}" if code == "B19001" else f"GQQ{k + 1:03}" for k in range(16)]
    book = [f"Year: {years}", f"Table 1: {title}", f"Source code: {code}"]
    book += [f"{name}: {label}" for name, label in zip(names, words, strict=True)]
    (tmp_path / "table_codebook.txt").write_text("\n".join(book))
    second = ["GIS Join Match Code", "Data File Year", *words]
    table = read(
        to_csv([["GISJOIN", "YEAR", *names], second, ["G2900190000200", years, *COUNTS[0]]])
    )
    assert counts(table, "29019000200") == list(COUNTS[0])
    assert (table.attrs["year"], table.attrs["period"]) == facts
    if code == "B19001":  # the codebook alone tells the period
        assert read(to_csv([["GISJOIN", *names], ["G290", *COUNTS[0]]])).attrs["period"] == 5


def test_nhgis_without_incomes(read, tmp_path):
    (tmp_path / "table_codebook.txt").write_text(
        "Table 1: Sex\nSource code: B01001\nQQ2E001: Total"
    )
    with pytest.raises(lprln.InputError, match="holds table B01001"):
        read("GISJOIN,QQ2E001\nG2900190,500\n")


def test_the_short_tracts_of_2000(read):
    header = [*(f"P052{line:03}" for line in range(1, 18)), "state", "county", "tract"]
    rows = [[2000, *COUNTS[0].tolist(), "29", "019", tract] for tract in ("0021", "002201")]
    assert list(read(json.dumps([header, *rows]))["area"].unique()) == [
        "29019002100",
        "29019002201",
    ]


def test_b19037_by_age(read):
    lines = [0, *(n for age in range(1, 5) for n in (2000 * age, *COUNTS[0] * age))]
    text = to_csv([["GEOID", *(f"B19037_{k + 1:03}E" for k in range(69))], ["29019000200", *lines]])
    with pytest.raises(lprln.InputError, match=r"65 and over.*--universe"):
        read(text)
    for universe, age in ("householders under 25", 1), ("45-64", 3), ("65+", 4):
        assert counts(read(text, universe=universe)) == list(COUNTS[0] * age)


@pytest.mark.parametrize(("year", "owners", "renters"), [(2016, 2, 3), (2017, 3, 5)])
def test_s2503s_owners_and_renters(read, year, owners, renters):
    header = [
        f"S2503_C0{column}_{line:03}E" for column in (1, owners, renters) for line in range(1, 13)
    ]
    blocks = [[1000, *[10] * 10, 0], [600, 0, *[10] * 10], [400, 50, *[5] * 10]]
    text = to_csv([["GEOID", *header], ["29019000200", *np.ravel(blocks)]])
    assert counts(read(text, year=year, universe="renters"))[:2] == [200, 20]
    assert counts(read(text, year=year, universe="owners"))[:2] == [0, 60]
    assert counts(read(text, year=year))[:2] == [100, 100]


def test_a_factfinder_profile_without_labels(read):
    with pytest.raises(lprln.InputError, match="row of labels is missing"):
        read("GEO.id2,HC01_VC74,HC01_VC75\n29019000200,900,40\n", "ACS_12_5YR_DP03.csv")


@pytest.mark.parametrize(
    ("header", "row", "edges", "expected"),
    [
        (
            "hh,hh_0_50k,hh_50_100k,hh_100_150k,hh_150k_plus",
            "900,400,300,150,50",
            [0, 5e4, 1e5, 15e4],
            None,
        ),
        (
            "Total,R0,R1 - R4800,R4801 or more,Unspecified",
            "910,100,300,500,10",
            [0, 0, 4800],
            [100, 300, 500],
        ),
        (
            'Total,"$1-$399 ($1-$20,799)","$400 or more ($20,800 or more)"',
            "900,300,600",
            [0, 400],
            None,
        ),
        (
            "Total,Under 10k,10k+,Not stated,Not applicable",
            "1500,300,600,200,400",
            [0, 1e4],
            [300, 600],
        ),
        ("Total,Under 10k %,10k+ %,Not stated %", "1000,30,60,10", [0, 1e4], [300, 600]),
        (
            "Total,Under 10k,10k+,10k-20k,20k+",
            "900,300,600,400,200",
            [0, 1e4, 2e4],
            [300, 400, 200],
        ),
        ("Total,Under 10k,Under 20k", "900,300,700", [0, 1e4, 2e4], [300, 400, 200]),
        ("Under 10k,Under 20k,20k+", "300,700,200", [0, 1e4, 2e4], [300, 400, 200]),
        ("Total,10k or more,20k or more", "900,600,200", [0, 1e4, 2e4], [300, 400, 200]),
        ("Total,Under 10k,Under 20k", "20,3,14", [0, 1e4, 2e4], [3, 11, 6]),  # 3% of 20 is no count
        ("Total,10k or more,20k or more", "20,17,6", [0, 1e4, 2e4], [3, 11, 6]),
        ("Total,Under 10k,Under 20k", "40,25,75", [0, 1e4, 2e4], [10, 20, 10]),  # 75 is over 40
        ("Total,Under 10k,Under 20k,20k+", "90,30,70,20", [0, 1e4, 2e4], [30, 40, 20]),
        (
            "Total,Under 10k in per cent,Under 20k in per cent",
            "90,30,70",
            [0, 1e4, 2e4],
            [27, 36, 27],
        ),
        ("Total,Under 10k,Under 20k", "1000,12.5,40.5", [0, 1e4, 2e4], [125, 280, 595]),
    ],
)
def test_bins_of_other_kinds(read, header, row, edges, expected):
    table = read(f"Ward,{header}\nG100,{row}\n")
    assert first(table, "bin", "from", "G100") == edges
    assert counts(table) == (expected or [int(cell) for cell in row.split(",")[1:]])


def test_the_acs_ten_bins_as_counts_and_ids_that_are_no_geoids(read):
    rows = [["Geo_FIPS", *specimens.bin_labels(specimens.TEN)], ["99001000100", *range(95, 105)]]
    assert counts(read(to_csv(rows)), "99001000100") == list(range(95, 105))


def test_bins_down_the_rows(read):
    table = read("top,label,total,flats\n20,under 20k,500,400\nInf,20k or more,700,100\n")
    assert (counts(table, "total"), counts(table, "flats")) == ([500, 700], [400, 100])
    table = read("Bracket,Elm,Ash,Elm n,Ash n\nunder 20k,25.0,12.5,50,50\n20k+,75.0,87.5,150,350\n")
    assert (table["area"].nunique(), counts(table, "Ash")) == (2, [50, 350])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ward,Total,Under 10k,10k+\nA,1500,300,600", "add up to 900 of 1,500"),
        ("Ward,Total,Under 10k,10k-20k\nA,1000,300,680", "add up to 980 of 1,000"),
        ("Ward,Under 10k,20k+\nA,300,600", "gap between 'Under 10k' and '20k\\+'"),
        ("Ward,Under 10k,10k+,10k-20k,20k+\nA,300,900,400,200", "'10k\\+' is not the sum"),
        ("Ward,Under 10k,Under 20k\nA,300,700", "cumulative"),
        ("Ward,Total,Under 10k,Under 20k\nA,90,30,70", "counts or per cents: add the words"),
        ("Ward,Median,Decile 1,Decile 9\nA,300,100,700", "'Decile 1'.*percentile"),
        (
            "Ward,Median weekly income,Mean annual income\nA,300,17000",
            "by the week and by the year",
        ),
    ],
)
def test_what_is_left_is_never_fitted(read, text, message):
    with pytest.raises(lprln.InputError, match=f"{message}.*lprln inspect"):
        read(text)
