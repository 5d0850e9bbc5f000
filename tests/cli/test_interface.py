"""Scripts rely on these commands and flags. Add to the list freely; removing one breaks them."""

import pytest
import typer

from seqko_cli.cli.app import app

EVERY = "--config --quiet -v --verbose"
READ = "--separator --decimal --encoding --na --not-na --header-rows --skip-rows --sheet"
ROLES = "-y --outcome --event -f --factors -c --columns -x --exclude --adjust-for --subject"
ROLES += " --levels --where --entry"
MODEL = "--event-value --family --strata --exposure --competing"
PREPARE = "--missing --max-missing --cluster --transform --groups --keep --allow"
KNOCKOFFS = "--generator --copies --alpha --penalty --relax --s-method --seed"
KNOCKOFFS += " --paper --no-relax --balance --no-balance"
RULE = "-q --fdr --rule --pfer --kfwer --level --share"
WORKERS = "-j --jobs --scheduler"
DATA = f"{READ} {ROLES} {PREPARE} {KNOCKOFFS} -o --out"
ANALYSIS = f"{DATA} {MODEL} {RULE} --treatment --screen --knockoffs --json --statistic"

COMMANDS = {
    "generate": f"{DATA} {MODEL} {WORKERS} --treatment -B --draws",
    "filter": f"{ANALYSIS} {WORKERS}",
    "multi": f"{ANALYSIS} {WORKERS} -B --draws",
    "select": f"{RULE} -o --out --json --copies",
    "heatmap": "-o --out --top --labels",
    "refit": "--variables --cuts --reference --linear --levels --all-rows --data -o --out "
    "--outcome-scale --per --terciles --imputations --labels --allow",
    "validate": f"{WORKERS} {READ} --where --labels --seed --data --allow",
    "report": "-o --out --labels --title",
    "check": f"{DATA} {MODEL} {WORKERS} --treatment --screen -B --draws --knockoffs --strict",
    "calibrate": f"{DATA} {MODEL} {WORKERS} --treatment -q --fdr --signals --amplitude --repeats "
    "--statistic",
    "compare": f"{DATA} {MODEL} {WORKERS} --treatment --screen -B --draws -q --fdr --statistic",
    "simulate": "-o --out --rows --variables --binary --signals --amplitude --covariance --rho "
    "--family --preset --seed",
    "study": f"{WORKERS} -o --out --full --datasets --tables -B --draws --rows --variables --seed "
    "-q --fdr --paper",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_or_flag_has_gone(name):
    command = typer.main.get_command(app).commands[name]
    offered = {
        flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts
    }
    assert set(f"{COMMANDS[name]} {EVERY}".split()) - offered == set()
