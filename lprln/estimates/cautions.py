"""What a reader of an area's numbers must know, as data that is put into words on the way out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from lprln.errors import listing, warn


class Kind(NamedTuple):
    """A kind of caution. `sentence` and `brief` are filled in from a caution's data.

    A kind with no `brief` is a mere remark, which only ``areas.csv`` and the report give. A kind
    with a `remedy` is grave: it is also a warning, and marks the area on a map.
    """

    sentence: str
    brief: str = ""  # a few words, for the column `note`
    remedy: str = ""
    # What it is about. A merge passes on those of the estimates; one that mixes fits passes on
    # those of the fit too; those of the area itself, such as its size, are judged afresh.
    of: Literal["estimates", "fit", "area"] = "estimates"
    status: str = "ok"  # that it gives its area
    statistic: str = ""  # the only one that it concerns, if there is one


KINDS = {
    # Reading
    "remark": Kind("{text}", of="area"),  # the input's own note
    "censored": Kind("censored {name}: only a bound is published{bound}", of="area"),
    "unreadable": Kind("a cell that is not a number was left out", "a cell left out"),
    "two_values": Kind("left out an estimate that has two different values", "a figure left out"),
    "miscounted": Kind(
        "the bins were read as counts, but do not add up to the households", "bins do not add up"
    ),
    "unstated": Kind("leaves out those who stated no income", "some incomes not stated"),
    # Checking an area's estimates
    "approximated": Kind("margins approximated ({what})", "margins approximated"),
    "unmeasured": Kind("left out for want of a margin ({what})", "a figure left out"),
    "impossible": Kind("left out an impossible {what} of {value:g}", "a figure left out"),
    "missing_bins": Kind("some bins have no estimate, so none is used", "bins left out"),
    "blanks_as_zero": Kind(
        "blank brackets are taken as empty, since no total leaves room for them",
        "blanks taken as zero",
    ),
    "suppressed": Kind(
        "the suppressed brackets hold up to {most:.2%} of the count, which is imputed",
        "suppressed counts",
    ),
    "outside_bin": Kind(
        "conflict: left out a {what} of {value:g}, which lies outside it", "figures conflict"
    ),
    "stray_mean": Kind("left out a mean whose range is not a bin in use", "a figure left out"),
    "losses_joined": Kind("the households with no income or a loss are counted in the lowest bin"),
    "losses_spread": Kind("the losses are spread evenly around their mean"),
    "losses_at_zero": Kind("the bracket of no income or a loss is put at zero"),
    "conflict": Kind("conflict: {what}", "figures conflict"),
    # Fitting
    "skipped": Kind("{why}", of="area", status="skipped"),
    "unconverged": Kind(
        "needs R-hat below {rhat} and {ess} effective draws",
        "unconverged",
        "fit again with more --draws",
        of="fit",
        status="unconverged",
    ),
    "unsettled": Kind(
        "the approximation of its periods together did not settle",
        "unconverged",
        "check its estimates, or use its separate fits",
        of="fit",
        status="unconverged",
    ),
    "missed": Kind(
        "the fit misses {what}",
        "doubtful (misses its figures)",
        "check the figures, or leave the wrong kind out with --use",
        of="fit",
        status="doubtful",
    ),
    "tiny": Kind(
        "a count of only {households:.3g}, too few to say much",
        "tiny",
        "merge small areas with their neighbours, by lprln combine",
        of="area",
    ),
    "misfit": Kind("conflict: {what}", "figures conflict", of="fit"),
    "unbounded_mean": Kind(
        "the mean is a posterior median, since no published mean bounds the tail",
        "no published mean",
        of="fit",
        statistic="mean",
    ),
    "uncounted": Kind("no household count, so the results describe the density itself", of="area"),
    "point_mass": Kind("no Pareto index above 1, so the top bin is a point mass", of="area"),
    "slow_pool": Kind(
        "the pool's prior mixed slowly, so another seed may differ", "pool mixed slowly", of="fit"
    ),
    "uncorrected": Kind("the sampler could not correct its approximation of this area", of="area"),
    "outlier": Kind("unlike the other areas, so hardly pooled with them", of="area"),
    # Limits. Each sentence is a warning by itself, which goes on to name the areas.
    "far_limit": Kind(
        "A limit of {limit:,.12g} is far outside the incomes, whose median is about "
        "{median:,.0f}: check its units and its decimal mark",
        "limit far outside the incomes",
    ),
    "unsized_limit": Kind(
        "The limits {names} go by household size, but each column is applied to households of "
        "every size: give a table of sizes, such as B11016, with --sizes",
        "one size's limit applied to all",
    ),
    "short_limit": Kind(
        "The limit {name} stops at {most} persons, so larger households take that one",
        "limit stops at {most} persons",
    ),
    "falling_limit": Kind(
        "The limit {name} falls as households grow: give it for one person first, then for two",
        "limit falls with size",
    ),
    "several_limits": Kind(
        "No one limit applies where the {whose} have different ones", "its {whose} differ"
    ),
    "limits_year": Kind(
        "The limits are of {limits}, and the incomes in the prices of {incomes}: convert them "
        "with --dollars {limits}",
        "limits of {limits}, incomes of {incomes}",
    ),
    "limits_undated": Kind(
        "The limits are of {limits}, and the fit does not know its year: fit with --year",
        "limits of {limits}, incomes undated",
    ),
    "sizes_year": Kind(
        "The sizes are of {sizes}, and the incomes of {incomes}", "sizes of {sizes}"
    ),
    "no_sizes": Kind("Some areas have no household sizes", "no sizes"),
    "misfit_sizes": Kind(
        "Some areas' sizes do not add up to their households, and were refused",
        "its sizes count other households",
    ),
    "borrowed_sizes": Kind(
        "Areas with no sizes of their own take those of the place that holds them, with wider "
        "intervals",
        "sizes of a larger place",
    ),
    "foreign_sizes": Kind(
        "Size is taken to be unrelated to income, with wide intervals, which overstates the share "
        "of persons if large households are richer: --shape acs assumes so, as in the US",
        "size taken as unrelated to income",
    ),
    # Comparing. Each sentence is a warning by itself.
    "undated": Kind(
        "A fit does not know its year, so nothing allows for inflation: fit with --year."
    ),
    "unindexed": Kind(
        "The incomes are not dollars, so nothing allows for inflation: give a price index.",
        "not adjusted for inflation",
    ),
    "may_overlap": Kind(
        "If these are 5-year estimates, the periods overlap: fit with --period to say."
    ),
    "overlap": Kind(
        "The periods overlap by {common} of {years} years, so they share much of their sample. "
        "The intervals allow for that, but the Census Bureau advises against it.",
        "periods overlap",
    ),
    "redrawn": Kind(
        "Tracts were redrawn in {year}, and one can keep its id while its boundary moves: carry "
        "one fit to the other's tracts with lprln combine first.",
        "boundaries may differ",
    ),
    "series_redrawn": Kind(
        "Tracts were redrawn in {year}, and one can keep its id while its boundary moves: carry "
        "the earlier fits to the later tracts with lprln combine, and run lprln series on those.",
        "boundaries may differ",
    ),
    "same_ids": Kind(
        "Tracts were redrawn in {year}. Both periods have the same ids, and the series takes each "
        "for the same place, though a boundary can move while its id stays."
    ),
    "universes": Kind(
        "The first fit counts {first}, and the second {second}.", "{first} against {second}"
    ),
    "other_areas": Kind(
        "The fits have different areas, and smaller areas give a higher index by themselves.",
        "different areas",
    ),
    "models": Kind(
        "The fits are by different models, which differ even where the incomes do not.",
        "different models",
    ),
    "same_estimates": Kind(
        "Both fits are of the same estimates, so only the methods differ. The intervals take them "
        "for two surveys, and are too wide.",
        "same estimates",
    ),
    "scales": Kind(
        "{why}: check that both are in the same units, such as annual and not monthly incomes.",
        "units may differ",
    ),
    "separate": Kind(
        "The periods were fitted apart, so where samples are small, as in tracts, the largest "
        "changes are mostly noise: fit them together with lprln series."
    ),
    "pooled": Kind(
        "Pooling draws each area toward the others, so a difference that is one area's own is "
        "understated: a little where areas vary widely, and much where they are alike."
    ),
    # Merging
    "combines": Kind("combines {count} areas", of="area"),
    "split": Kind(
        "has only a part of {count} of its areas, so its intervals are wider",
        "splits areas",
        of="area",
    ),
    "partly_fitted": Kind(
        "the {what} partly fitted, for {count} of the areas", "partly fitted", of="area"
    ),
    "equal_weights": Kind(
        "no household counts, so its areas are given equal weights",
        "parts given equal weights",
        "give the input a count of households",
        of="area",
    ),
    "twice": Kind(
        "counts households of {areas} twice",
        "households counted twice",
        "merge groups that do not overlap",
        of="area",
    ),
    "outside": Kind(
        "turns on who lives outside the polygons in {areas}",
        "partly outside the polygons",
        "say who lives there with --outside empty or --outside even, or give --population",
        of="area",
    ),
    "absent": Kind(
        "lacks {areas}, which the fit does not have",
        "partial",
        "fit those areas too, or leave them out of the grouping",
    ),
    "mixture": Kind(
        "a mixture of fits, whose intervals are too narrow", "intervals too narrow", of="fit"
    ),
    "partial": Kind(
        "leaves out the skipped {areas}",
        "partial",
        "mend those areas' estimates, or leave them out of the grouping",
    ),
}

_STATUSES = ("ok", "unconverged", "doubtful", "skipped")  # from best to worst
# A limit this many times above or below the median is more likely a slip than a question. It
# spares a month's income at a third of the median, and catches thousands and cents.
FAR = 50


@dataclass(frozen=True, init=False)
class Caution:
    """One of `KINDS`, with its data: numbers and text, as JSON can hold them.

    >>> caution = Caution("approximated", what="bins")
    >>> caution.brief, caution.sentence
    ('margins approximated', 'margins approximated (bins)')
    """

    kind: str
    parts: tuple[str, ...]  # the areas that it came from, if it came through a merge
    data: tuple[tuple[str, Any], ...]

    def __init__(self, kind: str, parts: Iterable[str] = (), **data: Any) -> None:
        vars(self).update(kind=kind, parts=tuple(parts), data=tuple(data.items()))

    def record(self) -> dict[str, Any]:
        """The keywords that make it again, for saving."""
        return {"kind": self.kind, "parts": list(self.parts), **dict(self.data)}

    @property
    def brief(self) -> str:
        """A few words, or none for a mere remark."""
        return KINDS[self.kind].brief.format(**dict(self.data))

    @property
    def sentence(self) -> str:
        """What is the matter, and the remedy if there is one."""
        kind = KINDS[self.kind]
        data = dict(self.data)
        text = data.get("text") or kind.sentence.format(**data)  # older fits saved only the text
        if len(self.parts) == 1:
            text = f"{text}, in its part {self.parts[0]}"
        elif self.parts:  # their data differ
            text = f"{self.brief or text}, in its parts {listing(self.parts)}"
        return f"{text}: {kind.remedy}" if kind.remedy else text


def _worst_first(cautions: Iterable[Caution]) -> list[Caution]:
    def rank(one: Caution) -> tuple[int, bool]:
        return -_STATUSES.index(KINDS[one.kind].status), not KINDS[one.kind].remedy

    return sorted(cautions, key=rank)


def status(cautions: Iterable[Caution]) -> str:
    """The status of an area with these cautions."""
    return max((KINDS[one.kind].status for one in cautions), key=_STATUSES.index, default="ok")


def sentences(cautions: Iterable[Caution]) -> str:
    """All that there is to say about an area, the worst first."""
    return "; ".join(dict.fromkeys(one.sentence for one in _worst_first(cautions)))


def brief(cautions: Iterable[Caution], statistic: str = "") -> str:
    """A few words on each caution that concerns the whole area, or else only `statistic`."""
    own = (one for one in _worst_first(cautions) if KINDS[one.kind].statistic == statistic)
    return "; ".join(dict.fromkeys(filter(None, (one.brief for one in own))))


def grave(cautions: Iterable[Caution]) -> list[Caution]:
    """Those that mark an area wherever it is shown."""
    return [one for one in cautions if KINDS[one.kind].remedy]


def is_far(limit: Any, typical: float) -> Any:
    """Whether a limit is far outside incomes whose median is `typical`."""
    return (limit < typical / FAR) | (limit > typical * FAR)


def warn_of(areas: Mapping[str, Iterable[Caution]]) -> None:
    """One warning for each grave kind, which names its areas and gives the remedy."""
    marked: dict[tuple[str, str], dict[str, None]] = {}
    for area, cautions in areas.items():
        for one in grave(cautions):
            marked.setdefault((one.brief, KINDS[one.kind].remedy), {})[area] = None
    for (words, remedy), names in marked.items():
        warn(f"Marked as {words}: {listing(names)}. {remedy[0].upper()}{remedy[1:]}.")


def inherited(parts: Mapping[str, Iterable[Caution]], mixed: bool) -> list[Caution]:
    """The cautions that a whole takes from its `parts`, one of each kind.

    `mixed` says that the whole is made from their fits, and not fitted afresh to their estimates.
    """
    passed = ("estimates", "fit") if mixed else ("estimates",)
    first: dict[str, Caution] = {}
    sources: dict[str, dict[str, None]] = {}
    for area, cautions in parts.items():
        for one in cautions:
            if KINDS[one.kind].of in passed:
                first.setdefault(one.kind, one)
                sources.setdefault(one.kind, {}).update(dict.fromkeys(one.parts or [area]))
    return [Caution(kind, sources[kind], **dict(one.data)) for kind, one in first.items()]
