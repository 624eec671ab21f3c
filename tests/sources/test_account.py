"""Every column is accounted for, and a user can say what the rest mean."""

import contextlib
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lprln
from lprln.cli import main
from lprln.reading import labels, numbers
from lprln.reading.labels import Item, Label
from tests.census import specimens
from tests.census.specimens import to_csv

pytestmark = pytest.mark.filterwarnings("ignore::lprln.LprlnWarning")
NAMES = [
    "Households",
    "Under $20,000",
    "$20,000 to $49,999",
    "$50,000 to $99,999",
    "$100,000 or more",
]
NAMES += ["Median income", "Mean income"]
FIGURES = {
    "Elm": [1000, 200, 400, 380, 20, 41000, 47000],
    "Ash": [800, 10, 190, 400, 200, 70000, 85000],
}
LAYOUTS = {name: rows for name, (rows, _) in specimens.LAYOUTS.items()} | {
    "wide": [["Ward", *NAMES], *([area, *row] for area, row in FIGURES.items())],
    "no total": [["Ward", *NAMES[1:]], *([area, *row[1:]] for area, row in FIGURES.items())],
    "long": [["Name", "Bracket", "Value"]]
    + [[area, *pair] for area, row in FIGURES.items() for pair in zip(NAMES, row, strict=True)],
    "areas in columns": [
        ["Income", *FIGURES],
        *map(list, zip(NAMES, *FIGURES.values(), strict=True)),
    ],
}


def write(folder, content, name="table.csv"):
    (folder / name).write_text(content if isinstance(content, str) else to_csv(content), "utf-8")
    return folder / name


def garble(label, rng):
    """A label with one letter changed."""
    letters = [at for at, letter in enumerate(label) if letter.isalpha()]
    at = rng.choice(letters)
    return f"{label[:at]}{'q' if label[at].lower() != 'q' else 'z'}{label[at + 1 :]}"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_garbled_label_or_a_stray_column_gives_the_clean_result_or_is_named(tmp_path, layout):
    rng, rows = random.Random(layout), LAYOUTS[layout]
    clean = lprln.read(write(tmp_path, rows), group="all")
    account = lprln.inspect(tmp_path / "table.csv", group="all")
    estimates = account["column"][
        account["meaning"].map(labels.parse).notna() & (account["status"] == "used")
    ]
    pieces = {piece for name in estimates for piece in (name, *name.split("!!"))}
    cells = sorted(
        {c for row in rows for c in row if isinstance(c, str) and c.strip("\xa0 ") in pieces}
    )
    trials = []
    for old in rng.sample(cells, min(len(cells), 4)):
        new = garble(old, rng)
        trials.append((new.strip("\xa0 "), [[new if c == old else c for c in row] for row in rows]))
    for name in "qzx", "$30,000 to $60,000", "Decile 9":
        stray = [[name], *([rng.randrange(100, 900)] for _ in rows[1:])]
        if layout not in ("areas in columns", "on screen"):  # where one more column is an area
            trials.append((name, [[*row, *cell] for row, cell in zip(rows, stray, strict=True)]))
    assert len(trials) >= 3
    for name, changed in trials:
        try:
            table = lprln.read(write(tmp_path, changed), group="all")
        except lprln.InputError as error:
            assert name in str(error)
        else:
            pd.testing.assert_frame_equal(table, clean, obj=name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_file_that_inspect_writes_changes_nothing(tmp_path, layout):
    path = write(tmp_path, LAYOUTS[layout])
    account = lprln.inspect(path, output=tmp_path / "columns.csv", group="all")
    assert not account.attrs["refused"]
    assert set(account["status"][:-1]) <= {"used", "not needed"}
    assert len(account) > len([name for name in LAYOUTS[layout][0] if name])
    for columns in tmp_path / "columns.csv", account:
        told = lprln.read(path, columns=columns, group="all")
        pd.testing.assert_frame_equal(told, lprln.read(path, group="all"))


def test_from_a_refusal_through_inspect_to_a_fit(tmp_path, capsys):
    text = "Nr;Viertel;bis 1000;1000 bis 3000;ab 3000;k.A.;Median\n1;Au;300;500;200;90;1800\n"
    path, columns = str(write(tmp_path, text)), tmp_path / "columns.csv"
    fit = ["fit", path, "--model", "prln", "-o", str(tmp_path / "fit")]
    assert main(fit) == 2
    assert "'bis 1000'" in (said := capsys.readouterr().err) and "lprln inspect" in said
    assert main(["inspect", path, "-o", str(columns)]) == 0
    assert "not understood" in capsys.readouterr().out
    table = pd.read_csv(columns, dtype=str)
    words = ["ignore", "area", "under 1000", "1000 to 3000", "3000 or more", "not stated", "median"]
    table.assign(meaning=[*words, "monthly"]).to_csv(columns, index=False)
    assert main([*fit, "--columns", str(columns)]) == 0
    fitted = lprln.load(tmp_path / "fit")
    assert fitted.areas[["area", "households"]].to_numpy().tolist() == [["Au", 1000]]
    assert fitted.settings["per"] == "month"
    with pytest.raises(lprln.InputError):
        lprln.inspect(path, output=path)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("ort,0_10,10_25,25_up\nAu,300,500,200", {"*": "amounts in thousands"}),
        ("k,Au\n0-10,300\n10-25,500\n25+,200", {"*": "amounts in thousands", "k": "labels"}),
        ("von,bis,Au\n0,10000,300\n10000,25000,500\n25000,,200", {"von": "from", "bis": "to"}),
        ("bis,Au\n10000,300\n25000,500\nInf,200", {"bis": "to"}),
        (
            "ort,von,zahl\nAu,0,300\nAu,10000,500\nAu,25000,200",
            {"ort": "area", "von": "from", "zahl": "value"},
        ),
        (
            "ort,klasse,zahl\nAu,1,300\nAu,2,500\nAu,3,200",
            {"ort": "area", "klasse": "labels", "zahl": "value"}
            | {"1": "under 10k", "2": "10k-25k", "3": "25k+"},
        ),
        (
            "ort,a,b,c\nAu,0.3,0.5,0.2",
            {"a": "bin 0 to 10000 in thousands", "b": "bin 10000 to 25000 in thousands"}
            | {"c": "bin 25000 or more in thousands"},
        ),
    ],
)
def test_what_a_user_can_say(tmp_path, text, columns):
    path = write(tmp_path, text)
    assert lprln.inspect(path).attrs["refused"]
    table = lprln.read(path, columns=columns)
    assert set(table["area"]) == {"Au"}
    np.testing.assert_allclose(table["estimate"], [1000, 0.3, 0.5, 0.2])
    np.testing.assert_equal(table["to"].to_numpy(), [np.nan, 10000, 25000, np.nan])


