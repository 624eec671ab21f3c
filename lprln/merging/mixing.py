"""Merged areas that are made from their parts' draws, without a new fit."""

from dataclasses import replace

from lprln.density import mixture
from lprln.density.blur import blurred
from lprln.estimates.cautions import Caution, inherited
from lprln.merging.parts import Group
from lprln.runtime.streams import generator
from lprln.storage import chunks
from lprln.storage.chunks import Packed
from lprln.storage.results import AreaResult
from lprln.storage.stored import Stored


def result_of(group: Group, own: AreaResult) -> AreaResult:
    """A result with the group's name, households and cautions."""
    count = Caution("combines", count=len(group.parts))
    return replace(
        own,
        area=group.label,
        name=own.name if own.area == group.label else group.label,
        households=group.households,
        households_se=group.households_se,
        outside=group.outside,
        blur=group.blur,
        cautions=(*([count] if len(group.parts) > 1 else []), *own.cautions, *group.cautions),
    )


def empty(group: Group) -> AreaResult:
    """A group with no fitted area."""
    why = Caution("skipped", why="none of its areas was fitted")
    return result_of(group, AreaResult(group.label, group.label, "", 0, 0, False, cautions=(why,)))


def alone(group: Group, origin: Stored) -> tuple[AreaResult, Packed]:
    """One area's own draws, widened if the group is only a part of it."""
    area = group.parts.index[0]
    result = result_of(group, AreaResult.of(origin.rows.loc[area].to_dict()))
    if group.parts["weight"].iloc[0] >= 1:
        return result, origin.packed(area)
    rng = generator(origin.settings.seed, group.label, "blur")
    draws = blurred(origin.distribution(area), group.split, rng)
    return result, chunks.pack(draws, result, origin.settings)


def mixed(group: Group, origin: Stored) -> tuple[AreaResult, Packed]:
    """The mixture of the parts' distributions, draw by draw."""
    parts, settings = group.parts, origin.settings
    cautions = inherited(parts["cautions"].to_dict(), mixed=True)
    if not parts["exact"].all():  # a full count's fit passes through its figures: nothing pulls
        cautions.append(Caution("mixture"))
    own = AreaResult(
        group.label,
        group.label,
        "",
        group.households,
        group.households_se,
        has_mean=bool(parts["has_mean"].all()),
        exact=bool(parts["exact"].all()),
        cautions=tuple(cautions),
        rhat=float(parts["rhat"].max()),
        ess=float(parts["ess"].min()),
        unbounded_mean=bool(parts["unbounded_mean"].any()),
        cap=float(parts["cap"].max()),
    )
    result = result_of(group, own)
    knots = mixture.common_knots(map(origin.distribution, parts.index))
    pairs = zip(map(origin.distribution, parts.index), parts["size"], strict=True)
    rng = generator(settings.seed, group.label, "blur")
    draws = blurred(mixture.mix(pairs, knots, settings.keep), group.split, rng)
    return result, chunks.pack(draws, result, settings)
