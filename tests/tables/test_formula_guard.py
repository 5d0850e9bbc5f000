import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqko_cli.wording import protect, restore


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=x", " =x"])
def test_formulas_are_guarded(text):
    assert protect(text) == f"'{text}"


@pytest.mark.parametrize("text", ["age", "a=b", "-1.5", "+", "-", "'tis", ""])
def test_other_text_is_left_alone(text):
    assert protect(text) == text == restore(text)


@given(st.text("'=-+@ \ta1", max_size=5))
def test_restore_undoes_protect(text):
    assert restore(protect(text)) == text


def test_our_own_files_read_back_unchanged(read, values):
    odd = ["=a", "'=a", "''=a", "'b", "-c", "@d", "a, b", "$x$", "[red]", "<b>", "年齢", "^a$", "*"]
    text = io.StringIO()
    csv.writer(text).writerows([map(protect, odd), *([protect(cell)] * len(odd) for cell in odd)])
    assert values(read(text.getvalue())) == dict.fromkeys(odd, odd)
