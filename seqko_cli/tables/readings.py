# SHIM
from seqko_cli.tables.table import Reading as Reading
from seqko_cli.tables.table import reading_findings as reading_findings
