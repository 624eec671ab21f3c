"""A stand-in for the Census Bureau's servers, on loopback, that serves synthetic tables.

    with mock_census(tracts, metros, covariates) as server:
        lprln.fetch(2018, folder, top_metros=10)

`tracts` maps a GEOID to {"all": incomes, "black": incomes, "white": incomes}. The incomes are
the survey's sample, and each stands for `weight` households. Without "all", it is the union.
`metros` maps a county to its CBSA code. `covariates` maps a CBSA code to {variable: value}, with
shares on 0 to 1; ("unemployed", "black") is a key for one group. What is not given is random,
except "gini" and a race's "per_capita_income", which then come from the incomes. Published
percentages have one decimal.

It shares no code with lprln, so that it checks the package's variable ids.
"""

import io
import json
import os
import re
import socket
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import openpyxl

KEY = "0123456789abcdef-synthetic"
Z = 1.645
NO_ESTIMATE, NO_MARGIN, OPEN, CONTROLLED = -666666666, -222222222, -333333333, -555555555
SIXTEEN = [10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200]
TEN = [10, 15, 25, 35, 50, 75, 100, 150, 200]
ELEVEN = [5, 10, 15, 20, 25, 35, 50, 75, 100, 150]
SUFFIXES = {"": "all", "A": "white", "B": "black", "H": "white-non-hispanic", "I": "hispanic"}
SUFFIXES |= {"C": "american-indian", "D": "asian", "E": "pacific-islander", "F": "other"}
SUFFIXES |= {"G": "two-or-more"}
METRO = "metropolitan statistical area/micropolitan statistical area"
TYPICAL = {
    "population": 1e6,
    "unemployed": 0.06,
    "high_school": 0.8,
    "per_capita_income": 3e4,
    "female_householder": 0.45,
    "over_65": 0.15,
    "under_18": 0.23,
    "foreign_born": 0.1,
    "construction": 0.06,
    "manufacturing": 0.1,
    "fire": 0.07,
    "professional": 0.45,
    "same_house": 0.75,
    "same_county": 0.08,
    "new_housing": 0.03,
}


def income_tables(incomes, weight, year):
    """{variable without its E or M: (estimate, margin)} for one sample of incomes."""
    x, n = np.sort(incomes), len(incomes)
    total = (n * weight, round(0.3 * Z * weight * np.sqrt(n)) + 5)
    nothing = (NO_ESTIMATE, NO_MARGIN)

    def counts(knots):
        found = np.bincount(np.searchsorted(knots, x / 1000, "right"), minlength=len(knots) + 1)
        return [(int(c * weight), round(Z * weight * np.sqrt(c)) or 12) for c in found]

    def percents(knots):
        if not n:
            return [nothing] * (len(knots) + 1)
        p = np.array([count for count, _ in counts(knots)]) / total[0]
        margins = Z * np.sqrt(np.maximum(p * (1 - p), 1 / n) / n)
        return list(zip((100 * p).round(1), (100 * margins).round(1).clip(0.1), strict=True))

    def quantile(level):
        if n < 3:
            return nothing
        step = Z * np.sqrt(level * (1 - level) / n)
        low, value, high = np.quantile(x, np.clip([level - step, level, level + step], 0, 1))
        if not 2500 <= value <= 250000:
            return (2499 if value < 2500 else 250001), OPEN
        return round(value), round((high - low) / 2) + 1

    def rough(value, relative, digits=None):
        return round(value, digits), round(abs(value) * relative / np.sqrt(n), digits)

    mean = aggregate = gini = nothing
    means = shares = [nothing] * 6
    if n >= 3:
        spread = Z * x.std() / x.mean()
        mean, aggregate = rough(x.mean(), spread), rough(x.sum() * weight, spread)
        lorenz = np.r_[0, np.cumsum(x)] / x.sum()
        gini = rough(1 - (lorenz[1:] + lorenz[:-1]).sum() / n, 1.5, 4)
        at = np.interp([0, 0.2, 0.4, 0.6, 0.8, 1, 0.95], np.linspace(0, 1, n + 1), lorenz)
        parts = [*np.diff(at[:6]), 1 - at[6]]
        shares = [rough(100 * part, 2, 2) for part in parts]
        means = [
            rough(x.mean() * part / w, 2) for part, w in zip(parts, [0.2] * 5 + [0.05], strict=True)
        ]
    median = quantile(0.5)
    by_size = [(int(c * weight), 12) for c in np.bincount(np.arange(n) % 6, minlength=6)]
    tables = {
        "B11016_": [total, total, *by_size, *[(0, 12)] * 8],  # of two to seven, in turn
        "B25009_": [total, *[(0, 12)] * 8, total, (0, 12), *by_size],
        "B19019_": [median, nothing, *[median] * 6],
        "B19001_": [total, *counts(SIXTEEN)],
        "B19013_": [median],
        "B19101_": [total, *counts(SIXTEEN)],  # every household is a family, and rents
        "B19113_": [median],
        "B25118_": [total, *[(0, 12)] * 12, total, *counts(ELEVEN)],
        "B25119_": [median, nothing, median],
        "B19025_": [aggregate],
        "B19080_": [quantile(level) for level in (0.2, 0.4, 0.6, 0.8, 0.95)],
        "B19081_": means,
        "B19082_": shares,
        "B19083_": [gini],
        "S1901_C01_": [total, *percents(TEN), median, mean],
        "S2503_C01_": [total, *(counts if year >= 2017 else percents)(ELEVEN), median],
        "S2503_C02_": [total, *percents(ELEVEN)[:: 1 if year >= 2017 else -1], median],
    }
    return {f"{t}{i:03}": line for t, lines in tables.items() for i, line in enumerate(lines, 1)}


