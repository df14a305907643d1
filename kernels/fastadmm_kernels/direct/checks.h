/* Passes that check an array with wide registers. */
#ifndef FASTADMM_CHECKS_H
#define FASTADMM_CHECKS_H

#include <stdint.h>

#include "vectors.h"

/* As an unsigned number, a negative index is above any bound. */

WIDE int are_below_32(const int32_t *places, ptrdiff_t count, ptrdiff_t bound) {
    uint32_t highest = 0;
    for (ptrdiff_t p = 0; p < count; p++)
        highest = (uint32_t)places[p] > highest ? (uint32_t)places[p] : highest;
    return count == 0 || (highest <= INT32_MAX && highest < (size_t)bound);
}

WIDE int are_below_64(const int64_t *places, ptrdiff_t count, ptrdiff_t bound) {
    uint64_t signs = 0;
    for (ptrdiff_t p = 0; p < count; p++)
        signs |= (uint64_t)places[p] | ((uint64_t)bound - 1 - (uint64_t)places[p]);
    return !(signs >> 63);
}

/* Whether a finite point lies between each pair. Their difference is NaN for equal infinities. */
WIDE int are_ordered(const double *lower, const double *upper, ptrdiff_t count) {
    ptrdiff_t good = 0;
    for (ptrdiff_t i = 0; i < count; i++) good += upper[i] - lower[i] >= 0;
    return good == count;
}

#endif
