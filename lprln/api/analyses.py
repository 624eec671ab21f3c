"""`segregation` and `regress`, whose tables are shown as those of a fit are."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import pandas as pd

from lprln import indices, regression
from lprln.questions.printing import results

Arguments = ParamSpec("Arguments")


def _shown(analysis: Callable[Arguments, pd.DataFrame]) -> Callable[Arguments, pd.DataFrame]:
    @wraps(analysis)
    def shown(*arguments: Arguments.args, **options: Arguments.kwargs) -> pd.DataFrame:
        table = analysis(*arguments, **options)
        return results(table, table.attrs)

    shown.__module__ = __name__  # where pickle must look for it
    return shown


segregation = _shown(indices.segregation)
regress = _shown(regression.regress)
