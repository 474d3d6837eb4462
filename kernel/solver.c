/* The least-squares fit of a spectrum, for retrieval/doas/solver.py:
 *
 *     ln I0(l) - ln I(l - shift - stretch (l - l0)) = cross sections x columns + polynomial + offset / I
 *
 * Shift and stretch take Gauss-Newton steps in the space that the linear terms leave. Each spectrum is fitted
 * by itself, so the rest of its batch does not change a digit. A bad count makes its own results NaN.
 */

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

/* retrieval/doas/design.py fills it in, and says what the fields mean. */
typedef struct {
    ptrdiff_t pixels, basis_size, terms, offsets, freedom, logs, knots, first_knot;
    double pixel_nm, fwhm_nm, largest_shift_nm, largest_stretch;
    const double *log_reference, *levers, *x, *basis, *basis_to_columns, *variances, *lines;
} Design;

/* The vectors over the pixels that one step compares: the optical depth, and the shapes of the unknowns. */
enum { DEPTH, BY_SHIFT, BY_STRETCH, BY_OFFSET, BY_OFFSET_SLOPE, VECTORS };
/* The end of a row of results, after the columns and their errors. */
enum { RMS, SHIFT, STRETCH, NOISE_KEPT, LINES_LOST, CONVERGED, EXTRAS };
/* A pixel's pull on a cubic spline falls by 0.268 from knot to knot, so it ends after this many. */
enum { PULL = 10 };

static const double LAST_STEP_FWHM = 0.004, LEFT_OVER_SIGMA = 0.2, TINY = 1e-20;

typedef struct {
    double *padded, *value, *slope; /* the spline, at its knots */
    double *vector[VECTORS];
    double *in_basis[VECTORS];
    double gram[VECTORS][VECTORS];  /* the vectors' products, less what the linear terms explain */
    double share[VECTORS][VECTORS]; /* [offset][vector]: how much of the offset's shape was taken out */
} Work;

typedef struct {
    double shift_nm, stretch; /* to add */
    double gain, squares;     /* the sums of squares that the step removes and leaves */
    double curvature;         /* in the shift */
    double ss, st, tt;        /* the inverse of the normal equations */
} Step;

/* Free `work->padded` afterwards. */
static int allocate(const Design *design, Work *work)
{
    size_t size = 2 * design->knots + 2 * PULL + VECTORS * (design->pixels + design->basis_size);
    if (!(work->padded = malloc(size * sizeof(double))))
        return 0;
    work->value = work->padded + PULL;
    work->slope = work->value + design->knots + PULL;
    double *next = work->slope + design->knots;
    for (int v = 0; v < VECTORS; v++) {
        work->vector[v] = next;
        work->in_basis[v] = next + design->pixels;
        next += design->pixels + design->basis_size;
    }
    return 1;
}

/* Beyond the ends of the detector, its last pixels are repeated. */
static void make_spline(const Design *design, const double *restrict logs, Work *work)
{
    double *restrict value = work->value, *restrict slope = work->slope;
    ptrdiff_t knots = design->knots, first = design->first_knot, last = design->logs - 1;
    for (ptrdiff_t k = -PULL; k < knots + PULL; k++)
        value[k] = logs[k + first < 0 ? 0 : k + first > last ? last : k + first];

    const double fall = 2 - sqrt(3);
    double weight[PULL] = {3 * fall};
    for (int n = 1; n < PULL; n++)
        weight[n] = -fall * weight[n - 1];
    for (ptrdiff_t k = 0; k < knots; k++) {
        double sum = 0;
        for (int n = 0; n < PULL; n++)
            sum += weight[n] * (value[k + n + 1] - value[k - n - 1]);
        slope[k] = sum;
    }
}

/* Where on the spline a pixel finds its light. */
static inline double position(const Design *design, ptrdiff_t pixel, double shift_nm, double stretch)
{
    const double *lever = design->levers + pixel;
    return lever[0] + shift_nm * lever[design->pixels] + stretch * lever[2 * design->pixels];
}

/* The knot before a position. Even NaN gets one that exists. */
static inline ptrdiff_t knot_before(const Design *design, double at)
{
    return at >= design->knots - 2 ? design->knots - 2 : at > 0 ? (ptrdiff_t)at : 0;
}

