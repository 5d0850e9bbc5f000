"""Rows that are not data: comments, labels and units, tiers of names, and summaries."""

import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from seqko_cli.errors import InputError
from seqko_cli.stops import require_no_stop

pytestmark = pytest.mark.usefixtures("in_process")
ROWS = 40


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    means = {"age": 60, "weight": 80, "sbp": 130, "score": 45}
    numbers = {name: rng.normal(mean, 9, ROWS).round(1) for name, mean in means.items()}
    return pd.DataFrame({"id": [f"P{i}" for i in range(ROWS)], **numbers})


def lines(frame, before="", under="", after=""):
    header, body = frame.to_csv(index=False, lineterminator="\n").split("\n", 1)
    return f"{before}{header}\n{under}{body}{after}"


def line(label, numbers, digits=1):
    return ",".join([label, *(str(round(float(number), digits)) for number in numbers)]) + "\n"


@pytest.mark.parametrize(
    "parts",
    [
        {"under": ",years,kg,mmHg,points\n"},
        {"under": ",,kg,,\n"},
        {"under": "Reference,>18,<100,<140,>40\n"},
        {"under": "unit,[a],%,10^9/L,pts\n"},
        {"under": 'ID,Your age?,Weight?,SBP?,Score?\n"{""a"":1}","{""b"":2}",{c},{d},{e}\n'},
        {"before": "#Patient,Age,Weight,SBP,Score\n#TEXT,NUM,NUM,NUM,NUM\n#1,1,1,1,1\n"},
        {"before": "# made by a program, with care\n" * 700},
    ],
)
def test_comments_labels_and_units_are_skipped(read, values, said, frame, parts):
    table = read(lines(frame, **parts))
    assert values(table) == frame.to_dict("list")
    assert "Skipped" in said(table) and not any(finding.is_warning for finding in table.findings)


@pytest.mark.parametrize("odd", ["1", "2020", "<5", "31.01.2020"])
def test_one_label_in_five_may_look_like_data(read, values, frame, odd):
    data = frame.assign(ratio=frame["age"] / 2)
    table = read(lines(data, under=f",%,10^9/L,0-10,kg,{odd}\n"))
    assert values(table) == data.to_dict("list")


def test_a_header_may_itself_start_with_a_hash(read, frame):
    assert [*read("##a\n" * 20 + "#" + lines(frame)).columns][:2] == ["#id", "age"]


@pytest.mark.parametrize(
    "first",
    ["P99,ND,ND,ND,ND", "P99,<18,<40,,", "P99,old,80,130,45", "55,ND,ND,ND,ND", "Ann,refused,,,"],
)
def test_a_first_patient_is_no_heading(read, frame, first):
    assert read(lines(frame, under=f"{first}\n")).rows == ROWS + 1


def test_header_rows_overrides_both_ways(read, frame):
    assert read(lines(frame, under=",a,b,c,d\n"), header_rows=1).rows == ROWS + 1
    assert read(lines(frame, under="0,1,2,3,4\n"), header_rows=2).rows == ROWS


def test_labels_over_a_table_of_words(read):
    answers = "".join(f"{a},{b},{a}\n" for a in ("yes", "no") for b in ("low", "high") * 5)
    assert read(f"Q1,Q2,Q3\nDo you?,How much?,Will you?\n{answers}").rows == 20


@pytest.mark.parametrize(
    "header", [",Baseline,,Week 12,\nid,sbp,hb,sbp,hb\n", "id,Baseline,,Week 12,\n,sbp,hb,sbp,hb\n"]
)
def test_two_tiers_in_text(read, frame, header):
    table = read(header + frame.to_csv(index=False, header=False))
    assert [*table.columns] == ["id", "Baseline sbp", "Baseline hb", "Week 12 sbp", "Week 12 hb"]


def test_header_rows_counts_an_upper_tier(read, frame):
    content = "id,SBP,,HB,\nid,a,b,c,d\n" + frame.to_csv(index=False, header=False)
    assert read(content, header_rows=2).rows == read(content).rows == ROWS


@pytest.mark.parametrize("first", ["#", "#id"])
def test_units_never_become_the_names(read, frame, first):
    table = read(lines(frame.rename(columns={"id": first}), under="no.,years,kg,mmHg,points\n"))
    assert ([*table.columns][1:], table.rows) == (["age", "weight", "sbp", "score"], ROWS)


