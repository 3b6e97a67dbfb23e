"""Every row of a table is data, is passed over for a reason, or is refused by its line."""

import io
import math

import openpyxl
import pytest

import tailquad
from tailquad import StudyError
from tailquad.checking import check_study
from tailquad_study.definition.embedding import with_tables
from tailquad_study.runs.table import read_rows
from tests.support.store import run_to_end, submit

CORES = [38.2, 41.5, 35.9, 44.1, 39.7, 33.8]
SIX = "core,strength\n" + "".join(f"C{index},{value}\n" for index, value in enumerate(CORES, 1))
HAZARD = [(0.05, 0.011), (0.1, 0.003), (0.2, 0.00065), (0.4, 0.00011), (0.8, 1.4e-05), (1.6, 1.1e-06)]
SA = {"Sa": {"values": [0.05, 0.1, 0.2, 0.4, 0.8, 1.6], "unit": "g"}}


@pytest.fixture
def read(tmp_path):
    def read(key, content, **keys):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        section = {key: "t", **keys}
        kind = {"data": "variables", "points": "random_fields"}.get(key)
        found = with_tables({kind: {"x": section}} if kind else {"curve": section, "parameters": SA}, tmp_path.joinpath)
        read.section, (read.account,) = found[kind]["x"] if kind else found["curve"], found["tables"]
        return read.section[key]

    return read


@pytest.mark.parametrize(
    "rest",
    [
        *(f"{label},3.7" for label in ("SD", "St. Dev.", "Std. deviation", "STDEV.S", "s", "Keskihajonta", "標準偏差")),
        *("CV,0.096", "COV (%),9.6", "Coefficient of variation,0.10", "n,6", "Number of cores,6", "Range,10.3"),
        *("Average strength,38.9", "Mean (MPa),38.9", "Mean =,38.87", "Lowest,33.8", "Keskiarvo,38.9"),
        *("Characteristic value,31.8", "5% fractile,32.7", "Specified,30", "Mean,38.9\nOminaislujuus,31.8"),
        *("\nMean,38.9\nSD,3.7\nCV,0.096\nn,6", "\n,38.9\n,3.7", "\nNote: cores capped, tested dry", "C7,"),
        "\nRebar samples\nbar,Rm\nB1,455\nB2,462",
    ],
)
def test_what_follows_six_cores_is_passed_over_and_listed(read, rest):
    assert read("data", f"Strength (cores taken 2026)\n{SIX}{rest}", column="strength") == CORES
    assert (read.account["rows"], read.account["passed_over"][2]["text"] != "") == ("3-8", True)


@pytest.mark.parametrize(
    ("rest", "line"),
    [
        ("\nParapet cores\ncore,strength\nP1,22.1\nP2,24.5", 11),
        ("\nRebar samples\nbar,\nB1,455\nB2,462", 11),
        ("Extra,36.6", 8),
        ("Mean,38.9\nC7,40.0", 9),
        ("C7,broken", 8),
        ("C7;40.0", 8),
    ],
)
def test_a_row_that_cannot_be_placed_is_refused_by_its_line_and_rows_settles_it(read, rest, line):
    with pytest.raises(StudyError, match=f"line {line}"):
        read("data", SIX + rest, column="strength")
    assert read("data", SIX + rest, column="strength", rows="2-7") == CORES


@pytest.mark.parametrize("labels", ["Support Max Mid Min End Far", "#_1 #_2 3 4 5 6", "C1 C2 C3 C4 C5 Max"])
def test_a_specimen_is_a_specimen_by_any_name(read, labels):
    rows = (f"{label.replace('_', ' ')},{value}\n" for label, value in zip(labels.split(), CORES, strict=True))
    assert read("data", "core,strength\n" + "".join(rows), column="strength") == CORES


