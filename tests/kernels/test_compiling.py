"""Kernels compiled as one piece, and their files on disk."""

import gc
import pickle
import subprocess
import sys

import cloudpickle
import numba
import numpy as np
import pytest
from numba.core import types
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

from bayeslet.kernels.compiling.caching import _Files
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine


@inlined
def square(x):
    return x * x


@routine
def total(values):
    found = 0.0
    for i in range(values.size):
        found += square(values[i])
    return found


def squares(size):
    if size < 0:
        raise ValueError("a negative size")
    out = np.empty(size)
    for i in range(size):
        out[i] = square(i)
    return out


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_only_the_kernel_that_python_calls_becomes_machine_code(tmp_path):
    inner = kernel(squares)
    outer = kernel(lambda size: total(inner(size)))
    assert outer(4) == 0 + 1 + 16 + 81
    assert not inner.signatures
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert inner(3).tolist() == [0, 1, 4]
    with pytest.raises(ValueError, match="a negative size"):
        outer(-1)


def test_a_kernel_returns_arrays_when_its_caller_was_loaded_first(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import numpy as np\nfrom bayeslet.kernels.compiling.decorators import kernel\n"
        "@kernel\ndef inner(size):\n    return np.ones(size)\n"
        "@kernel\ndef outer(size):\n    return inner(size).sum()\n"
        "print(outer(2), inner(2), len(inner.stats.cache_hits))\n"
    )
    for hits in (0, 1):
        done = subprocess.run([sys.executable, script], capture_output=True, text=True)
        assert done.stdout == f"2.0 [1. 1.] {hits}\n", done.stderr


def test_other_numba_code_calls_kernels_and_routines():
    inner = kernel(squares)
    assert numba.njit(lambda size: total(inner(size)) + min(size, 1))(3) == 18


def test_a_kernel_draws_what_numpy_draws():
    draw = kernel(lambda rng: (rng.standard_normal(), rng.random(), rng.standard_gamma(2.0)))
    assert draw(np.random.default_rng(1)) == pytest.approx(draw.py_func(np.random.default_rng(1)))
    assert numba.njit(lambda rng: rng.random(3))(np.random.default_rng(1)).shape == (3,)


def test_a_failure_leaves_numba_as_it_was():
    def settings():
        return types.BaseFunction.get_call_type, set(vars(cpu_target.target_context.codegen()))

    before = settings()
    with pytest.raises(TypingError):
        kernel(lambda x: total(x))(1.0)
    assert settings() == before
    assert gc.isenabled()


def test_a_kernel_can_be_sent_to_another_process(monkeypatch):
    sent = cloudpickle.dumps(kernel(squares))
    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "_memo", {})
    assert pickle.loads(sent)(3).tolist() == [0, 1, 4]


def test_two_processes_that_save_at_once_keep_their_signatures_apart(tmp_path):
    one, other = (_Files(str(tmp_path), "kernel", "digest") for _ in range(2))
    write = one._dump

    def overtaken(value):
        other.save("complex", "code for complex numbers")
        return write(value)

    one._dump = overtaken
    one.save("float", "code for floats")
    assert other.load("float") == "code for floats"
    assert one.load("complex") == "code for complex numbers"
    assert _Files(str(tmp_path), "kernel", "another digest").load("float") is None


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_that_was_cut_short_is_compiled_again(tmp_path, share):
    kernel(squares)(2)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    for hits in (0, 1):
        again = kernel(squares)
        assert again(3).tolist() == [0, 1, 4]
        assert len(again.stats.cache_hits) == hits


def test_an_inlined_function_has_one_version_unless_it_needs_its_constants():
    scaled, pick = inlined(lambda x, factor: factor * x), inlined(lambda pair, index: pair[index])
    assert kernel(lambda x: scaled(x, 2) + scaled(x, 3) + pick((x, 7), 1))(1.0) == 12
    assert len(scaled.signatures) == 1
