"""Models of PyTorch and scikit-learn: beside onnxruntime in the clear, and encrypted. Bad files."""

import io
import logging
import pickle
import warnings

import numpy as np
import pytest
from he_compiled import run, small

import hexlufunc as hx
from hexlufunc.he._base import host

onnx, onnxruntime, skl2onnx, torch = map(
    pytest.importorskip, ["onnx", "onnxruntime", "skl2onnx", "torch"]
)
pytestmark = pytest.mark.slow
nn = torch.nn


def by_onnxruntime(model, *inputs):
    session = onnxruntime.InferenceSession(model)
    names = [x.name for x in session.get_inputs()]
    results = session.run(None, dict(zip(names, inputs, strict=True)))
    return [np.array([[*row.values()] for row in x]) if type(x) is list else x for x in results]


def assert_close(found, expected, share):
    for ours, theirs in zip(found if isinstance(found, tuple) else [found], expected, strict=True):
        assert ours.shape == theirs.shape
        if theirs.dtype.kind == "f":
            assert np.abs(ours - theirs).max() <= share * np.abs(theirs).max()
        else:
            assert ours.tolist() == theirs.tolist()


# ---- PyTorch ----


class Residual(nn.Module):
    def __init__(self):
        super().__init__()
        self.first = nn.Sequential(nn.Conv2d(2, 4, 3, 2, 1), nn.BatchNorm2d(4), nn.ReLU())
        self.second = nn.Sequential(nn.Conv2d(4, 4, 3, 1, 1, groups=2), nn.BatchNorm2d(4))
        self.last = nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(4, 3))

    def forward(self, x):
        shortcut = nn.functional.pad(x[:, :, ::2, ::2], (0, 0, 0, 0, 1, 1))
        return self.last(torch.relu(self.second(self.first(x)) + shortcut))


class Causal(nn.Module):
    def __init__(self):
        super().__init__()
        self.heads = nn.Linear(8, 24)

    def forward(self, x):
        parts = (y.view(1, 4, 2, 4).transpose(1, 2) for y in self.heads(x).chunk(3, -1))
        mixed = nn.functional.scaled_dot_product_attention(*parts, is_causal=True)
        return x + mixed.transpose(1, 2).reshape(1, 4, 8)


def chain(*layers):
    return lambda: nn.Sequential(*(make(*arguments) for make, *arguments in layers))


NETWORKS = {
    "mlp": (
        chain([nn.Linear, 6, 8], [nn.BatchNorm1d, 8], [nn.GELU], [nn.Dropout], [nn.Linear, 8, 3]),
        (4, 6),
    ),
    "softmax": (chain([nn.Linear, 6, 8], [nn.SiLU], [nn.Linear, 8, 3], [nn.Softmax, 1]), (4, 6)),
    "pools": (
        chain([nn.Conv2d, 1, 2, 3], [nn.MaxPool2d, 2], [nn.AvgPool2d, 2, 2, 0, True], [nn.Flatten]),
        (1, 1, 8, 8),
    ),
    "line": (chain([nn.Conv1d, 2, 3, 3, 2], [nn.LeakyReLU], [nn.Flatten]), (2, 2, 9)),
    "residual": (Residual, (1, 2, 8, 8)),
    "transformer": (
        chain([nn.TransformerEncoderLayer, 8, 2, 16, 0.1, "gelu", 1e-5, True]),
        (1, 4, 8),
    ),
    "causal": (Causal, (1, 4, 8)),
}


def exported(name, dynamo):
    torch.manual_seed(0)
    (make, shape), file = NETWORKS[name], io.BytesIO()
    (net := make())(torch.randn(shape) if name == "causal" else torch.randn(3, *shape[1:]))
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = torch.onnx.export(
            net.eval(),
            (torch.zeros(shape),),
            None if dynamo else file,
            dynamo=dynamo,
            verbose=False,
        )
    model = found.model_proto.SerializeToString() if dynamo else file.getvalue()
    return model, np.random.default_rng(0).normal(size=(20, *shape)).astype(np.float32)


@pytest.mark.parametrize("dynamo", [False, True])
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network(name, dynamo):
    model, (x, example, *samples) = exported(name, dynamo)
    function, expected = hx.he.from_onnx(model), by_onnxruntime(model, x)
    assert_close(function(x), expected, 1e-5)
    if dynamo or name != "transformer":  # which takes long
        program = small(function, example, samples=samples, tolerance=1e-2, n=256)
        assert_close(run(program, x), expected, 2e-2)


# ---- scikit-learn ----