@pytest.mark.parametrize("separator", [";", "\t", "|", "  "])
@pytest.mark.parametrize("mark", ".,")
def test_a_number_that_reads_two_ways_is_refused_under_any_separator(read, separator, mark):
    content = "no;load\nA;950\nB;1.200\nC;1.450".replace(".", mark).replace(";", separator)
    with pytest.raises(StudyError, match="line 3, column load: '1.200' is ambiguous"):
        read("data", content, column="load")
    assert read("data", content, column="load", decimal=",."[mark == ","]) == [950, 1200, 1450]


@pytest.mark.parametrize(
    "rows",
    [
        "A,410000,\nB,>2e6,",
        "A,410000,\nB,2000000+,",
        "A,410000,failed\nB,2000000,no failure",
        "A,410000,\nB,2e6*,\n* run-out",
    ],
)
def test_a_run_out_is_a_lower_bound(read, rows):
    assert read("data", f"test,cycles,remark\n{rows}", column="cycles") == [410000, ">2000000.0"]


def test_run_outs_in_unknown_words_are_not_taken_for_failures(read):
    content = "test,cycles,tila\nA,410000,\nB,2000000,ehjä\nC,2000000,ehjä"
    with pytest.raises(StudyError, match="as run-outs do"):
        read("data", content, column="cycles")
    assert read("data", content, column="cycles", run_outs="tila") == [410000, ">2000000.0", ">2000000.0"]


def book(change, heading="w [%]"):
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [("core", heading), *zip("ABCD", (0.31, 0.35, 0.28, 0.33), strict=True)]:
        workbook.active.append(row)
        workbook.active.cell(workbook.active.max_row, 2).number_format = "0%"
    change(workbook.active)
    workbook.save(buffer)
    return buffer.getvalue()


