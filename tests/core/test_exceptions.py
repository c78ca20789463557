import ast
from pathlib import Path

import pytest
from sklearn.model_selection import cross_val_score

import tfsp_sklearn
from tfsp_sklearn import SignalWarning, make_decoder
from tfsp_sklearn.datasets import make_motor_imagery


def test_a_warning_from_deep_in_scikit_learn_points_at_the_users_line():
    X, y = make_motor_imagery(40, duration=1, random_state=0)
    X[3, X.ch_names.index("C3")] *= 100
    with pytest.warns(SignalWarning) as caught:
        cross_val_score(make_decoder("tfsp"), X, y, cv=2)
    assert {warning.filename for warning in caught} == {__file__}


def test_every_warning_goes_through_the_function_that_finds_that_line():
    direct = {
        file.name
        for file in Path(tfsp_sklearn.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn"
    }
    assert direct == {"exceptions.py"}
