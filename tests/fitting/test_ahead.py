"""The second process of a first run."""

import numba
import pytest

import lprln
from lprln.density import order_statistics, quantiles
from lprln.fitting import ahead
from lprln.models import diagnostics
from lprln.models.pooled import gibbs


def test_it_compiles_for_the_very_types_that_a_fit_uses(county):
    kernels = gibbs.sweep, diagnostics._worst, quantiles.quantiles, order_statistics.running_sums
    lprln.fit(county, "pooled", draws=40)
    before = [list(kernel.signatures) for kernel in kernels]
    ahead._compile("pooled")
    assert all(before) and [kernel.signatures for kernel in kernels] == before


@pytest.mark.parametrize(("jobs", "compiles", "count"), [(2, True, 1), (2, False, 0), (1, True, 0)])
def test_it_starts_only_when_it_can_help_and_ends_with_the_fit(monkeypatch, jobs, compiles, count):
    started, start = [], ahead.subprocess.Popen

    def watched(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(ahead.subprocess, "Popen", watched)
    with ahead.compiling_ahead("paper", jobs):
        if compiles:
            numba.njit(lambda x: x + 1)(1), numba.njit(lambda x: x + 2)(1)
    assert [process.returncode is not None for process in started] == [True] * count
