"""A synthetic pool of four psoriatic arthritis trials, shaped like the paper's application.

Variables are correlated because they load on shared traits of a patient. No value is real.
"""

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from scipy.special import expit, ndtr, ndtri

from seqko_cli.data import Floats, Ints

PATIENTS = 2148
INCOMPLETE = 469

Units = Callable[[Floats], Floats]
Loadings = Mapping[str, float]


def normal(mean: float, sd: float, digits: int = 0) -> Units:
    return lambda z: np.round(mean + sd * z, digits)


def skewed(median: float, spread: float, digits: int = 0) -> Units:
    return lambda z: np.round(median * np.exp(spread * z), digits)


def bounded(low: float, high: float, centre: float, spread: float, digits: int = 0) -> Units:
    shift = ndtri((centre - low) / (high - low))
    return lambda z: np.round(low + (high - low) * ndtr(shift + spread * z), digits)


TRAITS = [
    *("age", "male", "size", "joints", "burden", "skin", "inflamed"),
    *("liver", "kidney", "lipids", "pressure", "history", "place"),
]

CONTINUOUS: Mapping[str, tuple[Units, Loadings]] = {
    "age": (bounded(18, 85, 49, 0.5), {"age": 0.85}),
    "bmi": (skewed(28.8, 0.2, 1), {"size": 0.8}),
    "height": (normal(169, 9.5), {"male": 0.7}),
    "years_since_diagnosis": (bounded(0, 25, 4.5, 0.6, 1), {"age": 0.45, "history": 0.6}),
    "systolic_bp": (normal(128, 14), {"pressure": 0.7, "age": 0.3, "size": 0.25}),
    "diastolic_bp": (normal(80, 9), {"pressure": 0.7, "size": 0.25}),
    "pulse": (normal(75, 10), {"inflamed": 0.2, "pressure": 0.2}),
    "tender_joints": (bounded(3, 78, 17, 0.65), {"joints": 0.75, "burden": 0.3}),
    "swollen_joints": (bounded(3, 76, 9, 0.5), {"joints": 0.75, "inflamed": 0.2}),
    "enthesitis_sites": (bounded(0, 6, 1.3, 0.9), {"joints": 0.45, "burden": 0.2}),
    "pain": (bounded(0, 100, 56, 0.6), {"burden": 0.75, "joints": 0.2}),
    "patient_global": (bounded(0, 100, 58, 0.55), {"burden": 0.8, "skin": 0.15}),
    "physician_global": (bounded(0, 100, 55, 0.45), {"joints": 0.5, "burden": 0.3, "skin": 0.2}),
    "haq_disability": (bounded(0, 3, 1.2, 0.6, 2), {"burden": 0.65, "joints": 0.25, "age": 0.15}),
    "facit_fatigue": (bounded(0, 52, 29, 0.6), {"burden": -0.65, "male": 0.15}),
    "sf36_physical": (normal(36.5, 8, 1), {"burden": -0.7, "joints": -0.2, "size": -0.15}),
    "sf36_mental": (normal(44, 10, 1), {"burden": -0.45}),
    "stiffness_minutes": (skewed(45, 0.8), {"burden": 0.4, "inflamed": 0.2}),
    "body_surface_area": (bounded(0, 100, 5, 0.65, 1), {"skin": 0.8}),
    "pasi": (bounded(0, 72, 5, 0.5, 1), {"skin": 0.85}),
    "dlqi": (bounded(0, 30, 9, 0.7), {"skin": 0.55, "burden": 0.35}),
    "crp": (skewed(5, 1.1, 1), {"inflamed": 0.75, "size": 0.2}),
    "esr": (skewed(24, 0.55), {"inflamed": 0.7, "male": -0.2}),
    "haemoglobin": (normal(138, 14), {"male": 0.55, "inflamed": -0.3}),
    "platelets": (skewed(275, 0.25), {"inflamed": 0.5, "male": -0.15}),
    "neutrophils": (skewed(4.8, 0.33, 2), {"inflamed": 0.5}),
    "lymphocytes": (skewed(1.8, 0.3, 2), {"size": 0.15, "age": -0.15}),
    "albumin": (normal(44, 2.8), {"inflamed": -0.4, "age": -0.2}),
    "total_protein": (normal(73, 4.4), {"inflamed": 0.3}),
    "creatinine": (skewed(72, 0.2), {"kidney": 0.6, "male": 0.5}),
    "urea": (skewed(5, 0.27, 1), {"kidney": 0.6, "age": 0.3}),
    "uric_acid": (skewed(325, 0.25), {"kidney": 0.35, "male": 0.4, "size": 0.35}),
    "alt": (skewed(23, 0.5), {"liver": 0.8, "male": 0.2, "size": 0.2}),
    "ast": (skewed(21, 0.35), {"liver": 0.8}),
    "ggt": (skewed(27, 0.65), {"liver": 0.55, "male": 0.2, "size": 0.2}),
    "bilirubin": (skewed(7.5, 0.45, 1), {"male": 0.25, "liver": 0.15}),
    "glucose": (skewed(5.4, 0.17, 1), {"size": 0.35, "age": 0.3}),
    "ldl": (skewed(3.1, 0.27, 2), {"lipids": 0.6}),
    "hdl": (skewed(1.35, 0.27, 2), {"size": -0.35, "male": -0.35, "lipids": -0.2}),
    "triglycerides": (skewed(1.4, 0.5, 2), {"lipids": 0.6, "size": 0.35}),
}


