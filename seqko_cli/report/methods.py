"""The methods as a clinical journal would print them. `supplement.py` has the details."""

from collections.abc import Iterator, Sequence

from seqko_cli.data import DropCode
from seqko_cli.glm.families import FAMILIES
from seqko_cli.method.selection.rules import tests_see_as_much_as, tests_share
from seqko_cli.model.refit import Refit
from seqko_cli.model.validation import Validation
from seqko_cli.options import GeneratorName, RuleName
from seqko_cli.report.answer import outcome_details, versions
from seqko_cli.report.references import References
from seqko_cli.report.supplement import Supplement
from seqko_cli.results.result import Result
from seqko_cli.wording import counted, exact_percent, joined

_CITED = {"Restricted cubic splines": "Harrell", "Rubin's rules": "Rubin", "CR2 method": "Bell"}


class Methods:
    """The first of the `paragraphs` is the selection. The `supplement` shares their references."""

    def __init__(
        self, result: Result, refits: Sequence[Refit], validation: Validation | None
    ) -> None:
        self._result = result
        self._data = result.summary.data
        self._run = result.summary.run
        self.references = References()
        self._cite = self.references.cite
        selection = " ".join([*self._sample(), *self._knockoffs(), *self._rule(), *self._promise()])
        last = [*dict.fromkeys(map(self._refit, refits)), validation.method if validation else ""]
        seed = self._run.drawing.seed
        last.append(
            f"The analysis used {versions(result.summary)}"
            f"{'' if seed is None else f', with the random seed {seed}'}."
        )
        self.paragraphs = [selection, " ".join(filter(None, last))]
        self.supplement = Supplement(result, self.references).sections

    def _refit(self, refit: Refit) -> str:
        text = refit.method
        for phrase, key in _CITED.items():
            if phrase in text:
                text = text.replace(phrase, f"{phrase} {self._cite(key)}", 1)
        return text

    def _sample(self) -> Iterator[str]:
        data = self._data
        if not data.input:
            return
        yield f"The outcome was {outcome_details(self._result)}."
        read, used = data.input.rows_read, data.input.rows_used
        records = f"all {read:,}" if used == read else f"{used:,} of {read:,}"
        gaps = ", and imputed missing covariates" if data.imputed else ""
        yield f"We analysed {records} records{data.counts.phrase}{gaps}."
        if data.allowed:
            yield f"We overruled the software's checks of the data for {joined(data.allowed)}."

    def _knockoffs(self) -> Iterator[str]:
        result, roles = self._result, self._data.roles
        if not self._data.outcome:
            return
        is_sequential = self._run.generation.generator is GeneratorName.SEQUENTIAL
        if is_sequential and not self._run.drawing.knockoffs:
            kind = f"sequential knockoffs {self._cite('Kormaksson')}"
        else:
            kind = f"model-X knockoffs {self._cite('Candès')}"
        model = f"a penalised {FAMILIES[self._data.outcome.family].model_of_selection()}"
        if fixed := [*roles.adjusted, *filter(None, [roles.treatment])]:
            model += f" adjusted for {joined(map(result.words.name, fixed))}"
        yield (
            f"We selected among {counted(result.groups.count, f'candidate {result.unit}')} by "
            f"{kind}, which compare each with synthetic negative controls in {model}."
        )
        yield from self._sampling()
        if roles.treatment:
            scale = self._data.scale_phrase
            yield f"Modifiers of the treatment's effect, {scale}, were selected alike."

    def _sampling(self) -> Iterator[str]:
        data = self._data
        if data.roles.weights:
            yield f"Records were weighted by {self._result.words.name(data.roles.weights)}."
        if related := data.related_units:
            yield f"Robust variances allowed for the likeness of records within {joined(related)}."
        if few := [name for name, code in data.dropped_codes.items() if code == DropCode.FEW_SITES]:
            names = joined(map(self._result.words.name, few))
            yield f"We could not judge {names}, which did not vary within a site."

    def _rule(self) -> Iterator[str]:
        result, fdr = self._result, self._run.rule.fdr
        draws = counted(result.draws, "draw")
        chosen = f"that the knockoffs chose {'consistently ' if result.draws > 1 else ''}in {draws}"
        if not result.is_combined:
            if result.summary.rule in (RuleName.EVALUE, RuleName.POSTHOC):
                chosen = f"that the e-values of {draws} supported"
            yield f"We kept those {chosen}."
            return
        yield f"Each {result.unit} also had a score test of whether it added to all the others."
        if result.has_earlier_rule:
            yield f"We kept those {chosen}, and any that passed a step-up rule on the tests."
            return
        if tests_see_as_much_as(self._run.generation.statistic):
            unless = ", unless they were groups of several," if result.unit == "group" else ""
            chosen += f" and that{unless} had p ≤ {fdr:g}"
        level = exact_percent(tests_share(result.draws) * fdr)
        yield (
            f"We kept those {chosen}, and any that the Benjamini–Hochberg procedure "
            f"{self._cite('Benjamini')} selected at {level}."
        )

    def _promise(self) -> Iterator[str]:
        result = self._result
        basis = "proven for exact knockoffs" if result.promise.proven else "not proven"
        if result.promise.proven and self._data.roles.treatment:
            basis += " and main effects"
        if result.summary.rule not in ("pfer", "kfwer", RuleName.POSTHOC):
            rate = exact_percent(self._run.rule.fdr)
            yield f"The target false discovery rate was {rate}; its control is {basis}."
        elif result.promise.target:
            yield f"The error control ({result.promise.target}) is {basis}."
        if result.firm is not None and result.selected.any():
            stricter = exact_percent(result.firm_level)
            yield f"We called a selection firm if it also held at a rate of {stricter}."
