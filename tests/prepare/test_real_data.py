import numpy as np
import pytest

from seqko_cli.errors import InputError
from seqko_cli.options import FamilyName, ReadOptions
from seqko_cli.tables.read import read_table
from tests.prepare.reduced import reduce_redundancy

ACTG_LATER = "pidnum,cd496,r,cd820,offtrt"
RHC_UNUSED = "X,ptid,cat2,adld3p,urin1,sadmdte,dschdte,dthdte,lstctdte,death,t3d30"


@pytest.fixture
def real(real_data, prepared):
    def run(file, **choices):
        table = read_table(str(real_data / file), ReadOptions())
        return reduce_redundancy(prepared(table, **choices), None)

    return run


@pytest.mark.parametrize(
    ("roles", "family"),
    [
        ({"outcome": "Yg", "exclude": ("Yb,time,status",)}, FamilyName.GAUSSIAN),
        ({"outcome": "Yb", "exclude": ("Yg,time,status",)}, FamilyName.BINOMIAL),
        ({"outcome": "time", "event": "status", "exclude": ("Y?",)}, FamilyName.COX),
    ],
)
def test_simdata(real, said, roles, family):
    dataset = real("simdata.csv", **roles)
    assert dataset.names == tuple(f"X{j}" for j in range(1, 31))
    assert (dataset.outcome.family, len(dataset.rows)) == (family, 2000)
    assert sum(variable.is_factor for variable in dataset.variables) == 10
    assert not said(dataset, stops=True)


def test_actg_cd4(reasons, real):
    exclude = (ACTG_LATER, "cens,days,treat,str2")
    dataset = real("ACTG175.txt", outcome="cd420", factors=("arms,strat",), exclude=exclude)
    assert reasons(dataset) == {"zprior": "constant"}
    assert (len(dataset.rows), len(dataset.names), dataset.variables[-1].levels) == (2139, 16, 4)


@pytest.mark.parametrize("factors", [(), ("arms,strat",)])
def test_actg_survival(real, said, factors):
    exclude = (ACTG_LATER, "cd420")
    dataset = real("ACTG175.txt", outcome="days", event="cens", exclude=exclude, factors=factors)
    assert dataset.outcome.event.sum() == 521
    assert "'arms' determines 'treat'" in said(dataset)
    assert "'strat' determines 'str2'" in said(dataset)
    preanti = dataset.variables[dataset.names.index("preanti")]
    assert (preanti.values == preanti.values.min()).sum() == 873


def test_rhc(real, said):
    dataset = real("rhc.csv", outcome="dth30", exclude=(RHC_UNUSED,))
    assert (len(dataset.rows), len(dataset.names)) == (5735, 51)
    assert (dataset.outcome.labels, dataset.outcome.values.sum()) == (("No", "Yes"), 1918)
    assert "Too close to tell apart: 'ca' and 'malighx'" in said(dataset)
    assert not said(dataset, stops=True)


def test_hiv(real, said):
    dataset = real("hiv_pi.csv", outcome="log_APV", exclude=("log_*",))
    assert len(dataset.names) + len(dataset.dropped) == 209
    assert {variable.levels for variable in dataset.variables} == {2}
    assert not dataset.pooled
    assert not said(dataset, stops=True)


def test_nhefs_on_every_row_with_an_outcome(real, said):
    dataset = real("nhefs.csv", outcome="wt82_71")
    assert len(dataset.rows) == 1566
    warnings = said(dataset, stops=True)
    assert "'wt82_71' is tied to 'wt71', 'wt82'" in warnings
    assert "'price71', 'price82', 'price71_82'" in said(dataset)
    assert {"seqn", "id"} <= dataset.dropped.keys()


def test_pbc(real):
    roles = {"outcome": "time", "event": "status", "exclude": ("id",)}
    with pytest.raises(InputError, match="--event-value"):
        real("pbc.csv", **roles)
    dataset = real("pbc.csv", event_value="2", **roles)
    assert (len(dataset.rows), len(dataset.names), dataset.outcome.event.sum()) == (418, 17, 161)


def test_cdisc_time_to_event(real):
    with pytest.raises(InputError, match="--event-value"):
        real("formats/adtte.xpt", outcome="AVAL", event="CNSR")
    dataset = real("formats/adtte.xpt", outcome="AVAL", event="CNSR", event_value="0")
    assert (len(dataset.rows), dataset.outcome.event.sum()) == (254, 152)
    assert {"USUBJID", "ADT", "SRCSEQ", "STUDYID"} <= set(dataset.dropped)


def test_cdisc_subjects(real):
    dataset = real("formats/adsl.xpt", outcome="MMSETOT", treatment="ARM", max_missing=0.1)
    assert dataset.treatment.levels == 3
    assert len(dataset.rows) == 253
    assert {"USUBJID", "DCSREAS", "TRTSDT", "RFSTDTC"} <= set(dataset.dropped)
    assert all(np.isfinite(variable.values).all() for variable in dataset.variables)