def yes(share: float) -> Mapping[str, float]:
    return {"no": 1 - share, "yes": share}


REGIONS = {
    "North America": 0.22,
    "Western Europe": 0.29,
    "Eastern Europe": 0.31,
    "Asia Pacific": 0.10,
    "Latin America": 0.08,
}

# Levels with their shares, in the order in which they divide the variable's latent score.
FACTORS: Mapping[str, tuple[Mapping[str, float], Loadings]] = {
    "region": (REGIONS, {"place": 0.7, "size": -0.2}),
    "sex": ({"female": 0.51, "male": 0.49}, {"male": 0.95}),
    "hispanic": (yes(0.13), {"place": 0.6}),
    "smoking": ({"never": 0.56, "former": 0.24, "current": 0.2}, {"male": 0.2}),
    "prior_anti_tnf": ({"naive": 0.69, "one": 0.19, "two or more": 0.12}, {"history": 0.65}),
    "methotrexate": (yes(0.5), {"history": -0.2, "place": 0.2}),
    "steroids": (yes(0.17), {"joints": 0.2, "inflamed": 0.2}),
    "nsaids": (yes(0.66), {"burden": 0.25}),
    "polyarthritis": (yes(0.78), {"joints": 0.55}),
    "dactylitis": (yes(0.37), {"joints": 0.4, "inflamed": 0.2}),
    "spondylitis": (yes(0.19), {"burden": 0.2, "male": 0.15}),
    "nail_psoriasis": (yes(0.65), {"skin": 0.45, "male": 0.15}),
    "erosions": (yes(0.42), {"history": 0.35, "inflamed": 0.3}),
    "hypertension": (yes(0.38), {"pressure": 0.45, "age": 0.45, "size": 0.3}),
    "diabetes": (yes(0.11), {"size": 0.45, "age": 0.35}),
    "depression": (yes(0.15), {"burden": 0.35, "male": -0.2}),
}

ARMS = ("placebo", "75 mg", "150 mg no load", "150 mg", "300 mg")
ALLOCATION = {
    "A": (98, 99, 0, 100, 100),
    "B": (137, 0, 0, 138, 139),
    "C": (114, 0, 113, 114, 0),
    "D": (332, 0, 222, 220, 222),
}

# Log odds of a response: per standard deviation of the latent score, and per level.
SLOPES = {
    "age": -0.32,
    "bmi": -0.30,
    "pain": 0.36,
    "facit_fatigue": 0.28,
    "body_surface_area": 0.30,
    "crp": 0.38,
    "total_protein": 0.20,
    "creatinine": 0.08,
}
LEVEL_EFFECTS = {
    "arm": (0.0, 0.8, 1.3, 1.4, 1.75),
    "region": (0.0, 0.25, 0.75, 0.4, 0.85),
    "prior_anti_tnf": (0.0, -0.4, -0.95),
    "polyarthritis": (0.0, 0.6),
}
TRUTH = (*SLOPES, *LEVEL_EFFECTS)