def estimators():
    from sklearn import decomposition, ensemble, linear_model, neural_network, svm, tree
    from sklearn import preprocessing as scalers
    from sklearn.pipeline import make_pipeline

    few = {"n_estimators": 3, "max_depth": 3, "random_state": 0}
    return {
        "logistic": make_pipeline(scalers.StandardScaler(), linear_model.LogisticRegression()),
        "ridge": make_pipeline(scalers.MinMaxScaler(), decomposition.PCA(3), linear_model.Ridge()),
        "svm": svm.LinearSVC(),
        "normalised": make_pipeline(
            scalers.RobustScaler(), scalers.Normalizer(), linear_model.LinearRegression()
        ),
        "mlp": neural_network.MLPClassifier(6, solver="lbfgs", tol=0.1, alpha=1, random_state=0),
        "tree": tree.DecisionTreeClassifier(max_depth=3, random_state=0),
        "forest": ensemble.RandomForestClassifier(**few),
        "forest of numbers": ensemble.ExtraTreesRegressor(**few),
        "boosting": ensemble.GradientBoostingClassifier(**few),
        "boosting of numbers": ensemble.GradientBoostingRegressor(**few),
    }


def fitted(name, classes, names=None):
    rng = np.random.default_rng(0)
    labels = rng.integers(classes, size=120)
    x = rng.normal(size=(120, 4)) + 2 * rng.normal(size=(classes, 4))[labels] + 3
    x = x.astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimator = estimators()[name].fit(x, np.take(names or [3, 4, 7], labels))
        return skl2onnx.to_onnx(estimator, x).SerializeToString(), x


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", estimators())
def test_an_estimator(name, classes):
    model, x = fitted(name, classes)
    if (scores := by_onnxruntime(model, x)[-1]).shape[1] > 1:  # a rounding decides a tie
        x = x[np.diff(np.sort(scores))[:, -1] > 1e-5][:96]
    function, expected = hx.he.from_onnx(model), by_onnxruntime(model, x)
    assert_close(function(x), expected, 1e-5)
    last = hx.he.from_onnx(model, function.outputs[-1])
    example, *samples = x.reshape(-1, 8, 4)
    program = small(last, example, samples=samples, tolerance=1e-2, n=256)
    assert_close(run(program, x[8:16]), [expected[-1][8:16]], 2e-2)


def test_encrypted_labels_are_the_classes():
    model, x = fitted("logistic", 3)
    labels, _ = run(small(hx.he.from_onnx(model), x[:20], n=256), x[:20])
    assert labels.tolist() == by_onnxruntime(model, x[:20])[0].tolist()


def test_labels_that_are_strings_point_to_the_probabilities():
    model, x = fitted("logistic", 2, ["no", "yes"])
    function = hx.he.from_onnx(model)
    assert function(x)[0].tolist() == by_onnxruntime(model, x)[0].tolist()
    with pytest.raises(TypeError, match="Pass outputs="):
        small(function, x[:4])


def test_one_hot_columns():
    from sklearn.preprocessing import OneHotEncoder

    x = np.array([[1, 5], [2, 5], [4, 6]])
    encoder = OneHotEncoder(sparse_output=False).fit(x)
    function = hx.he.from_onnx(skl2onnx.to_onnx(encoder, x))
    assert np.array_equal(function(x), encoder.transform(x))
    with pytest.raises(ValueError, match=r"only the categories \[1, 2, 4\]"):
        function(x + 1)
    assert np.abs(run(small(function, x), x) - encoder.transform(x)).max() < 2e-3


def test_a_table_with_a_column_of_categories():
    from sklearn import compose, impute, linear_model, pipeline, preprocessing

    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(60, 2)), rng.integers(3, size=60)].astype(np.float32)
    x[::7, 1] = -9
    parts = [impute.SimpleImputer(), impute.SimpleImputer(missing_values=-9.0)]
    parts += [preprocessing.OneHotEncoder(sparse_output=False)]
    columns = compose.ColumnTransformer([(str(k), y, [k]) for k, y in enumerate(parts)])
    steps = pipeline.make_pipeline(columns, linear_model.Ridge()).fit(x, x[:, 1] + (x[:, 2] == 1))
    function, expected = hx.he.from_onnx(skl2onnx.to_onnx(steps, x)), [steps.predict(x)[:, None]]
    assert_close(function(x), expected, 1e-5)
    assert_close(run(small(function, x, n=256), x), expected, 2e-3)


def test_a_forest_on_columns_of_very_different_sizes():
    from sklearn.datasets import load_breast_cancer
    from sklearn.ensemble import RandomForestClassifier

    x, labels = load_breast_cancer(return_X_y=True)
    x = (x * np.random.default_rng(0).uniform(0.999, 1, x.shape)).astype(np.float32)
    forest = RandomForestClassifier(5, max_depth=3, random_state=1).fit(x[:400], labels[:400])
    function = hx.he.from_onnx(skl2onnx.to_onnx(forest, x), "output_probability")
    program = small(function, x[:1], samples=x[:400, None], tolerance=1e-2, n=256)
    errors = [np.abs(program.simulate(y) - forest.predict_proba(y)).max() for y in x[400:, None]]
    assert np.mean(np.array(errors) > 1e-2) < 0.01
    assert_close(run(program, x[-1:]), [forest.predict_proba(x[-1:])], 1e-2)


