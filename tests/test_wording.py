from seqko_cli.wording import by_reason, flag_with, percent, quoted_list


def test_only_exact_shares_are_none_or_all():
    assert [percent(x) for x in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]


def test_a_list_shows_what_cannot_be_seen_and_counts_what_does_not_fit():
    assert quoted_list(["a\u200b", "b", "c"], width=15) == "'a\\u200b', 'b' and 1 more"


def test_names_are_gathered_by_reason():
    assert by_reason({"a": "x", "b": "y", "c": "x"}) == {"x": ["a", "c"], "y": ["b"]}


def test_a_value_that_looks_like_a_flag_is_attached():
    assert flag_with("--na", "-99") == "--na=-99"
    assert flag_with("--exclude", "study site") == "--exclude 'study site'"