def merged_workbook(kind, cells):
    """`cells` are (top, bottom, left, right, value)."""
    stream = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for cell in cells:
            sheet.write_merge(*cell)
        book.save(stream)
    elif kind == "xlsx":
        with xlsxwriter.Workbook(stream) as book:
            sheet = book.add_worksheet()
            for top, bottom, left, right, value in cells:
                if (top, left) != (bottom, right):
                    sheet.merge_range(top, left, bottom, right, "")
                sheet.write(top, left, value)
    else:
        write_open_document(stream, cells)
    return stream.getvalue()


def write_open_document(stream, cells):
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    by_place = {(cell[0], cell[2]): cell for cell in cells}
    for i in range(max(cell[1] for cell in cells) + 1):
        sheet.addElement(row := table.TableRow())
        for j in range(max(cell[3] for cell in cells) + 1):
            if (i, j) not in by_place:
                row.addElement(table.CoveredTableCell())
                continue
            _, bottom, _, right, value = by_place[i, j]
            typed = (
                {"valuetype": "string"}
                if isinstance(value, str)
                else {"valuetype": "float", "value": value}
            )
            spans = {"numberrowsspanned": bottom - i + 1, "numbercolumnsspanned": right - j + 1}
            row.addElement(cell := table.TableCell(**typed, **spans))
            cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.write(stream)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("lower", [("sbp", "hb"), (2019, 2020)])
def test_merged_cells_hold_for_their_whole_range(read, values, kind, lower):
    cells = [
        (1, 1, 1, 5, "A title"),
        (2, 3, 1, 1, "site"),
        (2, 2, 2, 3, "Left"),
        (2, 2, 4, 5, "Right"),
    ]
    cells += [(3, 3, 2 + j, 2 + j, lower[j % 2]) for j in range(4)]
    cells += [(4, 5, 1, 1, "North"), (6, 7, 1, 1, "South"), (7, 7, 4, 5, 0.25)]
    cells += [(i, i, j, j, i + j / 2) for i in range(4, 8) for j in range(2, 6 if i < 7 else 4)]
    assert values(read(merged_workbook(kind, cells))) == {
        "site": ["North", "North", "South", "South"],
        f"Left {lower[0]}": [5, 6, 7, 8],
        f"Left {lower[1]}": [5.5, 6.5, 7.5, 8.5],
        f"Right {lower[0]}": [6, 7, 8, 0.25],
        f"Right {lower[1]}": [6.5, 7.5, 8.5, 0.25],
    }


FOOTERS = {
    "labelled": lambda x: line("Mean", x.mean()) + line("SD", x.std()),
    "many": lambda x: "".join(line(k, v, 2) for k, v in x.describe().iterrows()),
    "unknown ones": lambda x: line("Mean", x.mean()) + "CV%,1,2,3,4\nLower 95% CI,5,6,7,8\n",
    "total": lambda x: "\n" + line("", x.sum()),
    "unlabelled": lambda x: line("", x.mean(), 2) + line("", x.std(), 2),
    "foreign": lambda x: line("Keskiarvo", x.mean(), 2),
    "one cell": lambda x: f"Total,,,,{x['score'].sum():.1f}\n",
    "with spread": lambda x: (
        "Mean (SD)," + ",".join(f"{x[c].mean():.1f} ({x[c].std():.1f})" for c in x) + "\n"
    ),
    "footnote": lambda x: line("Average", x.mean()) + "Source: the registry,,,,\n",
}


@pytest.mark.parametrize("footer", FOOTERS)
def test_summaries_are_left_out(read, values, frame, footer):
    table = read(lines(frame, after=FOOTERS[footer](frame.iloc[:, 1:])))
    assert values(table) == frame.to_dict("list")
    assert any("summarise" in finding.text for finding in table.findings)


def test_a_total_on_top_and_subtotals_between(read, values, frame):
    x = frame.iloc[:, 1:]
    assert values(read(lines(frame, under=line("Total", x.sum())))) == frame.to_dict("list")
    first = lines(frame[:15], after=line("North total", x[:15].sum()))
    second = lines(frame[15:], after=line("South total", x[15:].sum()) + line("Total", x.sum()))
    assert values(read(first + second.split("\n", 1)[1])) == frame.to_dict("list")


