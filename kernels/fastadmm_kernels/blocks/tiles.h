/* LDLᵀ of a banded matrix, in tiles of 8 × 8. A tile is a vector of lanes for each of its columns.
 *
 * Below the diagonal it keeps U = LD. The leading columns of tiles have diagonal pivots, so their U
 * is the matrix itself and is never written. The band follows. Each of its columns has the tile of
 * L's rows, the tile of L's columns, and then all tiles down to the column's end.
 */
#pragma once

#include "lanes.h"

typedef struct {
    lanes column[BLOCK_LANES];
} Tile;

typedef struct {
    ptrdiff_t leading, count; /* columns of tiles */
    int32_t *starts;          /* of each column, in the tiles */
    int32_t *rows;            /* for each tile */
    Tile *tiles;
    lanes *inverse_pivots;
} Band;

enum { HEAD_TILES = 2, HALF_TILE = BLOCK_LANES / 2 };

/* out −= a·bᵀ. Half of it at a time fits the registers of every processor. */
UNROLLED void subtract_tiles(Tile *restrict out, const Tile *restrict a, const Tile *restrict b) {
    for (int first = 0; first < BLOCK_LANES; first += HALF_TILE) {
        lanes sums[HALF_TILE];
        for (int c = 0; c < HALF_TILE; c++) sums[c] = out->column[first + c];
        for (int t = 0; t < BLOCK_LANES; t++)
            for (int c = 0; c < HALF_TILE; c++) sums[c] -= a->column[t] * b->column[t][first + c];
        for (int c = 0; c < HALF_TILE; c++) out->column[first + c] = sums[c];
    }
}

#define PAIRED(a, b) \
    (SHUFFLED(a, b, 0, 2, 4, 6, 8, 10, 12, 14) + SHUFFLED(a, b, 1, 3, 5, 7, 9, 11, 13, 15))

/* Lane c of `out` gets the sum of the lanes of vector c. */
UNROLLED void add_across(lanes *vectors, lanes *out) {
#ifdef SHUFFLED
    for (int count = HALF_TILE; count; count /= 2)
        for (int c = 0; c < count; c++) vectors[c] = PAIRED(vectors[2 * c], vectors[2 * c + 1]);
    *out = vectors[0];
#else
    for (int c = 0; c < BLOCK_LANES; c++) {
        (*out)[c] = 0;
        for (int k = 0; k < BLOCK_LANES; k++) (*out)[c] += vectors[c][k];
    }
#endif
}

/* Replace the second tile of `head` by L, and write Lᵀ to the first. Both have a zero diagonal. */
UNROLLED int factor_tile(Tile *head, const lanes *diagonal, lanes *inverse_pivots) {
    static const double BELOW[2 * BLOCK_LANES] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    lanes *column = head[1].column, below;
    int repaired = 0;
    for (int c = 0; c < BLOCK_LANES; c++) {
        const lanes entries = column[c];
        double pivot = entries[c] + (*diagonal)[c], kept = repaired_pivot(pivot, (*diagonal)[c]);
        repaired += kept != pivot;
        memcpy(&below, BELOW + BLOCK_LANES - 1 - c, sizeof below);
        column[c] = entries * below * ((*inverse_pivots)[c] = 1 / kept);
        for (int k = c + 1; k < BLOCK_LANES; k++) column[k] -= column[c] * entries[k];
    }
    for (int c = 0; c < BLOCK_LANES; c++)
        for (int k = 0; k < BLOCK_LANES; k++) head[0].column[k][c] = column[c][k];
    return repaired;
}

/* The band's columns before `kept` are factored already, and the others hold the matrix off its
 * diagonal. Gives the number of pivots that were repaired. */
WIDEST ptrdiff_t factor_band(const Band *band, const lanes *diagonal, ptrdiff_t kept,
                             ptrdiff_t first, ptrdiff_t last) {
    Tile *tiles = band->tiles, scaled;
    ptrdiff_t repaired = 0;
    for (ptrdiff_t j = first; j < last; j++) {
        ptrdiff_t start = band->starts[j], end = band->starts[j + 1];
        lanes *inverse = band->inverse_pivots + j;
        if (j < band->leading) *inverse = 1 / diagonal[j];
        else if (j < kept) start += HEAD_TILES;
        else {
            const lanes *rows_of_head = tiles[start].column;
            repaired += factor_tile(tiles + start, diagonal + j, inverse);
            for (ptrdiff_t p = start += HEAD_TILES; p < end; p++) {
                Tile own = tiles[p];
                for (int c = 1; c < BLOCK_LANES; c++)
                    for (int t = 0; t < c; t++) own.column[c] -= own.column[t] * rows_of_head[c][t];
                tiles[p] = own;
            }
        }
        for (ptrdiff_t p = start; p < end; p++) {
            if (band->rows[p] < kept) continue;
            Tile *targets = tiles + band->starts[band->rows[p]] + HEAD_TILES - 1;
            for (int t = 0; t < BLOCK_LANES; t++)
                scaled.column[t] = tiles[p].column[t] * (*inverse)[t];
            for (ptrdiff_t q = p; q < end; q++)
                subtract_tiles(targets + (band->rows[q] - band->rows[p]), tiles + q, &scaled);
        }
    }
    return repaired;
}

/* In place, on a vector in the band's order. */
WIDEST void solve_band(const Band *band, lanes *x) {
    const Tile *tiles = band->tiles;
    for (ptrdiff_t j = 0; j < band->count; j++) {
        ptrdiff_t p = band->starts[j];
        lanes own = x[j];
        if (j >= band->leading) {
            for (int c = 0; c < BLOCK_LANES - 1; c++) own -= tiles[p + 1].column[c] * own[c];
            p += HEAD_TILES;
        }
        x[j] = own *= band->inverse_pivots[j];
        for (; p < band->starts[j + 1]; p++) {
            lanes even = x[band->rows[p]], odd = tiles[p].column[1] * own[1];
            for (int c = 0; c < BLOCK_LANES; c += 2) even -= tiles[p].column[c] * own[c];
            for (int c = 3; c < BLOCK_LANES; c += 2) odd += tiles[p].column[c] * own[c];
            x[band->rows[p]] = even - odd;
        }
    }
    for (ptrdiff_t j = band->count - 1; j >= 0; j--) {
        const ptrdiff_t start = band->starts[j] + HEAD_TILES * (j >= band->leading);
        lanes sums[BLOCK_LANES] = {0}, own;
        for (ptrdiff_t p = band->starts[j + 1] - 1; p >= start; p--)
            for (int c = 0; c < BLOCK_LANES; c++) sums[c] += tiles[p].column[c] * x[band->rows[p]];
        add_across(sums, &own);
        own = x[j] - own * band->inverse_pivots[j];
        if (j >= band->leading)
            for (int c = BLOCK_LANES - 1; c > 0; c--)
                own -= tiles[start - HEAD_TILES].column[c] * own[c];
        x[j] = own;
    }
}
