"""A history means the same however it is kept."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from histories_made import exponential, quietly

import adaptive_therapy as at
from adaptive_therapy.measurements.histories import Layout, read_histories

PLAIN = "time,measured,dose\n0,4.5,1\n30,<0.1,1\n45,,0\n61,1.25,0\n"
DAYS = [0, 30, 45, 61]


def read(given, tmp_path=None, encoding="utf-8", model=None, **layout):
    if isinstance(given, str):
        (tmp_path / "history.csv").write_bytes(given.encode(encoding))
        given = tmp_path / "history.csv"
    return quietly(read_histories, model or exponential(), given, Layout(**layout))


def assert_is_the_plain_one(histories):
    (history,) = histories.values()
    assert history.times.tolist() == DAYS
    np.testing.assert_array_equal(history.values, [4.5, 0.1, np.nan, 1.25])
    assert history.sides.tolist() == [0, -1, 0, 0]
    assert history.amounts[:, 0].tolist() == [1, 1, 0, 0]


def dated(form):
    dates = [f"{datetime.date(2021, 2, 3) + datetime.timedelta(days):{form}}" for days in DAYS]
    return "date;psa;dose\n{};4.5;1\n{};<0.1;1\n{};;0\n{};1.25;0\n".format(*dates)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        "Patient 7, exported\n\n" + PLAIN,
        "Day,PSA (ng/mL),Dose,remark\n61,1.25,off,\n0,4.5,ON,first\n45,NA,no,\n30,< 0.1,yes,\n",
        "time,measured,dose\n0,4.5,1\n30,≤0.1,\n45,-,0\n61,1.25,\n",
        *map(dated, ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%B %d, %Y"]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_spellings_and_encodings_give_the_same_history(text, encoding, tmp_path):
    assert_is_the_plain_one(read(text, tmp_path, encoding))


def test_frames_and_workbooks_give_the_same_history(tmp_path):
    dates = [datetime.datetime(2021, 2, 3) + datetime.timedelta(days) for days in DAYS]
    columns = {"date": dates, "psa": ["4.5", "<0.1", None, "1.25"], "dose": [1, 1, 0, 0]}
    frame = pd.DataFrame(columns).assign(psa=[4.5, "<0.1", np.nan, 1.25])
    frame.to_excel(tmp_path / "history.xlsx", index=False)
    elapsed = frame.assign(date=frame.date - dates[0], dose=frame.dose.astype(bool))
    for given in (frame, frame[::-1], elapsed, pl.DataFrame(columns), tmp_path / "history.xlsx"):
        assert_is_the_plain_one(read(given))


def test_a_date_that_could_be_either_is_not_guessed(tmp_path):
    text = "date,psa,dose\n01/02/2021,4,1\n01/03/2021,2,1\n"
    assert "set dates to dmy or mdy" in str(read(text, tmp_path)[""])
    assert read(text, tmp_path, dates="dmy")[""].times.tolist() == [0, 28]
    assert read(text, tmp_path, dates="mdy")[""].times.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("B,0,high,1", "row 3, column psa"),
        ("B,0,0,1", "write one under the limit of detection as"),
        ("B,soon,1,1", "a number or a date"),
        ("B,0,1,1000", "1000 is not a dose of the model"),
        ("B,0,1,", "is the first, and has no dose"),
        ("B,0,,1", "no row has a measurement"),
        ("B,0,1,1\nB,0,1,0", "the same time and different doses"),
        ("B,0,1,1\nB,2021-02-03,1,0", "one has a date and the other a number"),
    ],
)
def test_a_bad_row_spoils_only_its_own_patient(rows, cause, tmp_path):
    found = read(f"id,day,psa,dose\n007,0,2,1\n{rows}\n007,9,3,0\n", tmp_path)
    assert cause in str(found["B"]) and found["007"].values.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "layout", "cause"),
    [
        ("time,measured,abiraterone\n0,1,1\n", {}, "name it with the option dose"),
        (PLAIN, {"measured": "mesured"}, "did you mean 'measured'"),
        ("day,psa,dose,day,psa,dose\n0,1,1,0,2,1\n", {}, "patients go one below another"),
        ("id,day,psa,dose\nA,0,1,1\n,5,2,1\n", {}, "row 3 has no id"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(text, layout, cause, tmp_path):
    with pytest.raises(at.InputError, match=cause):
        read(text, tmp_path, **layout)


def test_what_is_assumed_is_told():
    table = {"time": [0, 1, 2], "measured": [1, 2, 3], "dose": [1, None, 0], "ward": list("abc")}
    with pytest.warns(UserWarning) as caught:
        read_histories(exponential(), table, Layout())
    passed_over, carried = (str(each.message) for each in caught)
    assert "ward" in passed_over and "that of the row before (1 in all)" in carried
