class Settings:
    tol: float
    time_limit: float
    rho: float
    relaxation: float
    max_iter: int
    accelerates: bool
    chooses_algorithm: bool
    is_peer: bool
    is_guarded: bool
    takes_extra_step: bool
    linear_solver: str
    def use_presolve(self, choice: bool | None) -> None: ...
    def use_peer_criterion(self, absolute: float, relative: float, with_gap: bool) -> None: ...
    def after(self, iterations: int) -> Settings: ...
    @property
    def tolerances(self) -> tuple[float, float]: ...