/* Neighbouring pixels mostly lie between neighbouring knots, and such a run suits vector instructions. */
static void evaluate(const Design *design, const Work *work, double shift_nm, double stretch,
                     double *restrict value, double *restrict slope)
{
    ptrdiff_t pixels = design->pixels, end;
    for (ptrdiff_t p = 0; p < pixels; p++)
        value[p] = position(design, p, shift_nm, stretch);
    for (ptrdiff_t first = 0; first < pixels; first = end) {
        ptrdiff_t knot = knot_before(design, value[first]);
        ptrdiff_t room = design->knots - 1 - knot, limit = first + room < pixels ? first + room : pixels;
        const double *y = work->value + knot, *m = work->slope + knot;
        value[first] -= knot;
        for (end = first + 1; end < limit; end++) {
            double fraction = value[end] - (double)(knot + end - first);
            if (!(fraction >= 0 && fraction < 1))
                break;
            value[end] = fraction;
        }
        for (ptrdiff_t k = 0; k < end - first; k++) { /* Hermite's form */
            double t = value[first + k], rise = y[k + 1] - y[k];
            double cubic = m[k] + m[k + 1] - 2 * rise, square = rise - m[k] - cubic;
            value[first + k] = y[k] + t * (m[k] + t * (square + t * cubic));
            slope[first + k] = m[k] + t * (2 * square + 3 * t * cubic);
        }
    }
}

static double dot(const double *a, const double *b, ptrdiff_t size)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Of `a` and of `b` with the first three vectors. One sum at a time would leave the processor waiting. */
static void six_dots(const Design *design, const Work *work, const double *a, const double *b, double out[6])
{
    const double *d = work->vector[DEPTH], *s = work->vector[BY_SHIFT], *t = work->vector[BY_STRETCH];
    double ad = 0, as = 0, at = 0, bd = 0, bs = 0, bt = 0;
#pragma omp simd reduction(+ : ad, as, at, bd, bs, bt)
    for (ptrdiff_t p = 0; p < design->pixels; p++) {
        ad += a[p] * d[p], as += a[p] * s[p], at += a[p] * t[p];
        bd += b[p] * d[p], bs += b[p] * s[p], bt += b[p] * t[p];
    }
    out[0] = ad, out[1] = as, out[2] = at, out[3] = bd, out[4] = bs, out[5] = bt;
}

static void fill_vectors(const Design *design, Work *work, double shift_nm, double stretch)
{
    ptrdiff_t pixels = design->pixels;
    double *restrict depth = work->vector[DEPTH];
    double *restrict by_shift = work->vector[BY_SHIFT], *restrict by_stretch = work->vector[BY_STRETCH];
    evaluate(design, work, shift_nm, stretch, depth, by_shift);
    for (ptrdiff_t p = 0; design->offsets && p < pixels; p++) {
        work->vector[BY_OFFSET][p] = exp(depth[0] - depth[p]);
        work->vector[BY_OFFSET_SLOPE][p] = work->vector[BY_OFFSET][p] * design->x[p];
    }
    for (ptrdiff_t p = 0; p < pixels; p++) {
        depth[p] = design->log_reference[p] - depth[p];
        by_stretch[p] = by_shift[p] * design->levers[2 * pixels + p];
        by_shift[p] *= design->levers[pixels + p];
    }
}

static void project(const Design *design, Work *work)
{
    ptrdiff_t pixels = design->pixels, size = design->basis_size, count = BY_OFFSET + design->offsets;
    double six[6];
    for (ptrdiff_t b = 0; b < size; b += 2) {
        ptrdiff_t c = b + 1 < size ? b + 1 : b;
        six_dots(design, work, design->basis + b * pixels, design->basis + c * pixels, six);
        for (int v = 0; v < BY_OFFSET; v++)
            work->in_basis[v][b] = six[v], work->in_basis[v][c] = six[3 + v];
    }
    for (ptrdiff_t v = 0; v < count; v += 2) {
        ptrdiff_t w = v + 1 < count ? v + 1 : v;
        six_dots(design, work, work->vector[v], work->vector[w], six);
        for (int u = 0; u < BY_OFFSET; u++)
            work->gram[v][u] = six[u], work->gram[w][u] = six[3 + u];
    }
    for (ptrdiff_t v = BY_OFFSET; v < count; v++) {
        for (ptrdiff_t b = 0; b < size; b++)
            work->in_basis[v][b] = dot(work->vector[v], design->basis + b * pixels, pixels);
        for (ptrdiff_t u = BY_OFFSET; u <= v; u++)
            work->gram[v][u] = dot(work->vector[v], work->vector[u], pixels);
    }
    for (ptrdiff_t v = 0; v < count; v++)
        for (ptrdiff_t u = 0; u <= v; u++)
            work->gram[v][u] -= dot(work->in_basis[v], work->in_basis[u], size);
}

