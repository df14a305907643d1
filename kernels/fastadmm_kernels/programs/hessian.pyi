from fastadmm_kernels.runtime.base import Kernel

ACCEPTED: int
IRREGULAR: int
NEW_PATTERN: int
ASYMMETRIC: int
NOT_CONVEX: int

class Hessian(Kernel): ...