def covariate_tables(code, given):
    """The variables from which a metro's covariates are derived."""
    rng = np.random.default_rng(int(code))
    value = {name: typical * rng.uniform(0.8, 1.2) for name, typical in TYPICAL.items()} | given
    for group, part in ("black", 0.15), ("white", 0.7):
        value.setdefault(("population", group), value["population"] * part * rng.uniform(0.8, 1.2))
        for name in "unemployed", "high_school":
            value.setdefault((name, group), value[name] * rng.uniform(0.95, 1.05))
    people = value["population"]
    rest = (value["professional"] - value["fire"]) / 4
    percents = {
        "S2301_C04_001": value["unemployed"],
        "S2301_C04_012": value["unemployed", "white"],
        "S2301_C04_013": value["unemployed", "black"],
        "S1501_C02_014": value["high_school"],
        "S1501_C02_029": value["high_school", "white"],
        "S1501_C02_035": value["high_school", "black"],
        "S0101_C02_026": 1 - value["under_18"],
        "S0101_C02_030": value["over_65"],
        "DP02_0092P": value["foreign_born"],
        "DP04_0017P": value["new_housing"],
    }
    counts = {
        "B02001_002": value["population", "white"],
        "B02001_003": value["population", "black"],
        "B19301_001": value["per_capita_income"],
        "B09019_005": people / 4 * (1 - value["female_householder"]),
        "B09019_006": people / 4 * value["female_householder"],
        "B07204_001": people,
        "B07204_002": people * value["same_house"],
        "B07204_005": people * value["same_county"] / 4,
        "B07204_008": people * value["same_county"] * 3 / 4,
        "S2405_C01_001": people / 2,
        "S2405_C01_003": people / 2 * value["construction"],
        "S2405_C01_004": people / 2 * value["manufacturing"],
        "S2405_C01_009": people / 2 * value["fire"],
        **{f"S2405_C01_{line:03}": people / 2 * rest for line in (8, 10, 11, 14)},
    }
    lines = {name: (round(100 * share, 1), 0.1) for name, share in percents.items()}
    lines |= {
        name: (round(count), round(2 * np.sqrt(abs(count)))) for name, count in counts.items()
    }
    for suffix, group in ("A", "white"), ("B", "black"):
        if ("per_capita_income", group) in given:  # this replaces the aggregate of the incomes
            income = given["per_capita_income", group] * value["population", group]
            lines[f"B19025{suffix}_001"] = round(income), round(income / 100)
    lines["B02001_001"] = round(people), CONTROLLED
    if "gini" in given:
        lines["B19083_001"] = round(given["gini"], 4), 0.002
    return lines


