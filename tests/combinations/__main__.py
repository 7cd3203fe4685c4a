"""Runs a check on many seeds, and prints the config of each case that fails it."""

import argparse
import sys
import tempfile
import traceback
from pathlib import Path

from kept import keep_tableaux

from . import checks
from .cases import draw

ONE_BY_ONE = {
    "dop853": checks.against_dop853,
    "shift": checks.shifted,
    "long-steps": checks.too_few_steps,
    "estimate": checks.estimated,
}


def show(case, verdict):
    print(f"seed {case.seed}: {verdict}")
    for key, value in (*case.config.items(), *case.later.items()):
        print(f"    {key} = {value!r}", flush=True)


def faults_of(check, seeds):
    for seed in seeds:
        with tempfile.TemporaryDirectory() as directory:
            try:
                if (figure := check(seed, Path(directory))) is not None:
                    print(f"seed {seed}: {figure:.2g}", flush=True)
            except Exception as fault:
                yield seed, fault


def faults_on_ranks(seeds, ranks):
    for first in range(0, len(seeds), 16):
        with tempfile.TemporaryDirectory() as directory:
            yield from checks.stopped_and_resumed(
                seeds[first:][:16], ranks, Path(directory)
            ).items()


def main():
    parser = argparse.ArgumentParser("scripts/combinations", description=__doc__)
    parser.add_argument("check", choices=[*ONE_BY_ONE, "resume"])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=150, help="the number of seeds")
    parser.add_argument("--ranks", type=int, default=3, help="on which to resume")
    options = parser.parse_args()
    keep_tableaux()
    seeds, failed = range(options.first, options.first + options.count), []
    if options.check == "resume":
        faults = faults_on_ranks(seeds, options.ranks)
    else:
        faults = faults_of(ONE_BY_ONE[options.check], seeds)
    for seed, fault in faults:
        failed.append(seed)
        show(draw(seed), "".join(traceback.format_exception(fault, limit=-1)))
    print(f"{len(failed)} of {len(seeds)} seeds failed: {failed}")
    return bool(failed)


sys.exit(main())
