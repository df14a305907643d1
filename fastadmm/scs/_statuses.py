"""SCS's status codes, and the one for each of ours."""

from fastadmm.result import Status

INFEASIBLE_INACCURATE = -7
UNBOUNDED_INACCURATE = -6
SIGINT = -5
FAILED = -4
INDETERMINATE = -3
INFEASIBLE = -2
UNBOUNDED = -1
UNFINISHED = 0
SOLVED = 1
SOLVED_INACCURATE = 2

STATUSES = {
    Status.SOLVED: (SOLVED, "solved"),
    Status.INFEASIBLE: (INFEASIBLE, "infeasible"),
    Status.UNBOUNDED: (UNBOUNDED, "unbounded"),
    Status.ITERATION_LIMIT: (UNFINISHED, "unfinished (reached max_iters)"),
    Status.TIME_LIMIT: (UNFINISHED, "unfinished (reached time_limit_secs)"),
    Status.DIVERGED: (FAILED, "failure"),
}
NEARLY = 100  # times the tolerances: at a limit, such a point counts as inaccurate
NEARLY_SOLVED = {
    Status.ITERATION_LIMIT: (SOLVED_INACCURATE, "solved (inaccurate - reached max_iters)"),
    Status.TIME_LIMIT: (SOLVED_INACCURATE, "solved (inaccurate - reached time_limit_secs)"),
}
