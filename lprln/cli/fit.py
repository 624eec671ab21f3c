"""``lprln fit``."""

import argparse
import sys
from typing import Any

from lprln.cli.options import (
    DEFAULT_MODEL_CAUTION,
    READING,
    add_model,
    add_output,
    add_reading_options,
    add_run_options,
)
from lprln.errors import InputError


def register(commands: Any) -> None:
    """Add the command."""
    about = "fit an income distribution to each area"
    parser = commands.add_parser("fit", help=about, description=f"{about.capitalize()}.")
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="downloads, folders or zips of income tables")
    add("--example", action="store_true", help="fit the six Boone County tracts of the paper")
    add_output(parser)
    add_model(parser)
    add("--engine", choices=("fast", "stan"), default="fast", help="sampler (default fast)")
    add_reading_options(parser)
    add(
        "--use", metavar="KINDS", help="any of bins,mean,median,quantiles,shares,gini (default all)"
    )
    add(
        "--target",
        choices=("population", "sample"),
        default="population",
        help="what the pooled model estimates (default population)",
    )
    add(
        "--shape",
        choices=("acs", "generic"),
        help="the pooled model's shape within the bins (default acs for the ACS's bins in dollars)",
    )
    add("--pool", metavar="BY", help="pooling groups: all, state, county, none or a crosswalk file")
    add("--prior", choices=("average",), help="centre the paper's prior on the input's average")
    add("--draws", type=int, default=1000, metavar="N", help="over all chains (default 1000)")
    add("--keep", type=int, metavar="N", help="draws to store (default all; fewer in huge runs)")
    add("--uncertain-households", action="store_true", help="use the household count's margin")
    add("--full-count", action="store_true", help="the figures have no sampling error")
    add_run_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Fit, save, and report in a line or two."""
    if arguments.example == bool(arguments.files):
        raise InputError("Give either input files or --example.")
    import lprln
    from lprln.api.display import headline

    sources = arguments.files or [lprln.example("boone")]
    estimates = lprln.read(*sources, **{name: getattr(arguments, name) for name in READING})
    passed_on = "model engine group use target pool draws keep uncertain_households seed jobs"
    fit = lprln.fit(
        estimates,
        prior=lprln.Prior(shares=arguments.prior) if arguments.prior else None,
        full_count=arguments.full_count,
        shape=arguments.shape,
        scheduler=arguments.scheduler,
        output=arguments.output,
        progress=not arguments.quiet,
        **{name: getattr(arguments, name) for name in passed_on.split()},
    )
    if arguments.quiet:
        return
    settings = fit.settings
    lines = [f"{headline(fit._stored)}: saved in {arguments.output}."]
    if settings["prior"]:
        lines.append(f"The prior is centred on {settings['prior']['source']}.")
    cautions = fit._stored.rows["cautions"]
    if count := sum(any(one.kind == "approximated" for one in own) for own in cautions):
        lines.append(f"Margins were approximated for {count:,} of the areas; see areas.csv.")
    if settings["keep"] < settings["draws"]:
        lines.append(
            f"The summary uses {settings['draws']:,} draws; {settings['keep']} are stored."
        )
    if settings["model"] == "paper" and not arguments.model_named:
        lines.append(DEFAULT_MODEL_CAUTION)
    print(*lines, sep="\n", file=sys.stderr)
