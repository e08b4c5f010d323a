from tests.live.short_runs import odd_run, short_run  # noqa: F401
