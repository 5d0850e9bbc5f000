"""A finished refit: its rows, the words that say what they are, and the files that hold them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from pathlib import Path

from seqko_cli.data.disclosure import FEW, count_text
from seqko_cli.findings import Finding
from seqko_cli.glm.families import FAMILIES, Scale
from seqko_cli.glossary import Glossary
from seqko_cli.options import FamilyName, OutcomeScale
from seqko_cli.results import older
from seqko_cli.results.names import REFIT_DETAILS, REFIT_TABLE
from seqko_cli.results.rows import (
    Curve,
    Row,
    level_text,
    p_text,
    uncounted,
)
from seqko_cli.results.summary import OutcomeSummary
from seqko_cli.results.text_files import (
    json_bytes,
    parsed,
    read_json,
    read_records,
    rows_csv,
    written_by,
)
from seqko_cli.wording import counted, joined, listing, spell

MAX_ADJUSTED_ROWS = 10
LEVEL_OF_CHECKS = 0.05  # for all tests of one assumption together


@dataclass(frozen=True)
class Setting:
    """What was fitted, by the columns' names, so that the captions can be put in any labels."""

    outcome: OutcomeSummary
    event: str
    rows: int
    is_predictive: bool = False
    has_variables: bool = True
    subjects: int | None = None
    sites: int | None = None
    survey_strata: int | None = None
    is_weighted: bool = False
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
    is_widened: bool = False  # for the leverage of clusters, or else for overdispersion

    def title(self, words: Glossary) -> str:
        if self.is_predictive:
            treatment = words.name(self.treatment)
            return f"Effect of {treatment} on {self._target(words)} within each subgroup"
        return f"{self._measures} for {self._target(words)}"

    def subtitle(self, words: Glossary) -> str:
        shape = "a model for each variable" if self.is_predictive else "all variables in one model"
        parts = [f"{FAMILIES[self.outcome.family].model} regression, {shape}", self._size]
        if self.imputations > 1:
            parts.append(f"{self.imputations} imputations")
        if self.is_weighted:
            parts.append("weighted")
        if self._clusters:
            parts.append(f"intervals robust to {self._clusters}")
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
        text += ", with the sampling weights" * self.is_weighted
        link = " and" if self.is_weighted else ","
        if self._clusters:
            text += f"{link} with standard errors robust to clustering in {self._clusters}"
            text += ", corrected for leverage by the CR2 method" * self.is_widened
        elif self.outcome.family is FamilyName.FINEGRAY or self.is_widened or self.is_weighted:
            text += f"{link} with robust standard errors"
        if self.has_variables:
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
    def _clusters(self) -> str:
        """What the sandwich is over, unless that is simply the rows."""
        if self.survey_strata:
            units = counted(self.sites or self.subjects or self.rows, "sampling unit")
            return f"{units} of {counted(self.survey_strata, 'stratum', 'strata')}"
        if self.sites:
            return counted(self.sites, "site")
        return counted(self.subjects, "subject") if self.subjects else ""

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


@dataclass(frozen=True)
class Block:
    """The rows of one variable, for one outcome class and one arm, as they are shown together."""

    section: str
    variable: str
    remark: str
    rows: tuple[Row, ...]
    levels: tuple[str, ...]  # the rows', in words
    p_value: str  # of the variable as a whole, or of its interaction