def test_a_workbook_counts_as_it_is_shown_and_hides_nothing(read):
    assert read("data", book(lambda sheet: None), column="w", unit="%") == [31, 35, 28, 33]
    assert read("data", book(lambda sheet: None, "w"), column="w") == [0.31, 0.35, 0.28, 0.33]
    with pytest.raises(StudyError, match="cell B3 of sheet Sheet, column w: this cell is a formula"):
        read("data", book(lambda sheet: sheet.cell(3, 2, "=0.7/2")), column="w")
    hidden = book(lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    with pytest.raises(StudyError, match="row 3 of sheet Sheet .* is hidden; give hidden_rows"):
        read("data", hidden, column="w")
    assert [len(read("data", hidden, column="w", hidden_rows=each)) for each in ("use", "skip")] == [4, 3]
    assert {"place": "row 3", "reason": "hidden", "text": "B, 35.0%"} in read.account["passed_over"]


@pytest.mark.parametrize(
    ("headings", "rows", "points", "numbers"),
    [
        ("x, y", "0.5, 0.0\n1.5, 2.0", [[0.5, 0], [1.5, 2]], None),
        ("Element ID,Chainage", "1,0.5\n2,1.5", [[0.5], [1.5]], [1, 2]),
        ("Element No.,x,y", "11,0.5,0\n12,1.5,2", [[0.5, 0], [1.5, 2]], [11, 12]),
        ("Node ID,Y coord,X coord", "11,0,0.5\n12,2,1.5", [[0.5, 0], [1.5, 2]], [11, 12]),
        ("element,x,Y coordinate", "11,0.5,0\n12,0.5,1", [[0.5, 0], [0.5, 1]], [11, 12]),
        ("x,depth,area", "0.5,0,9\n0.5,1,9", [[0.5, 0], [0.5, 1]], None),
    ],
)
def test_labels_are_no_coordinates_and_no_coordinate_is_dropped(read, headings, rows, points, numbers):
    assert (read("points", f"{headings}\n{rows}"), read.section.get("numbers")) == (points, numbers)


@pytest.mark.parametrize("content", ["x,h\n0.5,1\n0.5,2\n0.7,3", "1,0.5\n2,1.5\n3,2.5"])
def test_a_column_that_may_be_a_coordinate_or_not_must_be_named(read, content):
    with pytest.raises(StudyError, match="may be a coordinate or not; name the coordinates"):
        read("points", content)
    assert len(read("points", content, columns=[1, 2])[0]) == 2


def curve(headings, row, before="", after=""):
    return f"{before}{headings}\n" + "".join(row(*pair) + "\n" for pair in HAZARD) + after


OPENQUAKE = (
    "#,,,\"generated_by='OpenQuake engine 3.18.0', kind='mean', investigation_time=50.0, imt='SA(1.0)'\"\n"
    f"lon,lat,depth,{','.join(f'poe-{level:.7f}' for level, _ in HAZARD)},poe-3.2000000\n"
    f"7.5,46.9,0.0,{','.join(f'{-math.expm1(-50 * rate):.6E}' for _, rate in HAZARD)},0.000000E+00\n"
)


@pytest.mark.parametrize(
    "content",
    [
        curve("Sa [g],Annual rate", "{},{}".format, "Site hazard curve\nVs30,760\n\n", "3.2,0\n"),
        curve("Annual rate,Sa [g]", "{1},{0}".format),
        curve("pga, rate", "{}, {}".format),
        curve('"Sa(T1) [g]","Annual rate of exceedance"', '"{}","{}"'.format),
        curve("Sa [g],Return period [years]", lambda level, rate: f"{level},{1 / rate}"),
        curve("Sa [g],Annual probability [%]", lambda level, rate: f"{level},{-100 * math.expm1(-rate)}"),
        curve("Sa [g],Probability of exceedance in 50 years", lambda level, rate: f"{level},{-math.expm1(-50 * rate)}"),
        OPENQUAKE,
    ],
)
def test_a_hazard_curve_in_any_usual_form(read, content):
    assert read("hazard", content) == [pytest.approx(pair, rel=1e-6) for pair in HAZARD]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (curve("Sa [m/s2],Annual rate", "{},{}".format), "is in m/s2, but the study has it in g"),
        (curve("Sa [g],Probability", "{},{}".format), "does not say in how many years"),
        (curve("Sa [g],Rate x 1000", "{},{}".format), "may scale its numbers"),
        (curve("Sa [g],Ylitys", "{},{}".format), "does not say what its column holds"),
        (curve("", "{1},{0}".format), "the second does not look like one"),
        (OPENQUAKE + OPENQUAKE.splitlines()[-1], 'curves of 2 sites; pick one by its line, as in rows = "3"'),
    ],
)
def test_a_hazard_curve_that_could_mean_something_else_is_refused(read, content, reason):
    with pytest.raises(StudyError, match=reason):
        read("hazard", content)


