"""Groups: right results, and what each accident is told."""

import itertools
import pickle
import re
import stat
import sys
from dataclasses import replace

import numpy as np
import pytest
from he_parties import T, joined, toy_scheme
from he_storage import assert_same, make_party_items, saved

import hexlufunc as hx

TOY = {"n": 64, "insecure": True}
RNG = np.random.default_rng(0)
FLOATS, INTEGERS = RNG.uniform(-1, 1, (3, 40)), RNG.integers(-50, 50, (3, 40))
each_scheme = pytest.mark.parametrize("name", ["CKKS", "BFV", "BGV"])


def refused(*phrases, error=ValueError):
    return pytest.raises(error, match=".*".join(map(re.escape, phrases)))


def reloaded(item):
    return hx.he.load(saved(item), insecure=True)


def function(a, b, c):
    return {"sum": (a * b).sum(), "rest": [a + b + c, np.roll(c, 3) * a], "note": 7}


def running(data=INTEGERS, count=4, threshold=None, **options):
    program = hx.he.compile(function, *data, parties=count, **TOY, **options)
    g = joined(program.signature, count, threshold)
    g.program, g.xs = program, [g.ctx.encrypt(x, argument=k) for k, x in enumerate(data)]
    g.y = program(*g.xs)
    return g


def assert_right(found, data):
    wanted = function(*data)
    assert found["note"] == 7
    for a, b in zip([found["sum"], *found["rest"]], [wanted["sum"], *wanted["rest"]], strict=True):
        assert np.abs(a - b).max() <= 1e-3 * np.abs(b).max() * (data is FLOATS)


@pytest.mark.parametrize("data", [FLOATS, INTEGERS], ids=["floats", "integers"])
def test_all_the_parties_decrypt_a_program(data):
    g = running(data)
    assert_right(g.decrypt(g.y), data)
    assert g.ctx.nbytes == g.program.report.key_bytes


@pytest.mark.parametrize("data", [FLOATS, INTEGERS], ids=["floats", "integers"])
def test_any_set_from_the_threshold_on_decrypts(data):
    g = running(data, 4, 2)
    for size in (2, 3, 4):
        for present in itertools.combinations([2, 0, 3, 1], size):
            assert_right(g.decrypt(g.y, present), data)


def test_fewer_parties_than_it_was_compiled_for():
    program = hx.he.compile(np.negative, FLOATS[0], parties=9, **TOY)
    g = joined(program, 2, 2)
    np.testing.assert_allclose(g.decrypt(program(g.ctx.encrypt(FLOATS[0]))), -FLOATS[0], atol=1e-3)


@each_scheme
@pytest.mark.parametrize("threshold", [None, 2])
def test_a_bare_scheme(name, threshold):
    g = joined(
        he := toy_scheme(name), 3, threshold, steps=None, noise_bits=8 if name == "CKKS" else 35
    )
    public, relin, rotations = reloaded(g.group.keys(g.first, g.second))
    x = FLOATS[:, :32] if name == "CKKS" else INTEGERS[:, :32]
    ct = he.encrypt(he.encode(x), public)
    y = he.rotate(he.relinearize(he.multiply(ct, ct), relin, rescale=name != "BFV"), 5, rotations)
    found = he.decode(g.decrypt(y, threshold and [2, 0]))[:, :32]
    np.testing.assert_allclose(found, np.roll(x * x, -5, axis=1), atol=1e-3)


@pytest.mark.parametrize("name", ["BFV", "BGV"])
def test_eager_integers_know_their_noise(name):
    g = joined(toy_scheme(name), 3, steps=None)
    x = g.ctx.encrypt(values := INTEGERS[0, :32] % 20)
    assert g.decrypt(x * x + 1).tolist() == (values**2 + 1).tolist()
    assert g.decrypt(x.sum()) == values.sum()
    with refused("partial sums", "Compile"):
        g.decrypt(x.reshape(4, 8).sum(axis=1))
    with refused("lacks", "bits of room", "depth of"):
        g.decrypt(x * x * x * x * (1 if name == "BFV" else x))


@each_scheme
def test_an_unknown_noise_is_told(name):
    g = joined(he := toy_scheme(name), 2)
    ct = he.encrypt(he.encode([1, 2]), g.group.keys(g.first)[0])
    with pytest.warns(RuntimeWarning, match="does not record its noise.*noise_bits="):
        found = he.decode(g.decrypt(ct))
    np.testing.assert_allclose(found[:2], [1, 2], atol=1e-3)


