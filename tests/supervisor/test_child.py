import sys
import time

from cardioloop.supervisor.child import Child, stop_together


def child_running(code):
    said = []
    return Child("gate", [sys.executable, "-S", "-c", code], said.append), said


def let_it_die(child, now_s):
    while child.running:
        time.sleep(0.005)
    child.tend(now_s)


def test_a_service_that_keeps_dying_is_restarted_ever_more_slowly_but_never_given_up():
    child, said = child_running("raise SystemExit(1)")
    now_s = 0.0
    child.tend(now_s)
    for wait_s in (0, 0, 0.5, 1, 2, 4, 8, 8):
        let_it_die(child, now_s)
        assert said[-1].endswith(f"in {wait_s} s." if wait_s else "now.")
        if wait_s:
            child.tend(now_s + wait_s - 0.01)
            assert not child.running
            now_s += wait_s
            child.tend(now_s)
    let_it_die(child, now_s + 3600)
    assert said[-1].endswith("now.")
    stop_together([child])


def test_a_refusal_in_the_middle_of_an_experiment_is_shown_and_ends_nothing():
    child, said = child_running("print('No such channel.'); raise SystemExit(2)")
    child.tend(0.0)
    let_it_die(child, 3600.0)
    assert said == ["gate: No such channel.", "gate ended with status 2. Restarting it now."]
    stop_together([child])


def test_a_service_that_will_not_stop_is_killed():
    child, said = child_running("import time; time.sleep(600)")
    child.tend(0.0)
    stop_together([child], within_s=0.05)
    assert said == ["gate did not stop in time, and was killed."]
