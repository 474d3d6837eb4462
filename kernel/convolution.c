/* Convolution with a slit that changes along the detector, for retrieval/doas/slit.py. */

#include <stddef.h>
#include <stdlib.h>

enum { BLOCK = 16 }; /* sums that are kept in registers */

/* Lagrange's, for a point between the second and the third of four. */
static void cubic_weights(double t, double weights[4])
{
    weights[0] = -t * (t - 1) * (t - 2) / 6;
    weights[1] = (t + 1) * (t - 1) * (t - 2) / 2;
    weights[2] = -(t + 1) * t * (t - 2) / 2;
    weights[3] = (t + 1) * t * (t - 1) / 6;
}

/* `count` points from `first` on, of a grid `factor` times as coarse. Each fine point passes its light to
 * four coarse ones, so that its sum, centre, width and skew are kept. Beyond its ends, the row stays level. */
static void coarsen(const double *fine, ptrdiff_t size, ptrdiff_t factor, const double *shares, ptrdiff_t first,
                    ptrdiff_t count, double *coarse)
{
    for (ptrdiff_t point = 0; point < count; point++) {
        ptrdiff_t low = (first + point - 2) * factor;
        double sum = 0;
        if (low >= 0 && low + 4 * factor <= size) {
#pragma omp simd reduction(+ : sum)
            for (ptrdiff_t k = 0; k < 4 * factor; k++)
                sum += shares[k] * fine[low + k];
        } else {
            for (ptrdiff_t k = 0; k < 4 * factor; k++)
                sum += shares[k] * fine[low + k < 0 ? 0 : low + k >= size ? size - 1 : low + k];
        }
        coarse[point] = sum;
    }
}

/* How much a node's slit counts at a point: it fades towards the next nodes, and not beyond the last. */
static double hat(const double *nodes, ptrdiff_t count, ptrdiff_t node, double at)
{
    ptrdiff_t other = at < nodes[node] ? node - 1 : node + 1;
    if (other < 0 || other == count)
        return 1;
    if (nodes[other] == nodes[node])
        return 0;
    double weight = (nodes[other] - at) / (nodes[other] - nodes[node]);
    return weight > 0 ? weight : 0;
}

static void add_convolved(const double *coarse, const double *slit, ptrdiff_t width, double sums[restrict BLOCK])
{
    for (ptrdiff_t k = 0; k < width; k++) {
#pragma omp simd
        for (int next = 0; next < BLOCK; next++)
            sums[next] += slit[width - 1 - k] * coarse[k + next];
    }
}

/* `values[rows][size]` are seen at `positions[pixels]` through `slits[node_count][2 half + 1]`, whose sums are 1.
 * Positions, nodes and slits are on the coarse grid. Fills in `seen[rows][pixels]`. 0 if memory ran out. */
int convolve(const double *values, ptrdiff_t rows, ptrdiff_t size, ptrdiff_t factor, const double *slits,
             const double *nodes, ptrdiff_t node_count, ptrdiff_t half, const double *positions, ptrdiff_t pixels,
             double *seen)
{
    double lowest = size, highest = 0;
    for (ptrdiff_t pixel = 0; pixel < pixels; pixel++) {
        lowest = positions[pixel] < lowest ? positions[pixel] : lowest;
        highest = positions[pixel] > highest ? positions[pixel] : highest;
    }
    ptrdiff_t first = (ptrdiff_t)lowest - 1, width = 2 * half + 1;
    ptrdiff_t count = ((ptrdiff_t)highest + 3 - first + BLOCK - 1) / BLOCK * BLOCK;
    double *shares = malloc((4 * factor + 2 * count + 2 * half) * sizeof(double)), weights[4];
    if (!shares)
        return 0;
    double *smooth = shares + 4 * factor, *coarse = smooth + count;
    for (ptrdiff_t k = 0; k < factor; k++) {
        cubic_weights((double)k / factor, weights);
        for (int neighbour = 0; neighbour < 4; neighbour++)
            shares[(3 - neighbour) * factor + k] = weights[neighbour] / factor;
    }

    for (ptrdiff_t row = 0; row < rows; row++) {
        coarsen(values + row * size, size, factor, shares, first - half, count + 2 * half, coarse);
        for (ptrdiff_t point = 0; point < count; point++)
            smooth[point] = 0;
        for (ptrdiff_t block = 0; block < count; block += BLOCK)
            for (ptrdiff_t node = 0; node < node_count; node++) {
                if ((node > 0 && first + block + BLOCK <= nodes[node - 1])
                    || (node + 1 < node_count && first + block >= nodes[node + 1]))
                    continue;
                double sums[BLOCK] = {0};
                add_convolved(coarse + block, slits + node * width, width, sums);
                for (int next = 0; next < BLOCK; next++)
                    smooth[block + next] += sums[next] * hat(nodes, node_count, node, first + block + next);
            }
        for (ptrdiff_t pixel = 0; pixel < pixels; pixel++) {
            ptrdiff_t left = (ptrdiff_t)positions[pixel];
            const double *around = smooth + left - first - 1;
            cubic_weights(positions[pixel] - left, weights);
            seen[row * pixels + pixel]
                = weights[0] * around[0] + weights[1] * around[1] + weights[2] * around[2] + weights[3] * around[3];
        }
    }
    free(shares);
    return 1;
}