@each_scheme
def test_the_advice_for_too_little_room_works(name):
    def fresh(he):
        g = joined(he, 5, noise_bits=8)
        return he.decode(g.decrypt(he.encrypt(he.encode([3]), g.group.keys(g.first)[0])))[0]

    scheme = getattr(hx.he, name)
    with refused("lacks", "for_depth") as caught:
        fresh(scheme.for_depth(0, 40 if name == "CKKS" else T))
    advised = int(re.search(r"(?:scale_bits=|depth of )(\d+)", str(caught.value))[1])
    he = scheme.for_depth(0, advised) if name == "CKKS" else scheme.for_depth(advised, T)
    assert fresh(he) == pytest.approx(3, abs=1e-3)


# ---- The same request, the same share ----


@pytest.mark.parametrize("threshold", [None, 3])
def test_a_party_repeats_itself_after_a_load_and_on_any_threads(threshold):
    g = running(FLOATS, 4, threshold)
    party, y = g.parties[1], (g.y["sum"], g.y["rest"])

    def answers(party, y):
        return (
            party.key_share(),
            party.relin_share(g.first),
            party.deal(),
            party.decryption_share(y),
        )

    before, threads = answers(party, y), hx.get_num_threads()
    try:
        hx.set_num_threads(3)
        assert answers(loaded := reloaded(party), reloaded(y)) == before == reloaded(before)
    finally:
        hx.set_num_threads(threads)
    assert loaded.decryptions_left == party.decryptions_left == 997
    assert before[0] != hx.he.Party(g.group, 1).key_share()


def test_decryptions_are_counted_and_a_refusal_spends_none():
    g = running(decryptions=4)
    g.decrypt(g.y)
    party, other = (
        reloaded(g.parties[0]),
        g.program(*(g.ctx.encrypt(INTEGERS[0], argument=k) for k in range(3))),
    )
    with refused("more than the 4 decryptions", "new keys"):
        party.decryption_share(other)
    party.decryption_share(other["sum"])
    party.decryption_share(g.y)
    assert party.decryptions_left == 0


def test_shares_for_two_sets_of_parties_do_not_cancel():
    """Unmasked, the weights 3 and 2 of party 0 would leave only noise in this difference."""
    g = joined(he := hx.he.BFV(64, [60, 60], 257, insecure=True), 3, 2, noise_bits=4)
    ct = he.encrypt(he.encode([1]), g.group.keys(g.first)[0])
    a, b = (g.parties[0].decryption_share(ct, [0, k]).parts[0] for k in (1, 2))
    ring = he.ring[:1]  # the weights are 2 and 3 / 2
    assert (
        np.abs(hx.rns.to_float(ring.sub(ring.mul(a, 3), ring.mul(b, 4)), ring.moduli)).max() > 2**57
    )


# ---- Accidents ----


@pytest.fixture(scope="module")
def g():
    return running(INTEGERS, 4, 2)


def test_a_missing_doubled_or_foreign_share_is_named(g):
    strangers = joined(g.program, 4, 2, seed=1)
    z = g.program(*(strangers.ctx.encrypt(x, argument=k) for k, x in enumerate(INTEGERS)))
    rounds = [
        (g.parties[0].relin_share, g.first, strangers.first[2]),
        (lambda x: g.group.context(x, g.second), g.first, strangers.first[2]),
        (lambda x: g.group.context(g.first, x), g.second, strangers.second[2]),
        (g.parties[1].accept, [x[1] for x in g.dealt], strangers.dealt[2][1]),
        (
            lambda x: g.group.decrypt(g.y, x),
            [x.decryption_share(g.y) for x in g.parties],
            strangers.parties[2].decryption_share(z),
        ),
    ]
    for take, shares, foreign in rounds:
        take(iter(shares[::-1]))
        with refused("missing from parties 1 and 3"):
            take(shares[::2])
        with refused("more than one share of party 2"):
            take([*shares, shares[2]])
        with refused("party 2 is from another group"):
            take([*shares[:2], foreign, shares[3]])
        with refused("party 0 has polynomials of other shapes"):
            take([replace(shares[0], parts=shares[0].parts[1:]), *shares[1:]])
        with refused("list of", type(shares[0]).__name__, error=TypeError):
            take(shares[0])
        with refused("one is of type Group", error=TypeError):
            take([g.group])
    with refused("not encrypted under this group's keys"):
        g.parties[0].decryption_share(z)


def test_the_advice_for_a_dropout_works(g):
    with refused("missing from party 3", "present=[0, 1, 2]"):
        g.group.decrypt(g.y, [x.decryption_share(g.y) for x in g.parties[:3]])
    assert_right(g.decrypt(g.y, [0, 1, 2]), INTEGERS)


