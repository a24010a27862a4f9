import json
from pathlib import Path

import numpy as np
import pytest

from halopeel.geometry import product_metric
from tests.geometry.cases import STAR


def test_layers_weights_and_labels_that_stay_text(cli):
    Path("p.csv").write_text("name,x\n=1+1,0\nb,1\nc,5\n")
    result = cli("peel", "p.csv", "--plot", "p.png")
    assert result.stdout == "row,label,layer,weight\n0,'=1+1,1,0.5\n1,b,2,1.0\n2,c,1,0.5\n"
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_matrix_is_recognised(cli):
    np.save("d.npy", STAR)
    result = json.loads(cli("peel", "d.npy", "--json", "--max-layers", 1, "--plot", "d.svg").stdout)
    assert (result["metric"], result["layer"]) == ("precomputed", [None, 1, 1, 1, 1])


@pytest.mark.parametrize(
    ("matrix", "code", "message"),
    [
        (np.array([[0, 1], [2, 0]]), 2, "not symmetric"),
        (product_metric([STAR, STAR], check=False), 1, "not certified"),
    ],
)
def test_a_bad_matrix(cli, matrix, code, message):
    np.save("d.npy", matrix)
    result = cli("peel", "d.npy")
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_the_input_is_never_overwritten(cli):
    Path("p.csv").write_text("1,2\n")
    assert cli("peel", "p.csv", "--out", "p.csv").exit_code == 2
