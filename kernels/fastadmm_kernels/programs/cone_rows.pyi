from fastadmm_kernels.newton.conic_terms import ConicTerms
from fastadmm_kernels.programs.data import Data

def conic_terms(data: Data) -> ConicTerms: ...