class Census:
    """The data behind the server, its log of requests, and the failures that it is to stage.

    Each item of `failures` is used up by one request: None, "reset", "stall", "truncated",
    "maintenance", "key page" or a status.
    """

    def __init__(self, tracts, metros, covariates, year, weight):
        self.tracts, self.metros, self.covariates = tracts, metros, covariates
        self.year, self.weight = year, weight
        self.requests, self.failures = [], []
        self.micro, self.undelineated = set(), set()  # CBSA codes, and counties
        self.tract_name = "Census Tract {}, Synthetic"
        self.finished = threading.Event()
        self._lines = {}

    def lines(self, level, area):
        if (level, area) not in self._lines:
            inside = [
                groups
                for tract, groups in self.tracts.items()
                if level == "us"
                or area == (tract if level == "tract" else self.metros.get(tract[:5]))
            ]
            lines = {}
            for suffix, group in SUFFIXES.items():
                union = group == "all"
                samples = [
                    sample
                    for groups in inside
                    for name, sample in groups.items()
                    if name == group or (union and "all" not in groups)
                ]
                tables = income_tables(np.concatenate([[], *samples]), self.weight, self.year)
                for name, line in tables.items():
                    if union or name[:6] in ("B19001", "B19013", "B19025", "B19101", "B19113"):
                        lines[name if union else name[:6] + suffix + name[6:]] = line
            if level == METRO:
                lines |= covariate_tables(area, self.covariates.get(area, {}))
                line, number = lines.pop("DP02_0092P"), 92 + (self.year > 2018)
                for table in "DP02", "DP02PR":  # each is null where the other applies
                    applies = self.in_puerto_rico(area) == (table == "DP02PR")
                    lines[f"{table}_00{number}P"] = line if applies else (None, None)
            self._lines[level, area] = lines
        return self._lines[level, area]

    def in_puerto_rico(self, metro):
        return any(c.startswith("72") and code == metro for c, code in self.metros.items())

    def labels(self, table):
        """The status and body of a table's description. Only two tables have one."""
        known = {
            "DP02": {
                f"DP02_00{92 + (self.year > 2018)}PE": "Percent!!Total population!!Foreign born"
            },
            "S0101": {"S0101_C02_030E": "Estimate!!Percent!!Total population!!65 years and over"},
        }
        variables = {name: {"label": label} for name, label in known.get(table, {}).items()}
        return (200, json.dumps({"variables": variables})) if variables else (404, "Not Found")

    def rows(self, dataset, query):
        """The status and body of a call to the API."""
        names = query.get("get", "").split(",")
        if len(names) > 50:
            return 400, "error: 'get' is limited to 50 variables"
        level = query["for"].split(":")[0]
        if level == "tract":
            inside = re.fullmatch(r"state:(\d\d)(?: county:(\d{3}|\*))?", query["in"])
            start = inside[1] + (inside[2] or "").strip("*")
            header = ["state", "county", "tract"]
            areas = {t: [t[:2], t[2:5], t[5:]] for t in self.tracts if t.startswith(start)}
        else:
            codes = ["1"] if level == "us" else dict.fromkeys(self.metros.values())
            header, areas = [level], {code: [code] for code in codes}
        rows = []
        for area, pieces in areas.items():
            lines, row = self.lines(level, area), []
            for name in names:
                found = re.fullmatch(r"(.*)([EM])(A?)", name)
                home = {"S": "/subject", "D": "/profile"}.get(name[:1], "")
                if name == "NAME":
                    titles = {"us": "United States", "tract": self.tract_name.format(area[5:])}
                    kind = "Micro" if area in self.micro else "Metro"
                    state = "PR" if self.in_puerto_rico(area) else "XX"
                    row.append(titles.get(level, f"Synthetic {area}, {state} {kind} Area"))
                elif not found or found[1] not in lines or home != dataset:
                    return 400, f"error: error: unknown variable '{name}'"
                else:
                    value = lines[found[1]][found[2] == "M"]
                    notes = {250001: "250,000+", 2499: "2,500-", NO_ESTIMATE: "-"}
                    row.append(notes.get(value) if found[3] or value is None else str(value))
            rows.append(row + pieces)
        if not rows:
            return 204, ""
        # The real service keeps no order from one call to the next.
        return 200, json.dumps([names + header, *rows[:: (-1) ** len(self.requests)]])

    def delineation(self, path):
        book, stream = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["List 1. A synthetic delineation"])
        kind = "Metropolitan/Micropolitan Statistical Area"
        book.active.append(["CBSA Code", "CBSA Title", kind, "FIPS State Code", "FIPS County Code"])
        for county, code in self.metros.items():
            if county.startswith("091") and "2023" not in path:
                county = "09001"  # a planning region, as the county that it replaced
            size = "Micro" if code in self.micro else "Metro"
            row = [code, f"Synthetic {code}", f"{size}politan Statistical Area"]
            if county not in self.undelineated:
                book.active.append([*row, county[:2], county[2:]])
        book.active.append(["Note: these metros do not exist."])
        book.save(stream)
        return stream.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        census, url = self.server.census, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        census.requests.append((url.path, query))
        failure = census.failures.pop(0) if census.failures else None
        api = re.fullmatch(rf"/data/{census.year}/acs/acs[15](/subject|/profile|)", url.path)
        if failure == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
        elif failure == "stall":
            census.finished.wait()
        elif isinstance(failure, int):
            self.answer(failure, f"error: trouble with {self.path}")
        elif failure == "maintenance":
            self.answer(200, "<html>The system is undergoing maintenance.</html>")
        elif failure == "key page" or url.path.endswith("_key.html"):
            self.answer(200, "<html><h1>Invalid Key</h1></html>")
        elif "/delineation-files/list1" in url.path:
            self.answer(200, census.delineation(url.path), cut=failure == "truncated")
        elif not (group := re.search(r"/groups/(\w+)\.json", url.path)) and not api:
            self.answer(404, "<html>Not Found</html>")
        elif query.get("key") != KEY:
            self.answer(302, "", location="/data/invalid_key.html")
        elif group:
            self.answer(*census.labels(group[1]))
        else:
            self.answer(*census.rows(api[1], query), cut=failure == "truncated")

    def answer(self, status, body, location=None, cut=False):
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        if location:
            self.send_header("Location", location)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def log_message(self, *_):
        pass


@contextmanager
def mock_census(tracts, metros=None, covariates=None, *, year=2018, weight=15):
    """Serve the tables, and point `lprln.fetch` at them with a valid key."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.census = Census(tracts, metros or {}, covariates or {}, year, weight)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        settings = {
            "LPRLN_CENSUS_URL": f"http://127.0.0.1:{server.server_port}",
            "CENSUS_API_KEY": KEY,
            "no_proxy": "127.0.0.1",
        }
        try:
            with mock.patch.dict(os.environ, settings):
                yield server.census
        finally:
            server.census.finished.set()
            server.shutdown()
            thread.join()