# Measurements that go missing together, and the share of incomplete patients who lack them.
GAPS = {
    ("ldl", "hdl", "triglycerides"): 0.3,
    ("sf36_physical", "sf36_mental"): 0.15,
    ("esr",): 0.15,
    ("erosions",): 0.15,
    ("facit_fatigue",): 0.1,
    ("glucose",): 0.1,
    ("bmi", "height"): 0.05,
}


def simulate_trial(rng: np.random.Generator) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """The table, and the names of the variables that drive its outcomes, in column order."""
    traits = {name: rng.standard_normal(PATIENTS) for name in TRAITS}
    scores = {
        name: latent_score(loadings, traits, rng)
        for name, (_, loadings) in (*CONTINUOUS.items(), *FACTORS.items())
    }
    codes = randomise(rng) | {name: cut(scores[name], FACTORS[name][0]) for name in FACTORS}
    levels = {"trial": ALLOCATION, "arm": ARMS} | {name: FACTORS[name][0] for name in FACTORS}
    table = pl.DataFrame(
        {"patient_id": [f"P{number:04}" for number in range(1, PATIENTS + 1)]}
        | {name: np.array(list(levels[name]))[codes[name]] for name in codes}
        | {name: whole_if_possible(scale(scores[name])) for name, (scale, _) in CONTINUOUS.items()}
        | outcomes(scores, codes, rng)
    )
    return with_gaps(table, rng), tuple(name for name in table.columns if name in TRUTH)


def latent_score(
    loadings: Loadings, traits: Mapping[str, Floats], rng: np.random.Generator
) -> Floats:
    """A standard normal score with the given correlations to the traits."""
    unique = np.sqrt(1 - sum(loading**2 for loading in loadings.values()))
    shared = sum(loading * traits[trait] for trait, loading in loadings.items())
    return shared + unique * rng.standard_normal(PATIENTS)


def cut(score: Floats, shares: Mapping[str, float]) -> Ints:
    return np.digitize(score, ndtri(np.cumsum(list(shares.values()))[:-1]))


def randomise(rng: np.random.Generator) -> dict[str, Ints]:
    counts = np.array(list(ALLOCATION.values()))
    arms = [rng.permutation(np.repeat(np.arange(len(ARMS)), row)) for row in counts]
    trials = np.repeat(np.arange(len(counts)), counts.sum(axis=1))
    return {"trial": trials, "arm": np.concatenate(arms)}


def outcomes(
    scores: Mapping[str, Floats], codes: Mapping[str, Ints], rng: np.random.Generator
) -> dict[str, Floats | Ints]:
    benefit = np.zeros(PATIENTS)
    for name, slope in SLOPES.items():
        benefit += slope * scores[name]
    for name, effects in LEVEL_EFFECTS.items():
        benefit += np.take(effects, codes[name])
    benefit -= benefit.mean()
    responds = rng.random(PATIENTS) < expit(benefit - 0.3)
    modified = 0.5 * (codes["arm"] > 0) * scores["crp"]
    change = -1.1 - 0.5 * (benefit + modified) + rng.standard_normal(PATIENTS)
    flare = rng.weibull(1.3, PATIENTS) * 650 * np.exp(0.5 * benefit)
    last_visit = np.minimum(rng.exponential(2000, PATIENTS), 730)
    return {
        "acr20": responds.astype(np.intp),
        "post_das28_change": np.round(change, 2) + 0.0,  # adding zero turns -0.0 into 0.0
        "post_days": np.ceil(np.minimum(flare, last_visit)).astype(np.intp),
        "post_flare": (flare <= last_visit).astype(np.intp),
    }


def whole_if_possible(values: Floats) -> Floats | Ints:
    return values.astype(np.intp) if (values % 1 == 0).all() else values


def with_gaps(table: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    patients = rng.choice(PATIENTS, INCOMPLETE, replace=False)
    gaps = rng.choice(len(GAPS), INCOMPLETE, p=list(GAPS.values()))
    return table.with_columns(
        table[name].clone().scatter(np.sort(patients[gaps == gap]), None)
        for gap, names in enumerate(GAPS)
        for name in names
    )
