import csv
import io
from pathlib import Path

import numpy as np
import pytest
from helpers import seeded, write
from hypothesis import given
from hypothesis import strategies as st

from atscv_framework import InputError, load_scenario
from atscv_framework.scenario import limits

HEADER = "gap,bv_speed,av_speed\n"
CLEAN = [[12.5, 20, 25], [1.075, 30.25, 10]]


def read(content, options=""):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(write("s.toml", f'kind = "cut-in"\n[initial]\ntable = "t.csv"\n{options}')).initial


def rows(content, options=""):
    found = read(content, options).rows
    return np.column_stack([found[name] for name in ("gap", "bv_speed", "av_speed")])


@seeded
@given(
    values=st.lists(st.tuples(*[st.integers(1, 99_999).map(lambda n: n / 1000)] * 3), min_size=1, max_size=5),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    case=st.sampled_from([str, str.upper, str.title, lambda name: name.replace("_", " ")]),
    unit=st.sampled_from([("", 1), (" (m/s)", 1), (" [km/h]", 3.6), ("_kmh", 3.6), (" in mph", 1 / 0.44704)]),
    title=st.sampled_from([[], [["Cut-ins près de l'A4, 2024"], []]]),
    order=st.permutations(range(4)),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    values, encoding, separator, decimal, case, unit, title, order, line_end, quoting
):
    lines = [[case("gap"), case("bv_speed") + unit[0], case("av_speed") + unit[0], "remark"]]
    for gap, *speeds in values:
        cells = [f"{gap:.3f}", *(f"{speed * unit[1]:.6f}" for speed in speeds)]
        lines += [[*(cell.replace(".", decimal) for cell in cells), 'wet; "léger", 5'], [""] * 4]
    text = io.StringIO()
    table = [*title, *([line[at] for at in order] for line in lines)]
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(table)
    assert rows(text.getvalue().encode(encoding)) == pytest.approx(np.array(values), abs=1e-6)


@seeded
@given(st.one_of(st.binary(max_size=60), st.text('0123456789.,;"\n -e', max_size=60).map(lambda text: HEADER + text)))
def test_anything_is_read_as_possible_values_or_refused_by_name(content):
    try:
        found = rows(content)
    except InputError as error:
        found = str(error)
    assert "t.csv" in found if isinstance(found, str) else (found >= 0).all()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# gap bv_speed av_speed duration\n12.5 20 25 3\n1.075 30.25 10 4", ""),
        ("gap (m) bv_speed (km/h) av_speed [km/h] x y z\n12.5 72 90 1 2 3\n1.075 108.9 36 1 2 3", ""),
        ("id,gap,bv_speed,av_speed,traffic\n# 1,12.5,20,25,average\n# 2,1.075,30.25,10,dense", ""),
        ("sep=;\ngap;bv_speed;av_speed\n12,5;20;25\n1,075;30,25;10", ""),
        ("gap   bv_speed  av_speed\n 12.5   20   25\n1.075  30.25 10\n", ""),
        (f"{HEADER}m,km/h,km/h\n12.5,72,90\n1.075,108.9,36", ""),
        (f"{HEADER}12.5 m,72 km/h,90km/h\n1.075 m,108.9 km/h,36 km/h", ""),
        (f'# log\n{HEADER}="12.5", +20 ,2.5E1\n# a remark\n{HEADER}1.075,30.25,10\n\x1a', ""),
        ('"gap\n(m)",bv_speed,av_speed,note\n12.5,20,25,"two\nlines"\n1.075,30.25,10,', ""),
        (
            "Range;bv_speed;Ego\n1250;20;90\n107.5;30.25;36",
            'gap = { column = "range", unit = "cm" }\nav_speed = { column = "Ego", unit = "km/h" }',
        ),
        ("gap (mm);bv_speed;av_speed\n12,500;20;25\n1,075;30.25;10", 'decimal = "."'),
        ("gap (mm);bv_speed;av_speed\n12.500,0;20;25\n1 075;30,25;10", ""),
        (
            "зазор,bv_speed,av_speed\n12.5,20,25\n1.075,30.25,10".encode("cp1251"),
            'encoding = "cp1251"\ngap = { column = "зазор" }',
        ),
    ],
)
def test_other_forms_of_the_same_table(content, options):
    assert rows(content, options) == pytest.approx(np.array(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("event id gap bv_speed av_speed duration\n1 10 20 25 3", "only 5 of the header's 6"),
        ("1,2,3\n4,5,6", "needs a header"),
        ("gap,bv_sped,av_speed\n1,2,3", "Did you mean 'bv_sped'"),
        ("gap,Gap (ft),GAP,bv_speed,av_speed\n1,2,3,4,5".replace("gap,", "Gap,", 1), "could each be"),
        ("gap,bv_speed (knots),av_speed\n1,2,3", "unit of bv_speed"),
        ("gap (km/h),bv_speed,av_speed\n1,2,3", "unit of gap"),
        (f"{HEADER}5,72 km/h,20\n5,20,20", "unit of bv_speed is given as"),
        ("gap;bv_speed;av_speed\n1,075;20;25", "decimal mark or a thousands separator"),
        (f"{HEADER}12,5,20,25\n3,4,5", "line 2: it has 4 cells"),
        (f"{HEADER}3,4,5\n3,4,5\n12,5", "line 4: it has only 2"),
        (f"{HEADER}3,4,5\n3,,5", "line 3: bv_speed is empty"),
        (f"{HEADER}3,4,5\n#N/A,4,5", "line 3: gap is '#n/a'"),
        (f"{HEADER}3,4,5\n3,4,inf", "line 3"),
        (f"{HEADER}3,4,5\n\n3,-0.4,5", "line 4: bv_speed is -0.4, but a speed cannot be negative"),
        (f"{HEADER}3,4,5\n0,4,5", "overlap"),
        (f"{HEADER}3,4,5\n30,110,120", "km/h"),
        (f"id,{HEADER}1,3,4,5\nAverage,3,4,5", "line 3: it looks like a total"),
        ('gap,bv_speed,av_speed,note\n3,4,5,"wet\n6,7,8,dry\n9,9,9,x', "swallows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_named(content, message):
    with pytest.raises(InputError, match=r"t\.csv") as error:
        read(content)
    assert message in str(error.value)


def test_skipped_rows_and_an_unused_weight_are_reported():
    initial = read("gap,bv_speed,av_speed,Weight\n3,4,5,1\n3,-4,5,1", "skip_impossible = true")
    assert initial.rows["gap"] == [3]
    assert "1 of 2 rows (line 3" in initial.remarks[0]
    assert "not used" in initial.remarks[1]


@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 3), ("MOST_TABLE_BYTES", 30)])
def test_the_limits(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read(HEADER + "3,4,5\n" * 4)
