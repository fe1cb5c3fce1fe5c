"""The watchdog interrupts at every tick, and only the AV may be hit."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from atscv_framework import AVError, evaluate
from atscv_framework.av import driver

TIMEOUT = 0.1


def hang():
    for _ in range(6000):
        time.sleep(0.01)


def plain(obs):
    hang()


def vectorised(obs):
    hang()


vectorised.vectorized = True


class Starting:
    def reset(self, rng):
        hang()

    def act(self, obs):
        return 0.0


def stubborn(obs):
    with suppress(BaseException):
        hang()
    hang()


@pytest.fixture(params=["main thread", "other thread"])
def error_of(request):
    def run(av):
        with pytest.raises(AVError) as caught:
            evaluate(av, method="nde", tests=2000, seed=1, timeout=TIMEOUT)
        return str(caught.value)

    with ThreadPoolExecutor(1) as pool:
        yield run if request.param == "main thread" else lambda av: pool.submit(run, av).result()


@pytest.mark.parametrize("av", [plain, vectorised, Starting, stubborn])
def test_no_interrupt_hits_the_writing_of_the_error(av, error_of, monkeypatch):
    own_traceback = driver.own_traceback
    monkeypatch.setattr(driver, "own_traceback", lambda error: time.sleep(TIMEOUT) or own_traceback(error))
    started = time.monotonic()
    said = error_of(av)
    assert "hit the time-out" in said
    assert "in hang" in said
    assert time.monotonic() - started < 60, "it ended by itself"


def test_an_av_that_hangs_while_its_failing_test_is_sought_is_ended_and_its_error_is_kept(error_of):
    calls = []

    def av(obs):
        calls.append(obs)
        if len(calls) > 1:
            hang()
        raise ValueError("too many")

    av.vectorized = True
    assert "raised ValueError: too many in a call for" in error_of(av)
