"""Figures of a fit and of the tables made from it. Each returns its Matplotlib axes.

Examples
--------
>>> import lprln
>>> fit = lprln.fit(lprln.example("boone"))
>>> lprln.plots.cdf(fit, "29019000600").get_ylabel()
'Share of households'
"""

from lprln.plots.curves import cdf, density, lorenz, path
from lprln.plots.intervals import coefficients, ranking
from lprln.plots.maps import choropleth

__all__ = ["cdf", "choropleth", "coefficients", "density", "lorenz", "path", "ranking"]
