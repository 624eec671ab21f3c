"""The pooled model over several periods. The book's chapter "What really changed" derives it.

In period t an area's coefficients are ``pool's path[t] + area's average + area's change[t]``. The
path may differ for rich and poor areas, and the average has the pooled model's prior. The change
has three parts, each a mix of a trend, a random walk and passing noise: the level of incomes, with
Student t tails; their spread; and the rest of the shape. `learn` finds a pool's path and how much
its areas change, and `sample` draws one area.
"""

from lprln.models.series.learning import learn
from lprln.models.series.periods import Period
from lprln.models.series.posterior import History, sample

__all__ = ["History", "Period", "learn", "sample"]
