"""W from a draw of knockoffs and an outcome. Each --statistic is the module of that name."""

from importlib import import_module

from seqko_cli.method.statistics.statistic import Effect, Statistic, Statistics
from seqko_cli.options import StatisticName

STATISTICS: dict[StatisticName, Statistic] = {
    name: import_module(f"{__name__}.{name}").STATISTIC for name in StatisticName
}
