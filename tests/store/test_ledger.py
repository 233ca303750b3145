"""The ledger's rules, step by step. A lease of -1 seconds has run out as it is given."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import orjson
import pytest
from sqlalchemy import func, select

from riskset.engine.in_process import answer
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.summary import merge
from riskset.store import fleet, jobs, ledger, summaries
from riskset.store.errors import Busy
from riskset.store.idempotency import Submission
from riskset.store.tables import cell_summaries, chunks
from riskset.store.tabulation import load_tables
from riskset.worker import runner, steps
from tests.studies import TWO_CELLS, plan_of, study

PLAN = plan_of(study(chunks=3))
SMALL = plan_of(TWO_CELLS | {"replicates": 20})
LONG, RUN_OUT = 600, -1


@cache
def summaries_of(number):
    return run_chunk(PLAN, number, lambda: None)


class Desk:
    def __init__(self, client):
        self.database, self.settings = client.app.state.database, client.app.state.settings

    def submit(self, plan=PLAN, owner="ana", key=None):
        return jobs.create_job(self.database, self.settings, Submission.of(owner, key, plan.request), plan).id

    def claim(self, worker="w", seconds=LONG):
        return ledger.claim(self.database, worker, seconds)

    def record(self, lease):
        return ledger.record(self.database, lease, summaries_of(lease.number), 1)

    def work(self):
        runner.Runner(self.settings, self.database, "runner").work()

    def job(self, job_id):
        return jobs.get_job(self.database, "ana", job_id)

    def tables(self, job_id):
        results = orjson.loads(load_tables(self.database, "ana", job_id))
        return {name: results[name] for name in ("complete", "cells", "estimates", "tests", "warnings")}

    def rows(self, table):
        with self.database.read() as connection:
            return connection.scalar(select(func.count()).select_from(table))


@pytest.fixture
def desk(deployed):
    return Desk(deployed)


def replicates(tables):
    return sum(cell["replicates"] for cell in tables["cells"])


def test_the_bits_do_not_depend_on_the_order_of_finishing(desk):
    outcomes = []
    for order in ([0, 1, 2], [2, 1, 0], [1, 2, 0], [0, 2, 1]):
        job = desk.submit()
        leases = [desk.claim() for _ in order]
        assert desk.claim() is None
        for number in order:
            assert desk.record(leases[number])
            assert replicates(desk.tables(job)) == desk.job(job).done
        desk.work()
        outcomes.append(desk.tables(job))
    assert outcomes == outcomes[:1] * 4
    assert (outcomes[0]["complete"], replicates(outcomes[0])) == (True, PLAN.total)
    assert desk.rows(chunks) == desk.rows(cell_summaries) == 0


def test_large_summaries_merge_outside_the_transaction_even_if_a_chunk_comes_meanwhile(desk, monkeypatch):
    def run(before_each_merge):
        job = desk.submit()
        first, *others = (desk.claim() for _ in range(3))
        desk.record(others.pop(0))
        with monkeypatch.context() as patch:
            patch.setattr(summaries, "merge", lambda *both: before_each_merge(others) or merge(*both))
            assert desk.record(first)
        for lease in others:
            desk.record(lease)
        desk.work()
        return desk.tables(job)

    def record_another(leases):
        while leases:  # it would wait in vain for a transaction's lock
            assert desk.record(leases.pop())

    expected = run(lambda _: None)
    monkeypatch.setattr(summaries, "MANY_ROWS", 0)
    assert run(record_another) == expected and replicates(expected) == PLAN.total


def test_tables_made_page_by_page_are_those_of_the_engine_alone(desk, monkeypatch):
    monkeypatch.setattr(summaries, "PAGE_CELLS", 2)
    analyses = [*TWO_CELLS["analyses"], {"kind": "kaplan-meier", "name": '"tests":[]'}]
    request = TWO_CELLS | {"grid": {"n": [2, 3, 10, 20, 30]}, "analyses": analyses, "replicates": 20}
    job = desk.submit(plan_of(request))
    desk.work()
    expected = answer("simulations", request)
    assert all(expected[name] for name in ("estimates", "tests", "warnings"))
    assert desk.tables(job) | {"solution": None, "solutions": []} == expected


def test_a_chunk_that_waits_for_its_turn_counts_once_on_each_page(desk, monkeypatch):
    job = desk.submit()
    for lease in [desk.claim() for _ in range(3)][1:]:
        desk.record(lease)
    whole = desk.tables(job)
    monkeypatch.setattr(summaries, "PAGE_CELLS", 1)
    assert desk.tables(job) == whole
    assert replicates(whole) == desk.job(job).done > 0


def test_a_chunk_counts_once_and_only_under_its_current_token(desk):
    job = desk.submit()
    late, current = desk.claim("a", RUN_OUT), desk.claim("b")
    assert late.number == current.number == 0
    assert not ledger.renew(desk.database, late, LONG)
    assert [desk.record(lease) for lease in (late, current, current, late)] == [False, True, False, False]
    assert desk.job(job).done == sum(summary["replicates"] for summary in summaries_of(0).values())


def test_a_renewed_lease_is_not_taken_over(desk):
    desk.submit()
    assert ledger.renew(desk.database, desk.claim("a", RUN_OUT), LONG)
    assert desk.claim("b").number == 1


def test_workers_at_once_never_get_the_same_chunk(desk):
    desk.submit(plan_of(TWO_CELLS | {"replicates": 10**8}))
    with ThreadPoolExecutor(8) as pool:
        assert sorted(lease.number for lease in pool.map(desk.claim, map(str, range(40)))) == list(range(40))


def test_a_chunk_that_kills_three_workers_fails_its_job_and_keeps_the_rest(desk):
    job = desk.submit()
    desk.record(desk.claim())
    for worker in "abc":
        assert desk.claim(worker).number == 1
        fleet.report_gone(desk.database, worker, "it ended with signal 9")
    assert desk.claim() is None
    assert desk.job(job).status == "failed"
    assert "3 times" in desk.job(job).error and "signal 9" in desk.job(job).error
    assert replicates(desk.tables(job)) == desk.job(job).done > 0


def test_a_worker_that_comes_back_late_or_hands_back_is_no_strike(desk):
    job = desk.submit()
    desk.claim("w0", RUN_OUT)
    for turn in range(1, 6):
        assert desk.claim(f"w{turn}", RUN_OUT).number == 0
        ledger.release(desk.database, f"w{turn - 1}")
    ledger.release(desk.database, "w5")
    for _ in range(5):
        assert desk.claim("drained").number == 0
        ledger.release(desk.database, "drained")
    assert desk.job(job).status == "running"


def test_an_error_in_the_engine_fails_its_own_job_alone(desk, monkeypatch):
    def run(plan, *rest):
        if plan.chunks > 1:
            raise KeyError("patient 0042")
        return run_chunk(plan, *rest)

    monkeypatch.setattr(steps, "run_chunk", run)
    broken, sound = desk.submit(), desk.submit(SMALL)
    desk.work()
    assert (desk.job(broken).status, desk.job(sound).status) == ("failed", "succeeded")
    assert "KeyError" in desk.job(broken).error and "patient" not in desk.job(broken).error


def test_claims_rotate_over_owners_and_then_over_their_jobs(desk):
    huge = plan_of(TWO_CELLS | {"replicates": 10**7})
    first, second, other = desk.submit(huge), desk.submit(huge), desk.submit(huge, owner="bo")
    served = []
    for _ in range(8):
        served.append(desk.claim().job_id)
        time.sleep(0.002)  # SQLite's clock counts milliseconds
    assert served == [first, other, second, other] * 2
    small = desk.submit(SMALL)
    lease = desk.claim()
    ledger.record(desk.database, lease, run_chunk(SMALL, 0, lambda: None), 1)
    closing = desk.claim()
    assert (lease.job_id, closing.job_id, closing.number) == (small, small, ledger.CLOSE)


def test_cancelling_keeps_what_is_recorded_and_takes_no_more(desk):
    job = desk.submit()
    first, second = desk.claim(), desk.claim()
    desk.record(second)
    jobs.cancel_job(desk.database, "ana", job)
    assert not desk.record(first)
    assert desk.claim() is None
    assert replicates(desk.tables(job)) == desk.job(job).done > 0


def test_deleting_a_job_leaves_no_row(desk):
    job = desk.submit()
    desk.record(desk.claim())
    lease = desk.claim()
    jobs.delete_job(desk.database, "ana", job)
    assert not desk.record(lease)
    assert desk.rows(chunks) == desk.rows(cell_summaries) == 0


def test_a_newer_engine_starts_a_job_over_and_an_older_one_leaves_it(desk, monkeypatch):
    monkeypatch.setattr(jobs, "ENGINE_VERSION", "1.9.0")
    job = desk.submit()
    desk.record(desk.claim())
    of_the_old = desk.claim("old")

    monkeypatch.setattr(jobs, "ENGINE_VERSION", "1.10.0")
    assert desk.tables(job)["warnings"][0]["code"] == "other_engine"
    assert desk.claim("new", RUN_OUT).number == ledger.REPLAN
    assert (desk.job(job).done, desk.job(job).engine_version) == (0, "1.10.0")

    monkeypatch.setattr(jobs, "ENGINE_VERSION", "1.9.0")
    assert not desk.record(of_the_old)
    assert not ledger.work_is_waiting(desk.database)

    monkeypatch.setattr(jobs, "ENGINE_VERSION", "1.10.0")
    monkeypatch.setattr(steps, "run_chunk", lambda plan, number, *_: summaries_of(number))
    desk.work()
    finished = desk.tables(job)
    assert (finished["complete"], replicates(finished)) == (True, PLAN.total)
    monkeypatch.setattr(jobs, "ENGINE_VERSION", "2.0.0")
    assert desk.tables(job) == finished


def test_one_idempotency_key_sent_many_times_at_once_makes_one_job(desk):
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: desk.submit(SMALL, key="once"), range(16)))) == 1


def test_submissions_at_once_do_not_slip_past_the_limit(desk):
    desk.settings = desk.settings.model_copy(update={"max_queued_jobs": 3})
    with ThreadPoolExecutor(8) as pool:
        errors = [future.exception() for future in [pool.submit(desk.submit, SMALL) for _ in range(10)]]
    assert (errors.count(None), sum(isinstance(error, Busy) for error in errors)) == (3, 7)
