"""The words that say what a refit's numbers are."""

from dataclasses import dataclass

from seqko_cli.data import Dataset
from seqko_cli.families import Scale, family_of
from seqko_cli.families.cox import hazard_name
from seqko_cli.options import FamilyName
from seqko_cli.refit.effects import Model
from seqko_cli.wording import counted, event_phrase, joined, labelled, listing


@dataclass(frozen=True)
class Captions:
    model: Model
    dataset: Dataset
    is_predictive: bool

    @property
    def title(self) -> str:
        outcome = self.model.outcome
        family = family_of(outcome)
        target = labelled(outcome.name, self.dataset.labels)
        if family.scale is Scale.BINARY:
            target += f" = {outcome.labels[1]}"
        elif family.scale is Scale.ORDINAL:
            target = f"a higher class of {target} ({outcome.labels[0]} to {outcome.labels[-1]})"
        elif family.scale is Scale.TIME_TO_EVENT:
            target = event_phrase(outcome.event_name, outcome.labels[1])
            if self.is_predictive and self._hazard:
                target = f"the {self._hazard} of {target}"
        if self.is_predictive and self.model.treatment:
            treatment = labelled(self.model.treatment.name, self.dataset.labels)
            return f"Effect of {treatment} on {target} within each subgroup"
        return f"{self._measures} for {target}"

    @property
    def subtitle(self) -> str:
        model = self.model
        shape = "a model for each variable" if self.is_predictive else "all variables in one model"
        parts = [f"{family_of(model.outcome).model} regression, {shape}", self._size]
        if not model.subjects.is_trivial:
            parts.append(f"intervals robust to {model.subjects.count:,} subjects")
        if model.adjusted:
            parts.append(f"adjusted for {listing((t.name for t in model.adjusted), width=40)}")
        if self.dataset.strata_names:
            parts.append(f"stratified by {listing(self.dataset.strata_names, width=40)}")
        if self.dataset.entry_name:
            parts.append(f"at risk from {self.dataset.entry_name}")
        if model.outcome.exposure is not None:
            parts += [f"exposure {v.name}" for v in self.dataset.adjusted if not v.is_regressor]
        return "; ".join(parts)

    @property
    def method(self) -> str:
        model = self.model
        family = family_of(model.outcome)
        name = family.model_in_text()
        what = f"{self._measures} with 95% confidence intervals"
        where = "one model of the variables shown"
        if self.is_predictive:
            what = "Treatment effects within subgroups"
            where = "a model for each variable"
        text = f"{what} were estimated by {name} regression ({where}; {self._size})"
        if not model.subjects.is_trivial:
            text += ", with standard errors robust to clustering by subject"
        elif model.outcome.family is FamilyName.FINEGRAY:
            text += ", with robust standard errors"
        if model.variables:
            text += "; they do not account for the selection"
        cut = [labelled(term.name, self.dataset.labels) for term in model.terms if term.cuts]
        if cut:
            text += f". For this, {joined(cut)} {'were' if cut[1:] else 'was'} cut into intervals"
        return f"{text}."

    @property
    def _measures(self) -> str:
        outcome = self.model.outcome
        measure = (
            f"{self._hazard} ratio" if self._hazard else family_of(outcome).measure_of(outcome)
        )
        noun, of, rest = measure.partition(" of ")
        return f"{noun.capitalize()}s{of}{rest}"

    @property
    def _hazard(self) -> str:
        outcome = self.model.outcome
        return hazard_name(outcome.family, outcome.competing is not None)

    @property
    def _size(self) -> str:
        outcome = self.model.outcome
        events = "" if outcome.events is None else f", {counted(outcome.events, 'event')}"
        if outcome.competing_events is not None:
            events += f", {counted(outcome.competing_events, 'competing event')}"
        return f"{len(outcome.values):,} rows{events}"
