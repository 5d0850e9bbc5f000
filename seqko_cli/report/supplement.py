"""The supplement to the methods: each detail of the selection, true to the run's options."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import assert_never

from seqko_cli import __version__
from seqko_cli.data import Unit
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.method.selection.promises import RANK_MATCHED
from seqko_cli.method.statistics import STATISTICS
from seqko_cli.options import (
    FamilyName,
    GeneratorName,
    KnockoffOptions,
    OutcomeScale,
    Penalty,
    SMethod,
    Transform,
)
from seqko_cli.report.references import References
from seqko_cli.results.result import Result
from seqko_cli.wording import counted, exact_percent, joined, knockoff_copies

_SCALES = {OutcomeScale.RANKS: "rank-based normal scores", OutcomeScale.LOG: "its logarithm"}

# A test holds these against docs/scorecard_multi.csv.
TABLES, MEAN_FDR, HIGHEST_FDR = 14, 0.16, 0.21
SET_ASIDE, THEIR_FDR = 6, 0.13


class Supplement:
    """Its `sections` are paragraphs by their headings."""

    def __init__(self, result: Result, references: References) -> None:
        self._result = result
        self._summary = result.summary
        self._data = result.summary.data
        self._run = result.summary.run
        self._words = result.words
        self.references = references
        self._cite = references.cite
        sections = {"Selection": self._rule(), "Evidence for the error rate": self._evidence()}
        if self._data.input:
            sections = {
                "Data": chain(self._sample(), self._variables()),
                "Knockoffs": self._knockoffs(),
                "Statistic": self._statistic(),
                **sections,
            }
        self.sections = {heading: " ".join(sentences) for heading, sentences in sections.items()}

    @property
    def _is_of_today(self) -> bool:
        return self._summary.version_of_statistics == __version__

    def _names(self, names: Sequence[str]) -> str:
        return joined(map(self._words.name, names))

    def _sample(self) -> Iterator[str]:
        data = self._data
        preparation = self._run.preparation
        assert data.input
        read = data.input.rows_read
        used = data.input.rows_used
        yield from self._follow_up()
        if data.outcome and data.outcome.scale in _SCALES:
            yield f"For the selection the outcome was replaced by {_SCALES[data.outcome.scale]}."
        if data.input.rows_chosen is not None:
            where = " and ".join(self._run.read.where).replace("!=", " ≠ ").replace("=", " = ")
            yield f"Of {read:,} records in the file, {data.input.rows_chosen:,} had {where}."
            read = data.input.rows_chosen
        if preparation.keep:
            yield f"Only each subject's {preparation.keep} record was used."
        if used == read:
            yield f"All {read:,} records were analysed."
        else:
            complete = "" if data.imputed or preparation.keep else " with complete data"
            yield f"Of {read:,} records, {used:,}{complete} were analysed."
        yield from self._gaps()

    def _gaps(self) -> Iterator[str]:
        data = self._data
        if data.asked_by:
            questions = self._names([*data.asked_by])
            yield f"We took {questions} as asked of only some, and counted only their answers."
        if not data.imputed:
            return
        start = f"Missing values of {counted(len(data.imputed), 'covariate')} were"
        if data.missing is None:
            yield f"{start} imputed by chained regressions. The details were not recorded."
            return
        several = ", anew for each block of up to 25 draws" if self._result.draws > 1 else ""
        how = f"imputed by chained regressions{several}"
        yield f"{start} assumed to be missing at random, and {how}."
        if data.imputed_given_outcome is None:
            yield (
                f"Any clear predictor was imputed given the outcome {self._cite('Bartlett')}; "
                "their names were not recorded."
            )
        elif names := self._names(data.imputed_given_outcome):
            yield f"Those of {names} were imputed given the outcome {self._cite('Bartlett')}."
        else:
            yield "The outcome had no part in that."
        yield "Each variable was scored and tested only on the records where it was observed."

    def _follow_up(self) -> Iterator[str]:
        outcome, roles = self._data.outcome, self._data.roles
        if not (outcome and roles.event):
            return
        if outcome.family is FamilyName.FINEGRAY:
            yield (
                f"We modelled the subdistribution hazard {self._cite('Fine')}, with "
                f"{self._words.state(roles.event, outcome.competing_label)} as the competing event."
            )
            if roles.entry:
                yield f"Its weights allowed for late entry {self._cite('Geskus')}."
        elif outcome.hazard:
            yield (
                "We modelled the cause-specific hazard, so follow-up was censored at the competing "
                f"event ({self._words.state(roles.event, outcome.competing_label)})."
            )
        elif " or " in outcome.labels[0]:
            values = self._words.value(roles.event, outcome.labels[0])
            yield f"Records with {self._words.name(roles.event)} = {values} were censored."
        if roles.entry:
            yield (
                f"Each record was at risk from {self._words.name(roles.entry)}, and the knockoffs "
                "were conditional on the time of first entry."
            )
        if self._data.has_repeated_events:
            yield f"All of a subject's events were counted {self._cite('Andersen')}."

    def _variables(self) -> Iterator[str]:
        data = self._data
        result = self._result
        preparation = self._run.preparation
        codes = list(data.dropped_codes.values())
        if count := codes.count("missing"):
            limit = preparation.max_missing
            share = "half" if limit is None else exact_percent(limit)
            yield f"We left out {counted(count, 'variable')} missing in over {share} of records."
        if count := codes.count("screened_out"):
            yield (
                f"A lasso on half of the records first screened out {counted(count, 'variable')} "
                f"{self._cite('screening')}. In those records, each knockoff equalled its variable."
            )
        if "clustered" in codes:
            yield f"Of variables associated above {preparation.cluster}, one stood for its cluster."
        factors = len(result.factors)
        total = len(result.variables)
        yield (
            f"There were {total:,} candidate variables, {total - factors:,} continuous and "
            f"{factors:,} categorical."
        )
        if factors < total:
            is_ranked = preparation.transform is Transform.NORMAL_SCORE
            how = "replaced by rank-based normal scores" if is_ranked else "standardised"
            yield f"Continuous variables were {how}."
        if data.pooled:
            yield "Categories with fewer than five records were pooled."
        if result.unit == "group":
            yield (
                f"Related variables were tested together, in {result.groups.count:,} groups "
                f"{self._cite('Dai')}, so the error rate counts groups."
            )

    def _knockoffs(self) -> Iterator[str]:
        options = self._run.generation
        copies = self._result.copies
        start = "Variables were selected by comparing each with synthetic negative controls"
        if self._run.drawing.knockoffs:
            yield f"{start}, model-X knockoffs {self._cite('Candès')}, which were read from a file."
        elif options.generator is GeneratorName.GAUSSIAN:
            source = self._cite("Candès")
            is_mvr = options.s_method is SMethod.MVR
            kind = f"least reconstructable {self._cite('Spector')}" if is_mvr else "equicorrelated"
            yield f"{start}, Gaussian model-X knockoffs {source}, chosen to be {kind}."
        elif options.generator is GeneratorName.SEQUENTIAL:
            changes = {
                "penalties tuned once": options.penalty is not Penalty.PER_STEP,
                "fits shared by up to 25 draws": options.reuses_fits and self._result.draws > 2,
                "the shrinkage of each fit undone": options.relax,
                "the noise of each step damped": options.balance,
            }
            used = [text for text, applies in changes.items() if applies]
            yield (
                f"{start}, sequential knockoffs {self._cite('Kormaksson')} from elastic-net "
                f"regressions (α = {options.alpha:g}){f', with {joined(used)}' if used else ''}."
            )
        else:
            assert_never(options.generator)
        yield from self._levels()
        chosen = "" if self._summary.pilot_count is None else ", a number chosen from the data"
        source = f" {self._cite('Gimenez')}" if copies > 1 else ""
        yield f"Each variable had {knockoff_copies(copies)}{source}{chosen}."

    def _levels(self) -> Iterator[str]:
        units = [*map(self._result.unit_of, range(len(self._result.variables)))]
        for unit in (Unit.SUBJECT, Unit.SITE):
            if count := units.count(unit):
                yield (
                    f"For {counted(count, 'variable')} that did not vary within a {unit}, they "
                    f"were drawn once for each {unit}."
                )

    def _sampling(self) -> Iterator[str]:
        data = self._data
        if related := data.related_units:
            yield (
                f"Scores had a robust variance over the {joined(related)} {self._cite('Liang')}, "
                "which was averaged with the model's where it rested on few of them."
            )
        elif data.roles.weights:
            yield f"Scores had a robust variance {self._cite('Liang')}."
        if data.random_intercepts:
            units = joined(f"each {unit}" for unit in data.random_intercepts)
            yield f"The model had a random intercept for {units} {self._cite('Breslow')}."
        if data.roles.weights:
            yield f"Its likelihood was weighted by {self._words.name(data.roles.weights)}."

    def _statistic(self) -> Iterator[str]:
        assert self._data.outcome
        family = FAMILIES[self._data.outcome.family]
        roles = self._data.roles
        statistic = STATISTICS[self._run.generation.statistic]
        has_continuous = len(self._result.factors) < len(self._result.variables)
        terms = " for its linear and quadratic terms" if has_continuous else ""
        citations = [self.references.number(source) for source in statistic.sources]
        if citations and family.scale is Scale.TIME_TO_EVENT:
            citations[0] = f"{citations[0][:-1]}, {self._cite('Simon')[1:]}"
        if statistic.has_squares and has_continuous:
            yield "Each continuous knockoff was given the original's values in its own rank order."
        yield statistic.methods.format(*citations, model=family.model_of_selection(), terms=terms)
        if statistic.has_squares and self._result.p_values is not None:  # The tests find those.
            yield (
                "Where the strongest variables seemed to have curved or joint effects, the model "
                "also had a penalised smooth function of those."
            )
        if self._result.copies > 1:
            yield (
                "The statistic was the largest importance among a variable and its copies, less "
                f"the median of the others {self._cite('He')}. It was positive if the "
                "variable itself had the largest."
            )
        else:
            yield "The statistic was the difference between its importance and its knockoff's."
        if fixed := [*roles.adjusted, *([roles.treatment] if roles.treatment else [])]:
            yield f"The model was adjusted for {self._names(fixed)}."
        if self._is_of_today and (built_in := [*filter(None, [roles.entry, roles.exposure])]):
            yield f"It also had a term for {self._names(built_in)}."
        yield from self._sampling()
        if roles.strata:
            yield f"The baseline hazard was stratified by {self._names(roles.strata)}."
        if roles.exposure:
            yield f"The logarithm of {self._words.name(roles.exposure)} was the offset."
        if roles.treatment:
            yield (
                f"Modifiers of the treatment's effect, {self._data.scale_phrase}, were selected "
                "alike, from its interactions; for them no error control is guaranteed, since a "
                "purely prognostic variable can be selected too."
            )

    def _rule(self) -> Iterator[str]:
        rule = self._run.rule
        draws = self._result.draws
        rate = f"a target false discovery rate of {exact_percent(rule.fdr)}"
        many = counted(draws, "draw")
        if self._run.drawing.stopped_early:
            many += ", stopping once the selection had settled"
        most = (
            f", and variables selected in at least {exact_percent(rule.share)} of {many} were kept"
        )
        most = most if draws > 1 else ""
        match self._summary.rule:
            case "knockoffs+" | "stable" | "combined":
                source = self._cite("Barber")
                if self._result.copies > 1:
                    source += f", in its form for several copies {self._cite('Gimenez')},"
                yield f"The knockoff+ filter {source} was applied at {rate}."
                if draws > 1:
                    yield (
                        f"This was repeated with new knockoffs in {many}, and we took the stable "
                        f"selection {self._cite('Kormaksson')}: for each frequency from one half "
                        "on, the commonest selection among the variables above it, and of those "
                        "the largest."
                    )
                if self._result.is_combined:
                    yield from self._tests()
            case "evalue":
                yield f"We selected by the e-values of {many} {self._cite('Ren')}, at {rate}."
                yield "Within a draw, the threshold was that for half of this rate."
            case "posthoc":
                level = self._summary.posthoc_level
                yield (
                    f"The error level was chosen post hoc from the e-values of {many} "
                    f"{self._cite('Fischer')}{f', and was {level:.3g}' if level else ''}."
                )
            case "pfer":
                yield (
                    f"A draw's expected number of false selections was limited to {rule.pfer} "
                    f"{self._cite('Janson')}{most}."
                )
                if draws > 1:
                    yield (
                        f"So at most {(rule.pfer or 0) / rule.share:.3g} false selections are "
                        f"expected among those {self._cite('Wei')}."
                    )
            case "kfwer":
                yield (
                    f"A draw's chance of {rule.kfwer} or more false selections was limited to "
                    f"{exact_percent(rule.level)} {self._cite('Janson')}{most}."
                )

    def _evidence(self) -> Iterator[str]:
        if self._result.promise.proven:
            whose = f"{'For main effects, this' if self._data.roles.treatment else 'This'} control"
            is_matched = RANK_MATCHED in self._result.promise.caveats
            fitted = "fitted ones, and the matching by rank," if is_matched else "fitted ones"
            yield f"{whose} is proven for exact knockoffs; {fitted} only approximate them."
        else:
            yield "This error rate is a target, and not formally guaranteed."
        is_default = replace(self._run.generation, copies="auto") == KnockoffOptions()
        if not self._is_of_today:
            yield (
                f"The statistics are those of seqko {self._summary.version_of_statistics}, whose "
                "manual has their details and their measured error rates."
            )
        elif (
            self._result.is_combined and is_default and self._data.input and self._result.draws > 1
        ):
            yield (
                f"The method was simulated on the covariates of {TABLES} public data sets, for "
                "single variables in complete and independent records. The outcomes were "
                "continuous, binary and times to an event, with curved, stepped and joint effects. "
                f"At a target of 20%, the false discovery rate was {MEAN_FDR:.0%} on average, and "
                f"{HIGHEST_FDR:.0%} on the worst data set. It was {THEIR_FDR:.0%} on the "
                f"{SET_ASIDE} data sets that had no part in the method's design."
            )

    def _tests(self) -> Iterator[str]:
        result = self._result
        yield (
            f"Each {result.unit} was also given a score test against the same model without "
            "knockoffs, after a ridge regression had removed what the others explain of it."
        )
        selectors = [result.selectors[j] for j in result.representatives]
        both, knockoffs, tests = map(selectors.count, ("both", "knockoffs", "test"))
        if result.selected.any():
            yield (
                f"Both ways selected {counted(both, result.unit)}, the knockoffs alone "
                f"{knockoffs:,} and the tests alone {tests:,}."
            )