def with_arms(frame):
    return frame.assign(id=["A", "B", "N", "A"] * (ROWS // 4))


@pytest.mark.parametrize("order", [["N", "Mean", "Median"], ["Mean", "N"], ["N"]])
def test_a_count_called_n_under_a_level_called_n(read, values, frame, order):
    x = frame.iloc[:, 1:3]
    statistics = {"N": x.count(), "Mean": x.mean(), "Median": x.median()}
    data = with_arms(frame).iloc[:, :3]
    footer = "".join(line(label, statistics[label], 2) for label in order)
    assert values(read(lines(data, after=footer))) == data.to_dict("list")


def test_a_patient_of_level_n_stays_above_a_footer(read, values, frame):
    data = with_arms(frame)
    data.iloc[-1] = ["N", *data.iloc[:-1, 1:].mean().round(1)]
    footer = line("Mean", data.iloc[:, 1:].mean())
    assert values(read(lines(data, after=footer))) == data.to_dict("list")


@pytest.mark.parametrize(("rows", "statistics"), [(60, ["mean", "std"]), (2000, ["mean"])])
def test_unlabelled_summaries_of_two_columns(read, values, rows, statistics):
    x = pd.DataFrame(np.random.default_rng(0).normal([60, 80], 9, (rows, 2)).round(1))
    data = x.add_prefix("x")
    footer = data.agg(statistics).round(3).to_csv(index=False, header=False)
    assert values(read(lines(data, after=footer))) == data.to_dict("list")


@pytest.mark.parametrize("blocks", [4, 3])  # The last block may have none.
@pytest.mark.parametrize(
    "statistics", [{"Somme": "sum"}, {"Median": "median"}, {"n": "count", "Mean": "mean"}]
)
def test_subtotals_by_any_name(read, values, frame, statistics, blocks):
    data = with_arms(frame)
    content = lines(data[:0])
    for block in range(4):
        rows = data[10 * block : 10 * block + 10]
        content += rows.to_csv(index=False, header=False)
        for label, name in statistics.items() if block < blocks else ():
            content += line(label, rows.iloc[:, 1:].agg(name), 2)
    assert values(read(content)) == data.to_dict("list")


def test_a_summary_counts_the_codes_that_na_removes(read, frame):
    frame.loc[3, "score"] = 999
    assert read(lines(frame, after=line("", frame.iloc[:, 1:].sum())), na=("999",)).rows == ROWS


def test_patients_at_or_near_the_means_stay(read, frame):
    means = frame.iloc[:, 1:].mean()
    for last in line("P40", means), line("", means + np.array([0.3, -0.2, 0.4, 0.2])):
        table = read(lines(frame, after=last))
        assert (table.rows, table.findings) == (ROWS + 1, ())


@pytest.mark.parametrize("times", [1, 8, 20])
def test_a_level_called_total_stays(read, frame, times):
    frame["id"] = (["Partial", "Hemi"] * ROWS)[times:ROWS] + ["Total"] * times
    table = read(lines(frame))
    assert (table.rows, table.findings) == (ROWS, ())


def test_other_rows_that_are_called_a_mean_are_a_stop(read, said, frame):
    footer = line("Mean placebo", frame.iloc[::2, 1:].mean()) + line("SD", [1, 2, 3, 4])
    assert "Row 41" in said(read(lines(frame, after=footer)))


def test_a_total_that_no_longer_fits_is_refused_and_the_advice_works(read, frame):
    content = lines(frame[:30], after=line("Total", frame.iloc[:, 1:].sum()))
    with pytest.raises(InputError, match=r"(?s)looks like a summary.*--where .id!=Total"):
        require_no_stop(read(content).findings)
    assert read(content, where=("id!=Total",)).chosen.tolist() == [*range(30)]


def test_one_firm_called_total_is_data(read, frame):
    frame.loc[5, "id"] = "Total"
    assert not read(lines(frame)).findings


def test_no_random_table_loses_a_row(read):
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape = (rng.choice([5, 12, 40]), rng.choice([2, 3, 30]))
        cells = [
            rng.poisson(0.2, shape),
            rng.integers(1, 6, shape),
            rng.normal(5, 1, shape).round(1),
        ]
        table = pd.DataFrame(cells[rng.integers(3)]).add_prefix("x")
        assert read(table.to_csv(index=False)).rows == len(table)


@pytest.mark.parametrize("levels", [["Y", "N"], ["Poor", "Average", "Good"], ["Total", "Hemi"]])
def test_no_random_table_loses_a_level_that_names_a_statistic(read, levels):
    rng = np.random.default_rng(0)
    for _ in range(40):
        table = pd.DataFrame(rng.integers(1, 6, (30, 3))).add_prefix("x")
        table["grade"] = rng.choice(levels, len(table))
        assert read(table.to_csv(index=False)).rows == len(table)