def test_a_meaning_that_is_none_is_refused(tmp_path):
    with pytest.raises(lprln.InputError, match="'avrge of all' is no meaning"):
        lprln.read(write(tmp_path, "Ward,Median,x\nA,5,6"), columns={"x": "avrge of all"})


@pytest.mark.parametrize("part", ["E", "M", "S"])
@pytest.mark.parametrize(
    "item",
    [
        *(
            labels.HOUSEHOLDS,
            labels.MEAN,
            labels.TOTAL,
            labels.GINI,
            labels.MEDIAN,
            labels.UNSTATED,
        ),
        *(
            Item("bin", *ends)
            for ends in [(-np.inf, 0), (-500, 0), (0, 0), (5, 12.5), (2000, None)]
        ),
        *(Item(name, 0, 2000) for name in ("mean", "total")),
        *(Item(name, 0.95, 1) for name in ("share", "share_mean")),
        Item("quantile", None, 0.999),
    ],
)
def test_the_file_of_columns_can_say_all_that_the_plain_layout_can(item, part):
    found = labels.parse(labels.describe(Label(item, part, "single parents")))
    assert (found.item, found.part[-1], found.universe) == (item, part, "single parents")


@settings(max_examples=300, derandomize=True)
@given(st.lists(st.text("0123456789.,-+e%$ <>*x(", max_size=8), min_size=1, max_size=3))
def test_fuzzed_cells_are_numbers_or_refused(cells):
    with contextlib.suppress(lprln.InputError):
        (parsed,) = numbers.parse([pd.Series(cells, name="x")], "a.csv")
        assert not np.isinf(parsed.values).any()
        for cell, value in zip(cells, parsed.values, strict=True):
            assert not cell.isdecimal() or value == int(cell)
