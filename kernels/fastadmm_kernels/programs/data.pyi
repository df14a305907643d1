from fastadmm_kernels.cones.membership import Membership
from fastadmm_kernels.form.lifted import Form
from fastadmm_kernels.programs.folding import Folding
from fastadmm_kernels.runtime.base import Kernel

class Data(Kernel):
    variables: int
    has_hessian: bool
    rows: int
    folding: Folding
    form: Form
    cones: Membership | None
