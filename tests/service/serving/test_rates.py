"""The rate limit's arithmetic, on a clock that the test moves."""

from contextlib import closing
from types import SimpleNamespace

from prudent_service.errors import RateLimitError
from prudent_service.serving import rates


def test_two_workers_share_an_allowance_that_refills_evenly_up_to_a_minute_s_worth(tmp_path, monkeypatch):
    key = SimpleNamespace(id="a", requests_per_minute=3)

    def wait_at(now, worker):
        monkeypatch.setattr(rates, "time", SimpleNamespace(monotonic=lambda: now))
        try:
            worker.take(key)
        except RateLimitError as refusal:
            return refusal.retry_after
        return 0

    with closing(rates.RateLimits(tmp_path)) as first, closing(rates.RateLimits(tmp_path)) as second:
        assert [wait_at(0, worker) for worker in (first, second) * 2] == [0, 0, 0, 20]
        assert [wait_at(now, first) for now in (15, 20, 20)] == [5, 0, 20]
        assert [wait_at(1000, second) for _ in range(4)] == [0, 0, 0, 20]
