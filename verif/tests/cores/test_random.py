from qrhdl.verif.debugging.failure import run_case


def test_random_jobs(random_case, evidence, need):
    """Port rules, bits, flags, latency and accuracy, under idling, stalls and resets."""
    need(random_case.simulator)
    run_case(random_case, evidence)
    assert evidence.jobs > 0
