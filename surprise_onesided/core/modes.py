"""The one entry to fitting."""

from dataclasses import replace

from .block_fit import fit_block
from .boosted_fit import fit_boosted
from .exact_fit import fit_exact
from .model import Job, Model

_FITS = {"boosted": fit_boosted, "block": fit_block, "exact": fit_exact}


def fit_model(job: Job) -> Model:
    model: Model = _FITS[job.options.mode](job)
    shared = {name: getattr(job.options, name) for name in ("mode", "baseline", "encode")}
    return replace(model, chosen=shared | model.chosen)