def test_check_the_result_and_the_report_say_what_was_read(operations, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h.csv").write_text(curve("Sa [g],<b>Annual rate", "{},{}".format, after="0.01,0.011\n3.2,0\n"))
    study = {
        "parameters": SA,
        "variables": {"cap": {"distribution": "lognormal", "median": 0.5, "sigma_ln": 0.45}},
        "limit_states": {"collapse": "cap - Sa"},
        "curve": {"hazard": "h.csv"},
    }
    (table,) = check_study(study).tables
    assert "passed over line 9: never exceeded" in str(table) and "the intensity, from 0.01 to 1.6" in str(table)
    result = run_to_end(operations, submit(operations, study))
    assert (result.annual_rate.rate, result.tables) == (pytest.approx(1.155e-4, rel=0.1), [table])
    report = operations.report(result.id)
    assert all(
        each in report for each in (table.sha256, "never exceeded", "annual rate of exceedance", "&lt;b&gt;Annual")
    )


def test_points_typed_with_a_space_after_each_comma_do_not_coincide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("x, y\n" + "".join(f"{index}.5, 0.0\n" for index in range(10)))
    field = {"distribution": "normal", "mean": 100, "std": 10, "correlation": "exponential", "length": 1, "keep": 0.999}
    study = {"random_fields": {"R": {**field, "points": "points.csv"}}, "limit_states": {"weakest": "R - 62"}}
    result = tailquad.estimate({**study, "target_beta": 3.7, "method": {"name": "subset", "max_calls": 50_000}})
    assert (result.pf, result.tables[0].count) == (pytest.approx(7.2e-4, rel=0.4), 10)


def test_the_report_of_a_fitted_variable_counts_its_censored_values_too(operations):
    study = {"variables": {"fc": {"distribution": "normal", "data": [*CORES, "<30"]}}, "limit_states": {"c": "fc - 20"}}
    assert "The 7 values of fc" in operations.report(run_to_end(operations, submit(operations, study)).id)


def lines(headings, *starts, ends=("",) * 6):
    """The six cores, with these cells before and after."""
    return "\n".join(
        [headings, *(f"{start},{value}{end}" for start, value, end in zip(starts, CORES, ends, strict=True))]
    )


COUNTED = [f"C{index}" for index in range(1, 7)]


@pytest.mark.parametrize(
    "content",
    [
        lines("grade,heat,fc", *(f"S355,{heat}" for heat in range(1, 7))) + "\nS355,Mean,38.9\nS355,SD,3.7",
        lines("mix,cube,fc", "A,1", "A,2", "A,3", "B,1", "B,2", "B,3"),
        lines("specimen,fc", "SS-1", "SS-2", "SS-3", "SD-1", "SD-2", "CV1"),
        lines("core,place,fc", *(f"{each},Suspended slab" for each in COUNTED)),
        lines("core,fc,by", *COUNTED, ends=(",JM", ",RO", ",no cracks") * 2),
        lines("core,fc,cracked", *COUNTED, ends=(",yes", ",no") * 3),
    ],
)
def test_other_columns_neither_add_a_value_nor_drop_or_censor_one(read, content):
    assert read("data", content, column="fc") == CORES


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lines("core,fc,censored", *COUNTED, ends=(",FALSE", ",TRUE") * 3), "only a bound"),
        (lines("core,fc\nMin.,30", *COUNTED), "not labelled like the rows below"),
        (lines("core,fc", *COUNTED) + "\nRequirement C30/37,30.7", "not labelled like the rows above"),
        (lines("no,b,fc\n1,2,3", *(f"{index},150" for index in range(1, 7))), "number the columns"),
        (lines("core,fc,unit", *COUNTED, ends=(",psi",) * 6), "is in psi"),
        (lines("Strengths in ksi\ncore,fc", *COUNTED), "is in ksi"),
        (lines("core,fc,remark", *COUNTED, ends=(",", ",no failure at full load") * 3), "only a bound"),
        (lines("core,fc,flag", *COUNTED, ends=(",", ",<LOD") * 3), "only a bound"),
        ("fc,count\n30,2\n32,7\n34,15\n36,9", "how often"),
        (lines(",Strength [kPa],\ncore,ft,fc", *(f"{each},3.1" for each in COUNTED)), "is in kPa"),
    ],
)
def test_what_may_change_the_values_is_refused(read, content, reason):
    with pytest.raises(StudyError, match=reason):
        read("data", content, column="fc", unit="MPa")


def lives(heading, failed, run_out):
    return f"no;{heading};N\nS1;{failed};412000\nS2;{failed};770000\nS3;{failed};903000\nS4;{run_out};5000000\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (lives("Failure observed", "yes", "no"), {"run_outs": "Failure observed"}),
        (lives("Failed", "1.0", "0.0"), {}),
        (lives("Gebrochen", "WAHR", "FALSCH"), {}),
        (lives("", "", ">"), {}),
        (lives("is_runout", "0", "1"), {}),
    ],
)
def test_a_column_may_say_which_failed_or_hold_the_signs(read, content, keys):
    assert read("data", content, column="N", **keys) == [412000, 770000, 903000, ">5000000.0"]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (lives("remark", "", "test stopped"), "as run-outs do"),
        (lives("remark", "", "").replace("5000000", "5000012"), "as run-outs do"),
        (lives("status", "F", "S").replace("5000000", "4812345"), "goes with the longest lives"),
        (lives("remark", "", "retest of run-out S0").replace("5000000", "150000"), "a run-out or not"),
        (lives("remark", "", "run-out at 5e6").replace("5000000", ""), "has no life"),
    ],
)
def test_a_life_that_may_be_a_run_out_or_not_is_refused(read, content, reason):
    with pytest.raises(StudyError, match=reason):
        read("data", content, column="N")