def test_shares_must_be_for_one_request(g):
    a, b = g.y["rest"]
    with refused("party 1 is for other ciphertexts"):
        g.group.decrypt(a, [g.parties[k].decryption_share(y, [0, 1]) for k, y in enumerate([a, b])])
    with refused("party 1 is for other parties", "present=[0, 1]"):
        g.group.decrypt(a, [g.parties[k].decryption_share(a, range(k + 2)) for k in (0, 1)])
    for present in ([0, 0], [1, 2], [0, 4], [0, -1]):
        with refused("distinct numbers from 0 to 3"):
            g.parties[0].decryption_share(a, present)
    with refused("takes 2 parties"):
        g.parties[0].decryption_share(a, [0])


def test_only_results_are_decrypted(g):
    with refused("an argument of the program"):
        g.parties[0].decryption_share(g.xs[1])
    with refused("no result"):
        g.parties[0].decryption_share(g.xs[1][:2])
    with refused("ndarray has none", error=TypeError):
        g.parties[0].decryption_share(INTEGERS)
    with refused("opens all", "whole result"):
        g.parties[0].decryption_share(reloaded(g.y["rest"][0][:1]))
    with refused("group.decrypt(y, shares)"):
        reloaded(g.ctx).decrypt(g.y["sum"])


def test_a_party_that_lost_its_secret_is_found_out(g):
    anew, first = hx.he.Party(g.group, 2), list(g.first)
    with refused("another secret", "hx.he.save"):
        anew.relin_share(first)
    first[2] = anew.key_share()
    with refused("another secret for party 2", "new Group"):
        reloaded(g.parties[0]).relin_share(first)
    with refused("another secret for party 2"):
        g.parties[0].accept([x[0] for x in (*g.dealt[:2], anew.deal(), g.dealt[3])])
    with refused("parties 0, 1, 2 and 3 answers other first shares"):
        g.group.context(first, g.second)
    with refused("first deal", "accept"):
        anew.decryption_share(g.y)
    whole = running()
    with refused("another secret than that of this party 1"):
        hx.he.Party(whole.group, 1).decryption_share(whole.y)


def test_a_piece_is_for_its_recipient(g):
    with refused("dealt to party 0", "item 1"):
        g.parties[1].accept(g.dealt[0])


def test_bad_groups(g):
    single = hx.he.compile(np.negative, [1.0], **TOY)
    for source, options, message in [
        (single, {"parties": 3}, "Compile it with parties=3"),
        (g.program, {"parties": 5}, "Compile it with parties=5"),
        (g.program, {"parties": 1}, "shareable=True"),
        (g.program, {"parties": 4, "threshold": 1}, "threshold=1"),
        (g.program, {"parties": 4, "threshold": 5}, "threshold=5"),
        (toy_scheme("BFV"), {"parties": 10**9}, "from 1 to 256"),
        (toy_scheme("BFV"), {"parties": 2, "statistical_security": 39}, "from 40"),
        (toy_scheme("CKKS"), {"parties": 2, "atol": 0}, "atol"),
        (toy_scheme("CKKS"), {"parties": 2, "noise_bits": -20}, "of a fresh ciphertext"),
        (hx.he.CKKS.for_depth(1, bootstrap=True, **TOY), {"parties": 2}, "from a bootstrap"),
    ]:
        with refused(message):
            hx.he.Group(source, **options)
    with refused("shareable=True"):
        hx.he.compile(np.negative, [1.0], decryptions=5)
    with refused("to compile()", error=TypeError):
        hx.he.Group(g.program, 4, decryptions=5)
    with refused("second round", "relin_share"):
        g.group.context(g.first)
    with refused("from 0 to 3"):
        hx.he.Party(g.group, 4)
    bare = joined(toy_scheme("BFV"), 2)
    with refused("no key for the rotation", "steps=None"):
        bare.ctx.encrypt([1, 2]).sum()


# ---- Files ----


@pytest.mark.skipif(sys.platform == "win32", reason="a file has its folder's permissions")
def test_a_file_with_a_secret_is_its_owners_alone(g, tmp_path):
    def is_private(item):
        hx.he.save(path := tmp_path / str(len(list(tmp_path.iterdir()))), item)
        return stat.S_IMODE(path.stat().st_mode) == 0o600

    assert all(map(is_private, [g.parties[0], g.dealt[0][1], {"all": [g.group, g.dealt[0]]}]))
    assert is_private([g.group, g.first, g.second, g.ctx]) == is_private(g.program)


def test_what_is_public_pickles_and_a_party_does_not(g):
    assert pickle.loads(pickle.dumps([g.group, g.first])) == [g.group, g.first]
    with refused("hx.he.save(path, party)", error=TypeError):
        pickle.dumps(g.parties[0])
    assert g.parties[0]._root.hex()[:8] not in f"{g.parties[0]} {g.dealt[0]} {g.group}"


def test_every_item_of_a_group_comes_back():
    assert_same(reloaded(items := make_party_items()), items)
