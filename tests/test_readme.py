"""The README's Python runs as printed, and its figures are those of the saved results."""

import re

from book.common import ROOT, result, span

README = (ROOT / "README.md").read_text(encoding="utf-8")


def rows():
    """The cells of the table of results, after the first of each row."""
    real = result("neighbourhoods-households").query("method == 'estimates'")
    paper, pooled = (real.query(f"model == '{model}'") for model in ("paper", "pooled"))
    counties = result("neighbourhoods-counties").query("not seen").set_index("model")
    missed = counties[["estimates", "by_hand"]].abs().groupby("model").mean()
    bias = result("segregation-bias").query("variable == 'd' and sample_size == 100")
    bias = bias.groupby("estimator")["bias"].mean()
    france = result("registers-deciles").query("given == 'five' and statistic != 'gini'")
    bench = result("bench").set_index("key")["value"]
    for length, column, spec in (
        (1, "coverage", ".2f"),
        (1, "rmse", "+.0f"),
        (10, "coverage", ".2f"),
    ):
        yield [span(table[column][table["length"] == length], spec) for table in (paper, pooled)]
    yield [*(f"{x:.2f}" for x in missed["estimates"]), f"{missed['by_hand']['pooled']:.2f}"]
    yield ["", f"{france['error'].mean():.2f}", f"{france['by_hand'].mean():.2f}"]
    yield [f"{100 * bias[name]:+.0f}" for name in ("paper", "pooled", "plug-in")]
    yield [f"{bench[f'nyc_{model}_seconds']:.0f}" for model in ("paper", "pooled")]
    yield [f"{bench[f'nation_{model}_seconds'] / 60:.0f}" for model in ("paper", "pooled")]


def test_the_figures_are_the_saved_ones():
    table = README.partition("## Results")[2].partition("##")[0]
    lines = [line for line in table.splitlines() if line.startswith("|")][2:]
    shown = [[cell.strip() for cell in line.split("|")[2:-1]] for line in lines]
    assert shown == [[*row, ""][:3] for row in rows()]


def test_the_python_runs_and_prints_its_intervals(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    names = {}
    exec("".join(re.findall("```python\n(.*?)```", README, re.DOTALL)), names)
    assert names["fit"].areas["status"].eq("ok").all()
    lines = capsys.readouterr().out.splitlines()
    assert {"estimate", "lower", "upper"} <= set(lines[0].split())
    assert max(map(len, lines)) <= 80
