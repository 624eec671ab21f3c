"""The first stage of a fit whose model pools: form the pools, and learn from each."""

import pickle
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lprln.census.geography import group_areas
from lprln.errors import listing, warn
from lprln.estimates import Area, Rows, peers
from lprln.fitting.tasks import FAILURES, Task
from lprln.models.base import Settings
from lprln.models.registry import model_of
from lprln.runtime.arrays import Array
from lprln.runtime.parallel import progress_bar, run_tasks
from lprln.runtime.streams import generator

_OWN_STATE = 200  # tracts or block groups that a state needs to be pooled by itself


def assign(areas: pd.DataFrame, pool: Any) -> pd.Series:
    """A label for each row of a table with the columns ``area`` and ``geography``.

    `pool` is "none", or anything that `group_areas` takes. By default tracts and block groups
    are pooled by state, the states with few of them together, and other areas are one group.
    """
    ids = areas["area"].astype(str)
    if pool is None:
        small = areas["geography"].isin(["tract", "block group"]) & ids.str.fullmatch(r"\d{11,12}")
        states = ids.str[:2].where(small, "all")
        return states.where(states.map(states.value_counts()) >= _OWN_STATE, "all")
    if isinstance(pool, str) and pool == "none":
        return ids
    labels = (
        group_areas(list(ids), pool, list(areas["geography"])).reindex(ids).set_axis(areas.index)
    )
    if len(unmatched := ids[labels.isna() & (areas["geography"] != "us")]):
        warn(
            f"Areas in no pooling group are pooled with each other: {len(unmatched)}, "
            f"such as {unmatched.iloc[0]}."
        )
    return labels.astype(object).fillna("(no group)").astype(str)


def form(table: pd.DataFrame, edges: Array, pool: Any) -> pd.Series:
    """A pool's number for each area. An area of another level is a pool by itself."""
    first = table.iloc[edges[:-1]][["area", "geography"]].astype(object).reset_index(drop=True)
    main = peers(first["geography"]).to_numpy()
    if not main.all():
        warn(f"Fitted but not pooled, as areas of another level: {listing(first['area'][~main])}.")
    numbers = np.full(len(first), -1)
    numbers[main] = pd.factorize(assign(first[main].reset_index(drop=True), pool))[0]
    alone = numbers < 0
    numbers[alone] = numbers.max() + 1 + np.arange(alone.sum())
    return pd.Series(numbers, index=first["area"])


def _alike(areas: list[Area], name: str) -> Iterator[list[Area]]:
    """The areas that learn from each other: those of one model and one kind."""
    models: dict[str, dict] = defaultdict(lambda: defaultdict(list))
    for area in sorted(areas, key=lambda area: area.id):
        if not area.skip:
            model = model_of(area, name)
            models[model.title][model.kind(area)].append(area)
    for kinds in models.values():
        if None in kinds and len(kinds) > 1:
            loose = kinds.pop(None)
            max(kinds.values(), key=len).extend(loose)
        yield from kinds.values()


def _learn_pool(task: Task) -> dict[str, Any]:
    """Each area of one pool, and what the model learned for it or how it failed.

    The area is kept so that it is checked only once. Pickled, it is about as small as its rows.
    """
    checked = task.checked()
    learned: dict[str, Any] = {}
    for members in _alike(task.areas(checked), task.settings.model):
        model = model_of(members[0], task.settings.model)
        rng = generator(task.settings.seed, members[0].id, "region")
        try:
            shared = model.learn(members, task.settings, rng)
        except FAILURES as error:
            shared = error
        learned |= dict.fromkeys((area.id for area in members), shared)
    return {area.id: (pickle.dumps(area), learned.get(area.id)) for area in checked}


def learn(
    rows: Rows,
    edges: Array,
    pools: pd.Series,
    wanted: set[str],
    settings: Settings,
    runner: dict[str, Any],
    progress: bool,
) -> dict[str, Any]:
    """`_learn_pool` for the pool of each wanted area."""
    if not wanted:
        return {}
    needed = pools[pools.index.isin(wanted)].unique()
    owner = np.repeat(pools.to_numpy(), np.diff(edges))
    members = pd.Series(owner).groupby(owner).indices
    tasks = (Task(rows.take(members[number]), settings) for number in needed)
    learned: dict[str, Any] = {}
    with progress_bar(len(needed), "Learning", "pools", progress) as bar:
        for part in run_tasks(_learn_pool, tasks, **runner):
            learned |= part
            bar.update()
    return learned
