"""Builds the reply of OSQP's interface. In Python that takes as long as a small solve."""

from libc.math cimport NAN

from fastadmm_kernels.runtime cimport filled

from types import SimpleNamespace

cdef dict BLANK_INFO = dict.fromkeys(
    "status status_val status_polish obj_val dual_obj_val prim_res dual_res pri_res dua_res "
    "duality_gap rel_kkt_error primdual_int iter rho_updates rho_estimate setup_time solve_time "
    "update_time polish_time run_time".split(), NAN
)


def osqp_reply(tuple found, text, status, polish, iterations, rho_updates, rho, tuple seconds):
    """`found` is from `Program.osqp_answer`. The certificates are NaN, as if it were solved."""
    x, y, value, primal, dual, gap, error, _, _ = found
    info, reply = SimpleNamespace(), SimpleNamespace()
    cdef dict fields = info.__dict__
    fields.update(BLANK_INFO)  # which copies the table of keys whole
    fields["status"], fields["status_val"], fields["status_polish"] = text, status, polish
    fields["obj_val"], fields["dual_obj_val"], fields["duality_gap"] = value, value - gap, gap
    fields["prim_res"] = fields["pri_res"] = primal
    fields["dual_res"] = fields["dua_res"] = dual
    fields["rel_kkt_error"], fields["iter"] = error, iterations
    fields["rho_updates"], fields["rho_estimate"] = rho_updates, rho
    (fields["setup_time"], fields["solve_time"], fields["update_time"], fields["polish_time"],
     fields["run_time"]) = seconds
    fields = reply.__dict__
    fields["x"], fields["y"], fields["info"] = x, y, info
    fields["prim_inf_cert"] = filled(NAN, len(y))
    fields["dual_inf_cert"] = fields["dua_inf_cert"] = filled(NAN, len(x))
    return reply