# ---- Files, and what is lacking ----


def parsed(body, dtype="float"):
    header = '<ir_version: 9, opset_import: ["": 18]>'
    return onnx.parser.parse_model(f"{header} g ({dtype}[3] x) => (float[3] y) {{ {body} }}")


def test_all_that_is_lacking_is_named_and_outputs_avoid_it():
    model = parsed("a = Neg(x) b = Round(a) c = Asin(b) y = Hardmax(c)")
    with pytest.raises(ValueError, match=r"lacks: Asin; Hardmax; Round\. .* outputs="):
        hx.he.from_onnx(model)
    assert hx.he.from_onnx(model, "a")([1.0, 2, 3]).tolist() == [-1, -2, -3]
    for wrong in "z", 0, []:
        with pytest.raises(ValueError, match=r"must name .*'y'"):
            hx.he.from_onnx(model, wrong)


def test_encrypted_places_stay_within_their_table():
    table = "t = Constant<value = float[4] {5, 7, 20, 40}>() y = Gather(t, x)"
    function = hx.he.from_onnx(parsed(table, "int64"))
    program = small(function, [0, 1, 3])
    assert np.allclose(run(program, [3, 2, 0]), [40, 20, 5], atol=0.04)
    with pytest.raises(ValueError, match="range"):
        run(program, [4, 0, 2])
    with pytest.raises(ValueError, match="none that is negative"):
        small(function, [-1, 0, 2])


@pytest.mark.parametrize(
    ("mask", "rest", "depth"),
    [
        ("-2e9, -2e9, -2e9", "y = Div(z, m)", 1),
        ("0, 1, -1e4", "y = Softmax(z)", 16),
        ("0, 1, -3e38", "y = Softmax(z)", 16),
    ],
)
def test_low_numbers_are_a_mask_only_before_a_softmax(mask, rest, depth):
    model = parsed(f"m = Constant<value = float[3] {{{mask}}}>() z = Add(x, m) {rest}")
    program = small(hx.he.from_onnx(model), x := np.float32([1, -1, 0.5]))
    assert program.report.depth <= depth
    assert_close(run(program, x), by_onnxruntime(model.SerializeToString(), x), 2e-3)


def test_weights_in_a_file_of_their_own(tmp_path):
    model, (x, *_) = exported("mlp", False)
    options = {"save_as_external_data": True, "location": "w.data", "size_threshold": 0}
    onnx.save(onnx.load_from_string(model), path := tmp_path / "model.onnx", **options)
    function = pickle.loads(pickle.dumps(hx.he.from_onnx(path)))
    assert_close(function(x), by_onnxruntime(model, x), 1e-5)
    (tmp_path / "w.data").unlink()
    with pytest.raises(ValueError, match=r"\.data file"):
        hx.he.from_onnx(path)


@pytest.mark.parametrize("kind", ["empty", "text", "half", "checkpoint"])
def test_a_bad_file(tmp_path, kind):
    whole, checkpoint = parsed("y = Neg(x)").SerializeToString(), io.BytesIO()
    torch.save(nn.Linear(2, 2).state_dict(), checkpoint)
    contents = {"empty": b"", "text": b"version 1\noid sha256:0", "half": whole[: len(whole) // 2]}
    (path := tmp_path / "m.onnx").write_bytes(contents.get(kind, checkpoint.getvalue()))
    with pytest.raises(ValueError, match=r"m\.onnx' is no valid ONNX model"):
        hx.he.from_onnx(path)


def test_damaged_bytes_give_a_result_or_a_clear_error(monkeypatch):
    monkeypatch.setattr(host, "free_bytes", lambda: 2**25)
    (model, (x, *_)), rng, errors = exported("residual", False), np.random.default_rng(0), 0
    for _ in range(400):
        damaged = bytearray(model)
        damaged[rng.integers(len(model))] = rng.integers(256)
        try:
            hx.he.from_onnx(bytes(damaged))(x)
        except (ValueError, TypeError, MemoryError) as error:
            errors += 1
            assert "model" in str(error)  # noqa: PT017
    assert errors > 50


def test_wrong_arguments():
    function = hx.he.from_onnx(parsed("y = Neg(x)"))
    with pytest.raises(TypeError, match="Export the model first"):
        hx.he.from_onnx(nn.Linear(2, 2))
    with pytest.raises(TypeError, match=r"takes the inputs \('x',\), and got 2"):
        function([1, 2, 3], [1])
    with pytest.raises(ValueError, match=r"has the shape \(3,\), not \(1, 3\)"):
        function([[1, 2, 3]])