static double offset_size(const Work *work, ptrdiff_t offset)
{
    return fabs(work->gram[offset][offset]) + 1e-10;
}

/* An offset's shape differs from spectrum to spectrum, so it is no part of the basis. */
static void take_out_offsets(const Design *design, Work *work)
{
    for (ptrdiff_t last = BY_STRETCH + design->offsets; last >= BY_OFFSET; last--)
        for (ptrdiff_t v = 0; v < last; v++) {
            double share = work->share[last][v] = work->gram[last][v] / offset_size(work, last);
            for (ptrdiff_t u = 0; u <= v; u++)
                work->gram[v][u] -= share * work->gram[last][u];
            for (ptrdiff_t b = 0; b < design->basis_size; b++)
                work->in_basis[v][b] -= share * work->in_basis[last][b];
        }
}

static Step step_from(const Design *design, Work *work, double shift_nm, double stretch)
{
    fill_vectors(design, work, shift_nm, stretch);
    project(design, work);
    take_out_offsets(design, work);

    /* The diagonal is zero for a flat spectrum, or for what is not fitted. */
    double ss = fabs(work->gram[BY_SHIFT][BY_SHIFT]) + TINY, st = work->gram[BY_STRETCH][BY_SHIFT];
    double tt = fabs(work->gram[BY_STRETCH][BY_STRETCH]) + TINY;
    double ds = work->gram[BY_SHIFT][DEPTH], dt = work->gram[BY_STRETCH][DEPTH];
    double determinant = fabs(ss * tt - st * st) + TINY * TINY * TINY;
    Step step = {.curvature = ss, .ss = tt / determinant, .st = -st / determinant, .tt = ss / determinant};
    step.shift_nm = step.ss * ds + step.st * dt;
    step.stretch = step.st * ds + step.tt * dt;
    step.gain = step.shift_nm * ds + step.stretch * dt;
    step.squares = fabs(work->gram[DEPTH][DEPTH] - step.gain);
    return step;
}

static int within_reach(const Design *design, double shift_nm, double stretch)
{
    return fabs(shift_nm) <= design->largest_shift_nm && fabs(stretch) <= design->largest_stretch;
}

/* The gain of a step that may be the last. It is still taken, so only a part of it is left over.
 *
 * That part is tiny for a step far below the slit's width, except that Gauss-Newton mistakes the slope of
 * interpolated noise for signal: then it is about the noise's share of the curvature.
 */
static double negligible_gain(const Design *design, Step step)
{
    double variance = step.squares / design->freedom, last_step_nm = LAST_STEP_FWHM * design->fwhm_nm;
    double noise_share = 2.4 * design->pixels * variance / (step.curvature * design->pixel_nm * design->pixel_nm);
    double linear = step.curvature * last_step_nm * last_step_nm;
    double allowed = variance * LEFT_OVER_SIGMA * LEFT_OVER_SIGMA + TINY;
    return allowed + linear * allowed / (allowed + linear * noise_share * noise_share);
}

/* Half way between pixels a spline smooths away 24 % of the noise, but none of its effect on the columns. */
static double noise_kept(const Design *design, double shift_nm, double stretch)
{
    double sum = 0, count = 0;
    for (ptrdiff_t p = 0; p < design->pixels; p += 16, count++) {
        double at = position(design, p, shift_nm, stretch);
        sum += cos(6.283185307179586 * (at - knot_before(design, at)));
    }
    return 0.878 + 0.122 * sum / count;
}

