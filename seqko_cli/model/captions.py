"""The words that say what a refit's numbers are."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from seqko_cli.data.disclosure import count_text
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.glossary import Glossary
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.tables.numerals import spell
from seqko_cli.wording import counted, joined, listing


@dataclass(frozen=True)
class Setting:
    """What was fitted, by the columns' names, so that the captions can be put in any labels.

    `cohort` is empty, unless an earlier release fitted another file than the selection's.
    """

    outcome: OutcomeSummary
    event: str
    rows: int
    is_predictive: bool = False
    has_variables: bool = True
    subjects: int | None = None
    treatment: str = ""
    adjusted: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    entry: str = ""
    exposure: str = ""
    cut: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    knots: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    log_floors: Mapping[str, float] = field(default_factory=dict)
    imputations: int = 1
    complete_rows: int | None = None
    cohort: str = ""

    def title(self, words: Glossary) -> str:
        if self.is_predictive:
            treatment = words.name(self.treatment)
            return f"Effect of {treatment} on {self._target(words)} within each subgroup"
        return f"{self._measures} for {self._target(words)}"

    def subtitle(self, words: Glossary) -> str:
        shape = "a model for each variable" if self.is_predictive else "all variables in one model"
        size = f"{self._size} of {self.cohort}" if self.cohort else self._size
        parts = [f"{FAMILIES[self.outcome.family].model} regression, {shape}", size]
        if self.imputations > 1:
            parts.append(f"{self.imputations} imputations")
        if self.subjects:
            parts.append(f"intervals robust to {self.subjects:,} subjects")
        if self.adjusted:
            parts.append(f"adjusted for {listing(map(words.name, self.adjusted), width=40)}")
        if self.strata:
            parts.append(f"stratified by {listing(map(words.name, self.strata), width=40)}")
        if self.entry:
            parts.append(f"at risk from {words.name(self.entry)}")
        if self.exposure:
            parts.append(f"exposure {words.name(self.exposure)}")
        return "; ".join(parts)

    def method(self, words: Glossary) -> str:
        """For a manuscript."""
        name = FAMILIES[self.outcome.family].model_in_text()
        what = f"{self._measures} with 95% confidence intervals"
        where = "one model of the variables shown"
        if self.is_predictive:
            what = "Treatment effects within subgroups"
            where = "a model for each variable, with its interaction with the treatment"
        text = f"{what} were estimated by {name} regression ({where}; {self._size})"
        if self.subjects:
            text += ", with standard errors robust to clustering by subject"
        elif self.outcome.family is FamilyName.FINEGRAY:
            text += ", with robust standard errors"
        if self.cohort:
            text += f", in another file than that of the selection ({self.cohort})"
        elif self.has_variables:
            text += "; they do not account for the selection"
        sentences = [text, *self._shapes(words)]
        if self.imputations > 1:
            sentences.append(
                "For this model the missing values were imputed given the outcome, and "
                f"{self.imputations} imputations were pooled by Rubin's rules"
            )
        return " ".join(f"{sentence}." for sentence in sentences)

    def quantity(self, words: Glossary) -> str:
        """Such as 'Higher risk': what an estimate above no effect says of an arm."""
        family = FAMILIES[self.outcome.family]
        if family.scale is Scale.BINARY:
            return f"{words.state(self.outcome.name, self.outcome.labels[1])} more often"
        if family.scale is Scale.NOMINAL:
            return "More of the class"
        return f"Higher {'hazard' if family.quantity == 'risk' else family.quantity}"

    def _shapes(self, words: Glossary) -> list[str]:
        sentences = []
        if self.knots:
            splines = (
                f"{words.name(name)} (knots at {', '.join(map(spell, knots))})"
                for name, knots in self.knots.items()
            )
            sentences.append(f"Restricted cubic splines were used for {joined(splines)}")
        sentences += [
            f"The logarithm of {words.name(name)} was a further term, with any value under "
            f"{spell(floor)} raised to that"
            for name, floor in self.log_floors.items()
        ]
        if self.lines:
            sentences.append(f"A straight line was used for {joined(map(words.name, self.lines))}")
        if cut := [*map(words.name, self.cut)]:
            sentences.append(
                f"For this, {joined(cut)} {'were' if cut[1:] else 'was'} cut into intervals"
            )
        return sentences

    def _target(self, words: Glossary) -> str:
        name, labels = self.outcome.name, self.outcome.labels
        match FAMILIES[self.outcome.family].scale:
            case Scale.BINARY:
                return words.state(name, labels[1])
            case Scale.ORDINAL:
                ends = (words.value(name, label) for label in (labels[0], labels[-1]))
                return f"a higher class of {words.name(name)} ({' to '.join(ends)})"
            case Scale.TIME_TO_EVENT:
                event = words.event(self.event, labels[1])
                is_named = self.is_predictive and self.outcome.hazard
                return f"the {self.outcome.hazard} of {event}" if is_named else event
        return words.name(name) if self.outcome.scale is OutcomeScale.LOG else words.with_unit(name)

    @property
    def _measures(self) -> str:
        hazard = self.outcome.hazard
        noun, of, rest = (f"{hazard} ratio" if hazard else self.outcome.measure).partition(" of ")
        return f"{noun.capitalize()}s{of}{rest}"

    @property
    def _size(self) -> str:
        outcome = self.outcome
        events = "" if outcome.events is None else f", {counted(outcome.events, 'event')}"
        if outcome.competing_events is not None:
            events += f", {count_text(outcome.competing_events)} competing events"
        return f"{self.rows:,} rows{events}"
