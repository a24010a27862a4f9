import numpy as np
import pytest

from halopeel import HalopeelWarning, InputError
from halopeel.files.points import read_points


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "p.csv").write_text(content, encoding="utf-8")
        return read_points("p.csv", **options)

    return run


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n1000,0.25",
        "x,y\n\n1.5,-2,\n1000,0.25\n,\n",
        "Survey 2026\nx;y\n1,5;-2\n1000;0,25",
        "1,5;−2\n1.000,0;0,25",
        '"1,5",-2\n1000,"0,25"',
        '1.5,-2\n"1,000",0.25',
        "1,5\t-2\n1 000\t0,25",
        "  1.5e0   -2\n1000 0.25",
        "# x y\n1.5 -2\n1000 0.25",
        ",0,1\n0,1.5,-2\n1,1000,0.25",
        "ID,x,y\n7,1.5,-2\n8,1000,0.25",
        "city,x,y\nRome,1.5,-2\nOslo,1000,0.25",
        "Rome,1.5,-2\nOslo,1000,0.25",
        "１．５,－２\n1000,0.25",
        "city,x,y\nR&amp;D 2,1.5,-2\nOslo,1000,0.25",
        "point_id,x,y\n7,1.5,-2\n8,1000,0.25",
        "x,city,y\n1.5,Rome,-2\n1000,Oslo,0.25",
        "Survey, 2026\nx,y\n1.5,-2\n1000,0.25",
        "```csv\nx,y\n１.５,-2\n1000,0.25\n```",
    ],
)
def test_numbers_as_people_save_them(read, content):
    assert read(content).values.tolist() == [[1.5, -2], [1000, 0.25]]


def test_labels_are_kept(read):
    assert read("Rome,1,2\nOslo,3,4").labels == ["Rome", "Oslo"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,234;2\n3;4", "line 1: '1,234' could be"),
        ("1,5;2.5\n3;4", "line 1: '2.5'"),
        ("1,2\n3", "line 2: 1 cells"),
        ("1,oops\n3,4", "line 1: 'oops'"),
        ("oops,1\n3,4", "line 1: 'oops'"),
        (",1\n3,4\n5,6", "line 1"),
        ("NA,NA\n3,4\n5,6", "line 1: 'NA'"),
        ("1,2\nnan,4", "line 2: 'nan'"),
        ("name,x,y\na,(1.5),2\nb,3,4", r"line 2: '\(1.5\)'"),
        ("name,x,y\na,,2\nb,3,4", "line 2: ''"),
        ("name,x\na,#DIV/0!\nb,3", "line 2: '#DIV"),
        ("1\n2,3\n4,5", "line 1: 1 cells"),
        ("name,x\na,1\nb,3\nTotal,4", "line 4: 'Total'"),
        ("country,2019,2020\nPeru,2,3", "line 1: these years"),
        ("x,y\nfoo,bar\n1,2", "line 2: a second row of text"),
        ("x,y\n", "no rows of numbers"),
    ],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_decimal_mark_can_be_named(read):
    assert read("1,234;2", decimal=",").values.tolist() == [[1.234, 2]]
    assert read("1,234;2", decimal=".").values.tolist() == [[1234, 2]]


def test_a_pickled_array_is_not_loaded():
    np.save("p.npy", np.array([{}], dtype=object))
    with pytest.raises(InputError, match=r"numpy\.save"):
        read_points("p.npy")


@pytest.mark.parametrize("content", ["0,1\n5,5\n7,2", "0\n0.5\n2", "0,1,name\n5,5,a\n7,2,b"])
def test_the_header_that_pandas_writes_gets_a_warning(read, content):
    with pytest.warns(HalopeelWarning, match="delete that row or name the columns"):
        read(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", ["0,1,2\n1,0,1\n2,1,0", "x,y\n0,1\n5,5", "0\n3\n4"])
def test_but_points_that_look_like_it_do_not(read, content):
    assert read(content).values[0, 0] == 0


@pytest.mark.parametrize("heading", ["label", "ID", "class_label", "userId", "name"])
def test_labels_in_any_column(read, heading):
    for content in (f"x,y,{heading}\n1,2,7\n3,4,8", f"x,{heading},y\n1,7,2\n3,8,4"):
        points = read(content)
        assert (points.values.tolist(), points.labels) == ([[1, 2], [3, 4]], ["7", "8"])


def test_a_column_that_may_be_labels_gets_a_warning(read):
    with pytest.warns(HalopeelWarning, match="'cluster' was read as a coordinate"):
        assert read("x,cluster\n1,2\n3,4").values.shape == (2, 2)
