"""Many independent tasks: workers, memory and checkpoints."""

# One BLAS thread a process: threads change the order of sums, and with it the last digits.
# The libraries read these as they load, so they are set before numpy is imported.
ONE_THREAD = dict.fromkeys(
    (
        "BLIS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
