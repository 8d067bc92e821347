"""Programs and signatures in files and pickles, whole and spoilt."""

import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from he_storage import (
    assert_same,
    every_primitive,
    load_or_refuse,
    make_program_items,
    packed,
    saved,
    unpacked,
)

import hexlufunc as hx

ITEMS = make_program_items()
DATA = np.array([[1, 2], [-1, 0.5]]), np.array([0.25, -1])

SERVER = """
import hexlufunc as hx
program, request = hx.he.load("{0}/program.npz"), hx.he.load("{0}/request.npz")
hx.he.save("{0}/reply.npz", program(*request["arguments"]))
"""


@pytest.mark.parametrize("name", ITEMS)
def test_each_comes_back_the_same(name):
    assert_same(hx.he.load(saved(ITEMS[name]), insecure=True), ITEMS[name])
    assert_same(pickle.loads(pickle.dumps(ITEMS[name])), ITEMS[name])


def test_a_pickle_names_only_public_paths():
    assert b"hexlufunc.he._" not in pickle.dumps(ITEMS)


def test_a_server_needs_no_source(run_python, tmp_path):
    def function(x, y):
        return x @ np.array([3, -1]), x * y

    x, y = np.array([[1, 2], [3, 4]]), np.array([5, 6])
    hx.he.save(tmp_path / "program.npz", program := hx.he.compile(function, x, y))
    ctx = hx.he.Context.for_program(hx.he.load(saved(program.signature)))
    arguments = ctx.encrypt(x), ctx.encrypt(y, argument=1)
    hx.he.save(tmp_path / "request.npz", {"context": ctx.public(), "arguments": arguments})
    assert run_python(SERVER.format(tmp_path.as_posix())).stderr == ""
    np.testing.assert_equal(ctx.decrypt(hx.he.load(tmp_path / "reply.npz", ctx)), function(x, y))


def test_a_stored_program_runs_with_the_keys_of_its_signature():
    """It is `ITEMS["floats"]` as format 3 first had it. A failure is no reason to remake it."""
    program = hx.he.load(Path(__file__).with_name("format_3_program.npz"), insecure=True)
    public = (ctx := hx.he.Context.for_program(program)).public()
    found = ctx.decrypt(program(public.encrypt(DATA[0]), public.encrypt(DATA[1], argument=1)))
    expected = every_primitive(*DATA)
    np.testing.assert_allclose(found["z"], expected["z"], atol=1e-2)
    np.testing.assert_allclose(found["more"][0], expected["more"][0], atol=1e-2)


@pytest.mark.parametrize("name", ["floats", "signature"])
def test_insecure_parameters_are_refused(name):
    with pytest.raises(ValueError, match="below 128-bit security"):
        hx.he.load(saved(ITEMS[name]))


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("floats", {"operations": ["exec"]}, "unknown operation 'exec'.*newer hexlufunc"),
        ("floats", {"outputs": [0, 999]}, "refers to a step"),
        ("floats", {"structure": ["array"]}, "more results"),
        ("floats", {"structure": ["call", "print"]}, "nesting"),
        ("floats", {"caveats": ["\x1b[2J"]}, "report"),
        ("signature", {"rotation_elements": [4], "rotation_levels": [0]}, "keys"),
        ("signature", {"relin_level": 99}, "keys"),
        ("signature", {"bound": 1.0}, "keys"),
        ("argument", {"order": [0, 0]}, "order"),
        ("argument", {"limits": [1.0]}, "limits"),
    ],
)
def test_a_spoilt_field_is_named(name, fields, cause):
    header, arrays = unpacked(saved(ITEMS[name]))
    header["item"] |= fields
    with pytest.raises(ValueError, match=cause):
        hx.he.load(packed(header, arrays), insecure=True)


@pytest.mark.parametrize("name", ["floats", "integers"])
def test_random_changes_to_the_tables(name):
    """What still loads is a program: it simulates, and draws itself."""
    rng, outcomes, (header, arrays) = random.Random(name), set(), unpacked(saved(ITEMS[name]))
    for _ in range(200):
        member = header["item"][
            rng.choice(["steps", "steps", "constant_forms", "constants", "facts"])
        ]
        table = arrays[member].copy()
        table[rng.randrange(len(table))] = rng.choice(
            [-(2**63), -2, -1, *range(6), 2**31, 2**63 - 1]
        )
        program = load_or_refuse(packed(header, arrays | {member: table}))
        outcomes.add(program is None)
        if program is not None:
            program.simulate(
                *(np.broadcast_to(x.high, x.shape) for x in program.signature.arguments)
            )
            assert program._repr_svg_().endswith("</svg>")
    assert outcomes == {False, True}


def test_a_signature_that_asks_for_vast_keys_is_refused_before_they_are_made(monkeypatch):
    header, arrays = unpacked(saved(hx.he.compile(lambda x: x**1024, [0.5, 1.0]).signature))
    elements = list(range(3, 32768, 2))
    header["item"] |= {"rotation_elements": elements, "rotation_levels": [9] * len(elements)}
    signature = hx.he.load(packed(header, arrays))
    assert signature.key_bytes > 1e11
    monkeypatch.setattr("hexlufunc.he._base.host.free_bytes", lambda: 1e11)
    with pytest.raises(MemoryError, match="needs about"):
        hx.he.Context.for_program(signature)
