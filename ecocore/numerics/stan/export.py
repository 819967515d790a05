"""A program with its data and starting values, for users to run themselves."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecocore.numerics.stan.task import StanTask
from ecocore.results import LARGEST_RHAT, LEAST_ESS, STAN_EXPORT, ExportFolder, with_list, zipped

_README = """\
{name}.stan is the program and data.json its data. inits_*.json hold each chain's starting values.
labels.json names the positions along each axis; Stan counts them from 1.

Python, with CmdStan:

    from cmdstanpy import CmdStanModel
    fit = CmdStanModel(stan_file="{name}.stan").sample(
        data="data.json", inits=[f"inits_{{c + 1}}.json" for c in range({s.chains})], chains={s.chains},
        iter_warmup={s.warmup}, iter_sampling={s.draws}, adapt_delta={s.adapt_delta}, metric="{s.metric}")

Python, with no compiler:

    import stanli
    model = stanli.Model(stan_file="{name}.stan", data="data.json")
    fit = model.sample(
        inits=[model.unconstrain(f"inits_{{c + 1}}.json") for c in range({s.chains})], chains={s.chains},
        warmup={s.warmup}, samples={s.draws}, delta={s.adapt_delta}, metric="{s.metric}")

R, with CmdStan:

    fit <- cmdstanr::cmdstan_model("{name}.stan")$sample(
        data = "data.json", init = sprintf("inits_%d.json", 1:{s.chains}), chains = {s.chains},
        iter_warmup = {s.warmup}, iter_sampling = {s.draws}, adapt_delta = {s.adapt_delta},
        metric = "{s.metric}")

Draw more if any R-hat is above {rhat} or any bulk effective sample size is below {ess}.
"""


def _json(values: Mapping[str, Any]) -> str:
    lines = [f" {json.dumps(key)}: {json.dumps(np.asarray(value).tolist())}" for key, value in values.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _files(task: StanTask, labels: Mapping[str, Any]) -> dict[str, bytes]:
    readme = _README.format(name=task.program.stem, s=task.settings, rhat=LARGEST_RHAT, ess=LEAST_ESS)
    texts = {
        task.program.name: task.program.read_text(encoding="utf-8"),
        "data.json": _json(task.data),
        **{f"inits_{chain}.json": _json(start) for chain, start in enumerate(task.inits, 1)},
        "labels.json": _json({"format": 1, **labels}),
        "README.txt": readme,
    }
    return {name: text.encode() for name, text in texts.items()}


def export_folder(task: StanTask, labels: Mapping[str, Any], folder: str | Path) -> Path:
    """Write the program, its data, starting values, axis labels and a README, and return the folder."""
    ExportFolder(Path(folder), STAN_EXPORT).write(_files(task, labels))
    return Path(folder)


def export_archive(task: StanTask, labels: Mapping[str, Any]) -> bytes:
    """The files of `export_folder`, as the content of a zip file."""
    return zipped(with_list(STAN_EXPORT, _files(task, labels)))