@pytest.mark.parametrize("heading", ["Load (kN) at failure", "Load KN", "load_kn", "Load..kN.", "F kips"])
def test_a_unit_counts_anywhere_in_a_heading(read, heading):
    with pytest.raises(StudyError, match="nothing is converted"):
        read("data", lines(f"id,{heading}", *COUNTED), unit="N")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("E,drop,remark\n30,0.11,\n25,0,not converged", "line 3.*did not finish"),
        ("E,drop,status\n30,0.11,ok\n25,0,failed", "did not finish"),
        ("E,drop,exit code\n30,0.11,0\n25,0,1", "did not finish"),
        ("E,drop,ok\n30,0.11,0\n31,0.12,0\n25,0,-3", "did not finish"),
        ('[{"E": 30, "drop": 0, "converged": false}]', "did not finish"),
        ("E,drop [x1e-3]\n30,0.11\n25,0.13", "is scaled"),
        ("E,drop,unit\n30,0.11,m\n25,130,mm", "in m and mm"),
        ("E,drop@web [m],drop@tip [mm]\n30,0.11,120\n25,0.13,140", "different units"),
        ("E,drop,remark\n30,950\n25,1,130", "no heading of its own"),
    ],
)
def test_a_run_whose_number_may_not_be_its_result_is_refused(content, reason):
    with pytest.raises(StudyError, match=reason):
        read_rows(content.encode(), ["E", "drop"], [], "runs")


@pytest.mark.parametrize("head", ["Kendall tau,a,b", "Rank correlations\n,a,b"])
def test_rank_correlations_are_not_taken_for_pearsons(tmp_path, head):
    (tmp_path / "t").write_text(f"{head}\na,1,0.5\nb,0.5,1")
    with pytest.raises(StudyError, match="given as pearson"):
        with_tables({"correlations": [{"pearson": "t"}]}, tmp_path.joinpath)


@pytest.mark.parametrize(
    ("head", "keys"),
    [
        ("Annual probabilities (design life 50 years)\nSa,Exceedance probability", {}),
        ("Annual probability in %\nSa,AEP", {}),
        ("Sa,Annual rate", {"years": 50}),
        ("Sa,mean", {"years": 50}),
        ('Sa,"Rate per 10,000 yr"', {}),
        ("Sa,Frequency per million years", {}),
        ("Based on 35 years of records\nSa,Exceedance probability", {}),
        ("Sa,Annual probability for 50 year design life", {}),
        ("Time window: 50 years\nSa,Exceedance rate", {}),
        ("Sa,Rate per decade", {}),
    ],
)
def test_a_hazard_curve_whose_years_or_scale_are_in_doubt_is_refused(read, head, keys):
    with pytest.raises(StudyError, match="heading"):
        read("hazard", f"{head}\n0.1,0.01\n0.2,0.002\n0.4,0.0004", **keys)


@pytest.mark.parametrize(
    "headings",
    [
        "point,x,EL",
        "element,x,Beam depth",
        "layer,Top depth,Bottom depth",
        "element,x_start,x_end",
        "no,Depth,Elevation",
    ],
)
def test_a_length_that_may_be_no_coordinate_is_refused(read, headings):
    with pytest.raises(StudyError, match="may be a coordinate or not"):
        read("points", f"{headings}\n1,0.5,0.6\n2,1.5,0.7\n3,2.5,0.8")
