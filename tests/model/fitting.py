"""A refit of a data set, with no files."""

from dataclasses import replace

from seqko_cli.model.analysis import refit_of
from seqko_cli.model.choices import Choices
from seqko_cli.model.regression import build_model


def refit_variables(dataset, names, options, predictive=False):
    in_model = [*names, *(each.name for each in dataset.regressors)]
    choices = Choices.of(options, in_model, dataset.outcome)
    model, notes = build_model(
        dataset, names, choices, predictive=predictive, count=options.imputations
    )
    refit = refit_of(model, dataset, predictive=predictive)
    return replace(refit, notes=(*notes, *refit.notes))