@dataclass(frozen=True)
class Refit:
    """`title`, `subtitle` and `caveat` go with the numbers wherever they are shown."""

    rows: tuple[Row, ...]
    setting: Setting
    measure: str
    caveat: str
    title: str = ""
    subtitle: str = ""
    outcome_reference: str = ""
    notes: tuple[Finding, ...] = ()
    command: str = ""
    interval_warnings: tuple[str, ...] = ()  # They go wherever the intervals go.
    method: str = ""  # for a manuscript
    labels: Mapping[str, str] = field(default_factory=dict)  # the data file's own
    glossary: Glossary = field(default_factory=Glossary)  # of --labels
    overall: tuple[Row, ...] = ()  # beside subgroups, the treatment's effect in all rows
    curves: tuple[Curve, ...] = ()
    opposed: tuple[str, ...] = ()  # variables whose rows go against the selection's direction
    has_fixed_captions: bool = False  # which no labels change

    def without_counts(self) -> "Refit":
        rows, overall = (tuple(map(uncounted, each)) for each in (self.rows, self.overall))
        return replace(self, rows=rows, overall=overall)

    @property
    def is_ratio(self) -> bool:
        return "ratio" in self.measure

    @property
    def is_predictive(self) -> bool:
        return any(row.arm for row in self.rows)

    @property
    def is_pooled(self) -> bool:
        return self.setting.imputations > 1

    @property
    def row_findings(self) -> list[Finding]:
        """Those that say that it is of other rows than the selection."""
        return [each for each in self.notes if each.code in ("all_rows", "other_rows")]

    @property
    def proportionality(self) -> dict[str, float]:
        """The p-values that there are, by variable."""
        return {r.variable: r.p_proportional for r in self.rows if not math.isnan(r.p_proportional)}

    @property
    def level_of_checks(self) -> float:
        return LEVEL_OF_CHECKS / len(self.proportionality)

    @property
    def count_heading(self) -> str:
        return "Events/n" if any(row.events is not None for row in self.rows) else "n"

    @property
    def words(self) -> Glossary:
        return Glossary.stored_in_file(self.labels) | self.glossary

    def in_words(self, glossary: Glossary) -> "Refit":
        refit = replace(self, glossary=self.glossary | glossary)
        if self.has_fixed_captions:
            return refit
        setting, words = self.setting, refit.words
        title, subtitle = setting.title(words), setting.subtitle(words)
        return replace(refit, title=title, subtitle=subtitle, method=setting.method(words))

    @property
    def key(self) -> str:
        """How to read the rows."""
        parts = []
        if any(not math.isnan(row.at) for row in self.rows):
            parts.append(
                "A continuous variable is read on its fitted curve, at the value shown. That is "
                "typical of the range in brackets: a tercile, as far as ties allow. The counts "
                "are of that range."
            )
        if self.is_predictive:
            parts.append(
                "The p beside a name tests whether the treatment's effect differs with it."
            )
        elif any(block.p_value for block in self.blocks()):
            classes = ", in all classes" if self.outcome_reference else ""
            parts.append(f"The p beside a name tests all of its terms together{classes}.")
        if not self.is_predictive and self.setting.has_variables:
            parts.append("Each p adjusts only for this model's other variables.")
        if not self.is_predictive and any(row.reference for row in self.rows):
            parts.append("A count beside a name is that of its reference.")
        if self.setting.subjects:
            parts.append("Counts are of rows, and not of subjects.")
        if self.setting.is_weighted:
            parts.append("Counts are not weighted.")
        lack_events = sum(row.events is None for row in self.rows)
        if any(row.n is None for row in self.rows) or 0 < lack_events < len(self.rows):
            parts.append(f"Counts are withheld where they would single out {FEW}.")
        if self.is_pooled:
            parts.append("The counts include imputed values.")
        return " ".join(parts)

    @property
    def sides(self) -> tuple[str, ...]:
        """What the left and the right of a subgroups' plot mean. Only a reader knows the better."""
        if not self.is_predictive:
            return ()
        arms = {row.arm for row in self.rows}
        active = self.arm(self.rows[0].arm) if len(arms) == 1 else "the other arm"
        quantity = self.setting.quantity(self.words)
        return tuple(f"{quantity} with {arm}" for arm in (self.arm(self.rows[0].reference), active))

    def arm(self, level: str) -> str:
        return self.words.spoken(self.setting.treatment, level)

    def section(self, outcome_level: str, arm: str) -> str:
        parts = []
        if arm:
            parts.append(f"{self.arm(arm)} against {self.arm(self.rows[0].reference)}")
        if outcome_level:
            column = self.setting.outcome.name
            classes = (
                self.words.value(column, each) for each in (outcome_level, self.outcome_reference)
            )
            parts.append(f"Outcome {' against '.join(classes)}")
        return "; ".join(parts)

    def blocks(self) -> list[Block]:
        """For display, so without the many levels of a column such as an adjusted centre."""
        blocks = []
        for section, of_section in groupby(self.rows, lambda row: (row.outcome_level, row.arm)):
            title = self.section(*section)
            for row in (row for row in self.overall if (row.outcome_level, row.arm) == section):
                blocks.append(Block(title, "Overall", "", (row,), ("",), ""))
            for _, rows in groupby(of_section, lambda row: row.variable):
                blocks.append(self._block(title, tuple(rows)))
        return [
            b for b in blocks if b.rows[0].role != "adjusted" or len(b.rows) <= MAX_ADJUSTED_ROWS
        ]

    def _block(self, section: str, rows: tuple[Row, ...]) -> Block:
        row, name = rows[0], rows[0].variable
        levels = tuple(level_text(self.words, name, each.level, each.at) for each in rows)
        if row.arm:
            remark = (
                "interaction, all arms" if len({r.arm for r in self.rows}) > 1 else "interaction"
            )
            p_value = p_text(row.p_interaction) or "unknown"
        else:
            reference = level_text(self.words, name, row.reference, row.at_reference)
            remark = f"reference: {reference}" if row.reference else ""
            is_one_test = math.isclose(row.p_variable, row.p_value, rel_tol=1e-3) and not rows[1:]
            p_value = "" if is_one_test or not remark else p_text(row.p_variable)
        return Block(section, self.words.with_unit(name), remark, rows, levels, p_value)


def refit_files(refit: Refit) -> dict[str, bytes]:
    details = asdict(refit)
    del details["rows"], details["has_fixed_captions"]
    return {REFIT_DETAILS: json_bytes(details), REFIT_TABLE: rows_csv(Row, refit.rows)}


def read_refit(folder: Path) -> Refit | None:
    if not ((folder / REFIT_TABLE).is_file() and (folder / REFIT_DETAILS).is_file()):
        return None
    details = read_json(folder / REFIT_DETAILS)
    records = read_records(folder / REFIT_TABLE)
    with written_by("refit", folder, REFIT_TABLE, REFIT_DETAILS):
        rows, overall = map(older.comparisons, (records, details.get("overall", ())))
        content = older.refit(details, folder) | {"rows": rows, "overall": overall}
        return parsed(Refit, content, REFIT_DETAILS)
