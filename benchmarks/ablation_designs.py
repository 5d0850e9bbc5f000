"""The tables and outcomes on which `ablation.py` switches off the parts of the default.

Those from `awkward` on are each made to need some part.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import scorecard_multi, scorecard_peers, scorecard_wide
from benchmarks.real_tables import TABLES, real_table
from seqko_cli.data import Bools, Dataset, Outcome, Partition
from seqko_cli.experiments.designs import as_dataset, draw_covariates, draw_response
from seqko_cli.glm.families import Cox, Gaussian, Poisson
from seqko_cli.options import Covariance, Design
from seqko_cli.prepare.encoding import factor

REAL = [name for name in TABLES if name != "ames.csv"]  # which is slower than all others together
Cases = tuple[Dataset, list[tuple[Outcome, Bools]]]


def on_real(parts: Sequence[str], table: str, rng: np.random.Generator) -> Cases:
    dataset = real_table(table, read_outcome=True)
    return dataset, [scorecard_multi.PARTS[name].planter(dataset, rng) for name in parts]


def on_a_chain(rng: np.random.Generator) -> Cases:
    x = scorecard_peers.markov_chain(rng)
    return as_dataset(x), [
        scorecard_peers.planted(x, e, rng) for e in [*scorecard_peers.EFFECTS] * 8
    ]


def on_a_wide_table(rng: np.random.Generator) -> Cases:
    x, blocks = scorecard_wide.expression(500, rng)
    cases = (scorecard_wide.planted(x, Partition(blocks), "single columns", rng) for _ in range(20))
    return as_dataset(x), [(case.outcome, case.is_true) for case in cases]


def with_a_common_factor(rho: float, rng: np.random.Generator) -> Cases:
    """The paper's equicorrelated design at half its size, with 25 effects of one sign."""
    design = Design(1000, 100, binary=50, covariance=Covariance.EQUICORRELATED, rho=rho)
    design = replace(design, signals=25, amplitude=3)
    x = draw_covariates(design, rng)
    return as_dataset(x), [draw_response(x, design, rng) for _ in range(10)]


def awkward(rng: np.random.Generator) -> Cases:
    """200 rows and 50 columns. Of six signals, two have a near copy and two are U-shaped.

    The outcome is by turns a time, or continuous with a noise that grows with three nulls.
    """
    x = rng.standard_normal((200, 50))
    x[:, 6:8] = x[:, :2] + x[:, 6:8] / 50
    mean = x[:, :2].sum(axis=1) + np.sin(3 * x[:, :2]).sum(axis=1) / 2
    mean += (x[:, 2:4].sum(axis=1) + np.square(x[:, 4:6]).sum(axis=1)) / 2
    outcomes = [Cox.simulate(mean, rng) for _ in range(3)]
    for noise in x[:, 8:11].prod(axis=1) * rng.normal(0, 2, (3, len(x))):
        outcomes.append(Outcome("y", Gaussian.name, mean + noise))
    return as_dataset(x), [(each, np.arange(50) < 6) for each in outcomes]


def skewed(rng: np.random.Generator) -> Cases:
    """300 rows and 20 log-normal columns. Six act in their raw values, and a null follows each."""
    x = np.exp(rng.standard_normal((300, 20)))
    x[:, 6:12] = x[:, :6] + rng.normal(0, np.repeat([2, 10], 3), (300, 6))
    mean = x[:, :6].sum(axis=1) / 8
    return as_dataset(x), [(Gaussian.simulate(mean, rng), np.arange(20) < 6) for _ in range(3)]


def unequal_noise(rng: np.random.Generator) -> Cases:
    """500 rows, 20 columns and 4 signals. One is a flag that triples the noise.

    Eight nulls are flags that are rare without it.
    """
    x = rng.standard_normal((500, 20))
    x[:, 0] = x[:, 0] > 1
    x[:, 4:12] = x[:, 4:12] + 1.5 * x[:, :1] > 1.6
    values = x[:, :4].sum(axis=1) / 2 + rng.normal(0, 1 + 2 * x[:, 0], (3, 500))
    return as_dataset(x), [(Outcome("y", Gaussian.name, y), np.arange(20) < 4) for y in values]


def overdispersed(rng: np.random.Generator) -> Cases:
    """500 rows, 20 columns and 4 signals. Counts with θ = 1 get a Poisson model.

    Eight nulls are flags that are rare unless the mean is high.
    """
    x = rng.standard_normal((500, 20))
    eta = x[:, :4].sum(axis=1) / 2
    x[:, 4:12] = x[:, 4:12] + 2 * eta[:, None] > 3
    counts = 1.0 * rng.poisson(rng.exponential(np.exp(eta), (3, 500)))
    return as_dataset(x), [(Outcome("y", Poisson.name, y), np.arange(20) < 4) for y in counts]


def nested(rng: np.random.Generator) -> Cases:
    """300 rows. Three of 12 numbers act, and three factors. Three nulls pool their levels."""
    x, codes = rng.standard_normal((300, 12)), rng.integers(8, size=(3, 300))
    factors = [factor(f"f{k}", each, "abcdefgh") for k, each in enumerate([*codes, *codes // 4])]
    dataset = as_dataset(x)
    truth = np.isin(np.arange(18), [0, 1, 2, 12, 13, 14])

    def outcome() -> Outcome:
        of_factors = sum(rng.normal(0, 0.5, 8)[each] for each in codes)
        return Gaussian.simulate(x[:, :3].sum(axis=1) / 3 + of_factors, rng)

    cases = [(outcome(), truth) for _ in range(3)]
    return replace(dataset, variables=(*dataset.variables, *factors)), cases


def short(rng: np.random.Generator) -> Cases:
    """60 rows and 600 columns, of which three act."""
    x = rng.standard_normal((60, 600))
    truths = [np.arange(600) // 3 == k for k in range(10)]
    return as_dataset(x), [(Gaussian.simulate(x @ truth, rng), truth) for truth in truths]


FAMILIES = scorecard_multi.FAMILIES
TREES = [f"trees, {name}, out of fold" for name in FAMILIES] * 10
STRAIGHT = [f"{truth}, {name}" for truth in ("linear", "weak") for name in FAMILIES] * 5
DESIGNS = {
    "trees": [partial(on_real, TREES, table) for table in REAL],
    "linear and weak": [partial(on_real, STRAIGHT, table) for table in REAL],
    "steps and cubics": [on_a_chain] * 4,
    "one sign": [partial(with_a_common_factor, rho) for rho in (0.1, 0.5) * 3],
    "wide": [on_a_wide_table] * 3,
    "awkward": [awkward] * 20,
    "skewed": [skewed] * 30,
    "unequal noise": [unequal_noise] * 40,
    "overdispersed": [overdispersed] * 30,
    "nested": [nested] * 20,
    "short": [short] * 2,
}
