/* fastadmm's embedded solver, under the names of OSQP's interface. */
#ifndef OSQP_H
#define OSQP_H

#include "osqp_api_constants.h"
#include "osqp_api_functions.h"
#include "osqp_api_types.h"

#endif
