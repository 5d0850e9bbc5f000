from tests.prepare.conftest import base, prepared, reasons, rng, said, stopped, table  # noqa: F401
