"""The failure that the benchmark reports to its user without a traceback."""


class BenchError(Exception):
    """Bad input, a wrong answer or a wrong plan: the run must not yield figures."""
