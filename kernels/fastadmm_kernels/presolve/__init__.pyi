from fastadmm_kernels.runtime import Kernel

# draft.pyx
class Draft(Kernel): ...

# postsolve.pyx
class Postsolve(Kernel):
    def __init__(self, variables: int, size: int) -> None: ...

# parallel.pyx
class ParallelLines(Kernel):
    def __init__(self, draft: Draft, stack: Postsolve) -> None: ...