static void write_residual(const Design *design, const Work *work, Step step, double *restrict residual)
{
    ptrdiff_t pixels = design->pixels, count = BY_OFFSET + design->offsets;
    double weight[VECTORS] = {1, -step.shift_nm, -step.stretch};
    for (ptrdiff_t offset = BY_OFFSET; offset < count; offset++)
        weight[offset] = -dot(weight, work->share[offset], offset);
    for (ptrdiff_t p = 0; p < pixels; p++)
        residual[p] = work->vector[DEPTH][p];
    for (ptrdiff_t v = BY_SHIFT; v < count; v++)
        for (ptrdiff_t p = 0; p < pixels; p++)
            residual[p] += weight[v] * work->vector[v][p];
    for (ptrdiff_t b = 0; b < design->basis_size; b++) {
        double amount = 0;
        for (int v = 0; v < BY_OFFSET; v++)
            amount += weight[v] * work->in_basis[v][b];
        for (ptrdiff_t p = 0; p < pixels; p++)
            residual[p] -= amount * design->basis[b * pixels + p];
    }
}

/* The errors include what the doubt about shift, stretch and offset adds. */
static void write_columns(const Design *design, const Work *work, Step step, double noise, double *numbers)
{
    for (ptrdiff_t term = 0; term < design->terms; term++) {
        double of[VECTORS] = {0}, variance = design->variances[term];
        for (ptrdiff_t v = 0; v < BY_OFFSET + design->offsets; v++) {
            of[v] = dot(work->in_basis[v], design->basis_to_columns + term * design->basis_size, design->basis_size);
            variance += v >= BY_OFFSET ? of[v] * of[v] / offset_size(work, v) : 0;
        }
        double s = of[BY_SHIFT], t = of[BY_STRETCH];
        variance += s * (step.ss * s + step.st * t) + t * (step.st * s + step.tt * t);
        numbers[term] = of[DEPTH] - step.shift_nm * s - step.stretch * t;
        numbers[design->terms + term] = sqrt(variance * noise);
    }
}

static void fit(const Design *design, Work *work, const double *start, ptrdiff_t further_steps, double *numbers,
                double *residual)
{
    double shift_nm = start ? start[0] : 0, stretch = start ? start[1] : 0;
    Step step = step_from(design, work, shift_nm, stretch);
    /* On the knots the noise is at its largest, so a fit never ends with its step from no shift. */
    if (!start && within_reach(design, step.shift_nm, step.stretch))
        step = step_from(design, work, shift_nm = step.shift_nm, stretch = step.stretch);
    int within;
    while ((within = within_reach(design, shift_nm + step.shift_nm, stretch + step.stretch))
           && step.gain > negligible_gain(design, step) && further_steps--)
        step = step_from(design, work, shift_nm += step.shift_nm, stretch += step.stretch);

    double *extras = numbers + 2 * design->terms;
    extras[RMS] = sqrt(step.squares / design->pixels);
    extras[SHIFT] = shift_nm + step.shift_nm;
    extras[STRETCH] = stretch + step.stretch;
    extras[NOISE_KEPT] = noise_kept(design, shift_nm, stretch);
    extras[CONVERGED] = within && step.gain <= negligible_gain(design, step);
    write_columns(design, work, step, step.squares / design->freedom / extras[NOISE_KEPT], numbers);
    write_residual(design, work, step, residual);
    extras[LINES_LOST] = dot(residual, design->lines, design->pixels);
}

/* Each array has a row for each spectrum. `starts` has shifts and stretches, or is NULL. 0 if memory ran out. */
int solve(const Design *design, ptrdiff_t rows, const double *logs, const double *starts, ptrdiff_t further_steps,
          double *numbers, double *residuals)
{
    Work work;
    if (!allocate(design, &work))
        return 0;
    for (ptrdiff_t row = 0; row < rows; row++) {
        make_spline(design, logs + row * design->logs, &work);
        fit(design, &work, starts ? starts + 2 * row : NULL, further_steps,
            numbers + row * (2 * design->terms + EXTRAS), residuals + row * design->pixels);
    }
    free(work.padded);
    return 1;
}

/* One spectrum's logarithm, moved onto the reference's pixels. 0 if memory ran out. */
int align(const Design *design, const double *logs, double shift_nm, double stretch, double *aligned)
{
    Work work;
    if (!allocate(design, &work))
        return 0;
    make_spline(design, logs, &work);
    evaluate(design, &work, shift_nm, stretch, aligned, work.vector[BY_SHIFT]);
    free(work.padded);
    return 1;
}
