"""Published food webs: `python -m tests.benchmarks.corpus [FOLDER]`.

The folder holds EwE's models, each with `NAME-Basic estimates.csv` beside it.
"""

import sys
from pathlib import Path

import pandas as pd

from ecocore import InputError
from ecocore.files import read_foodweb
from ecocore.foodweb import balance
from tests.benchmarks.harness import SHARED, report
from tests.foodweb import corpus


def judged(file):
    row = {"web": file.stem[:40]}
    try:
        balanced = balance(read_foodweb(file))
        row |= {"groups": len(balanced.groups), "accumulates": corpus.states_accumulation(balanced)}
        if (estimates := file.with_name(f"{file.stem}-Basic estimates.csv")).exists():
            row["from EwE"] = corpus.gaps_from_ewe(balanced, corpus.ewe_estimates(estimates)).to_numpy().max()
        row["drift"], row["says why"] = corpus.unforced(balanced)
        row["step error"] = corpus.step_error(balanced, corpus.doubled_effort(balanced))
        row["with seasons"] = corpus.step_error(balanced, corpus.seasonal(balanced))
    except InputError as error:
        print(f"Refused: {error}")
    return row


def main(folder):
    files = sorted(
        file for file in folder.glob("*.*") if file.suffix.lower() in (".eiixml", ".ewemdb", ".eweaccdb")
    )
    if not files:
        sys.exit(f"There are no models of EwE's in {folder}. Give the folder that holds them.")
    table = pd.DataFrame(map(judged, files)).set_index("web")
    print(table.to_string(float_format="{:.2g}".format, na_rep="-"), end="\n\n")
    ran = table[table["drift"].notna()]
    rests, steady = ran["drift"] <= 0.01, ran["accumulates"].eq(False)
    honest = rests | ran["says why"].eq(True)
    for what, passes, count, target in (
        (
            "within 1% of EwE, and at rest or saying why",
            honest & (ran["from EwE"] <= 0.01),
            len(table),
            "95%",
        ),
        ("drifting unannounced", ~honest, len(table), "none"),
        (
            "at rest, of those that state no accumulation",
            rests & steady,
            steady.sum(),
            "all that EwE balances",
        ),
        ("within 2% of a converged integration", ran["step error"] <= 0.02, len(ran), "95%"),
        ("the same with seasonal production", ran["with seasons"] <= 0.02, len(ran), "90%"),
    ):
        report(what, f"{passes.sum()} of {count}", target)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else SHARED / "corpus" / "ecobase")
