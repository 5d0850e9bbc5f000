"""Cells that can be read in two ways, and blanks that are no accident."""

from collections.abc import Iterator

from seqko_cli.findings import Check, Finding, Remedy, stop
from seqko_cli.prepare.build import Prepared
from seqko_cli.prepare.missing import find_questions
from seqko_cli.stops import without_column, without_rows
from seqko_cli.tables.readings import Reading, reading_findings
from seqko_cli.tables.table import Kind, comparable
from seqko_cli.wording import counted, quoted


def special_readings(prepared: Prepared) -> list[Finding]:
    """How cells such as '<5' were read, in the columns where that matters."""
    table, roles, dataset = prepared.cohort.table, prepared.cohort.roles, prepared.dataset

    def matters(name: str, reading: Reading) -> bool:
        if reading in (Reading.ERROR_VALUE, Reading.DATES_AMONG_BANDS):
            return True  # These may be why the column was left out.
        if name in dataset.dropped:
            return False
        if reading is Reading.PADDED:
            return name in roles.factors and name not in roles.named
        if reading is Reading.PADDED_NUMBER and name not in roles.candidates:
            return False
        return not (name in roles.as_labels and table.columns[name].kind is Kind.NUMBER)

    readings = {
        name: {
            key: text for key, text in table.readings.get(name, {}).items() if matters(name, key)
        }
        for name in roles.in_use(with_outcome=dataset.outcome is not None)
    }
    return reading_findings(readings, roles.candidates)


def unmeasured_groups(prepared: Prepared) -> Iterator[Finding]:
    """A column that whole levels of an unused one lack. Those of a covariate are never imputed.

    Only the user knows whether the model may have the unused column, to set those rows apart.
    """
    dataset, table, roles = prepared.dataset, prepared.cohort.table, prepared.cohort.roles
    imputed = [each.name for each in dataset.covariates if len(each.unknown_rows)]
    if not (gaps := {name: prepared.gaps.unknown[name] for name in imputed}):
        return
    used = {*roles.in_use(with_outcome=True)}
    unused = {name: comparable(each) for name, each in table.columns.items() if name not in used}
    for name, question in find_questions(gaps, unused, prepared.gaps.present()).items():
        by, labels = question.decider, table.columns[question.decider].labels()
        levels = [labels.names[code] for code in sorted({*labels.codes[~question.is_asked]})]
        yield stop(
            Check.UNMEASURED_GROUP,
            (name,),
            f"{quoted(name)} is missing for whole levels of {quoted(by)}, in "
            f"{counted(int((~question.is_asked).sum()), 'row')}. Imputing it would take them to "
            "be like the others.",
            *([without_column(name)] if name in dataset.names else []),
            without_rows(by, levels),
            Remedy(f"To keep both, name {quoted(by)} in --adjust-for, and not in --exclude"),
        )
