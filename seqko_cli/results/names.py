"""The name of every file that seqko writes into a folder."""

SUMMARY = "summary.json"
SELECTION = "selection.csv"
INDICATORS = "indicators.csv"
STATISTICS = "statistics.parquet"
LIFE_TABLE = "life_table.csv"
REFIT_TABLE = "refit.csv"
REFIT_DETAILS = "refit.json"
BASELINE = "baseline.csv"
CURVES = "curves.png"
MODEL = "model.json"
REPORT = "report.html"
PREDICTIVE = "predictive"  # a folder with the same files
SCRATCH = ".seqko"  # a folder for the lock and the checkpoints

PICTURE_FORMATS = ("png", "svg", "pdf")
HEATMAP, *_ = HEATMAPS = tuple(f"heatmap.{extension}" for extension in PICTURE_FORMATS)
FOREST, *_ = FORESTS = tuple(f"forest.{extension}" for extension in PICTURE_FORMATS)

# In the order of writing: the last marks a finished write.
CHECK_FIGURE, CHECK = CHECK_FILES = ("check.png", "check.json")
CALIBRATION_FILES = ("calibration.json", "calibration.png", "calibration.csv")
CALIBRATION_DATA, CALIBRATION_FIGURE, CALIBRATION = CALIBRATION_FILES
COMPARISON_FILES = ("comparison.json", "not_applicable.csv", "comparison.csv")
COMPARISON_DATA, NOT_APPLICABLE, COMPARISON = COMPARISON_FILES
STUDY_FILES = ("runs.parquet", "study.png", "study.csv")
VALIDATION_FILES = ("validation.png", "validation.csv", "validation.json")
VALIDATION_FIGURE, VALIDATION_TABLE, VALIDATION = VALIDATION_FILES

CORE = (SUMMARY, SELECTION, INDICATORS, STATISTICS)  # in the order of removal
REFIT_FILES = (REFIT_TABLE, REFIT_DETAILS, BASELINE, CURVES, MODEL, *FORESTS)
# Stale after a new result.
DERIVED = (REPORT, LIFE_TABLE, *HEATMAPS, *REFIT_FILES, *VALIDATION_FILES)
# People give these names to their cohorts too. The first column tells seqko's table from theirs.
FIRST_COLUMNS = {BASELINE: b"role", VALIDATION_TABLE: b"variable"}

_SCENARIO = ("method", "shape", "signals", "amplitude")
CALIBRATION_COLUMNS = (*_SCENARIO, "fdr", "fdr_se", "power", "power_se")
