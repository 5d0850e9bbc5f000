from tests.prepare.conftest import base, prepared, reasons, rng, said, table  # noqa: F401
