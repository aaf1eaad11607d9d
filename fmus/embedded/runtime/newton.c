/* Algebraic loops: Newton's method, damped, scaled and kept within bounds.
 *
 * It starts from the last solution and goes on to round-off, as callers take finite differences
 * through it. If that fails it tries the start values, then points around them.
 */

enum { MOST_ITERATIONS = 200, NEWTON_VECTORS = 7 };

/* After a step this small, relatively, quadratic convergence leaves only round-off. */
static const double LAST_STEP = 1e-9;

typedef struct {
    const Loop *loop;
    int n;
    double *v;
    const Hint *hints;
    int *pivots;
    double *jacobian, *factors;
    double *residuals, *point, *trial, *step, *scales, *scratch, *before;
} Newton;

static Newton newton_for(Instance *m, const Loop *loop)
{
    const int n = loop->size;
    double *w = m->newton, *vectors = w + 2 * n * n;
    loop->prepare(m->v, m->hints);
    return (Newton){loop,
                    n,
                    m->v,
                    m->hints,
                    m->pivots,
                    w,
                    w + n * n,
                    vectors,
                    vectors + n,
                    vectors + 2 * n,
                    vectors + 3 * n,
                    vectors + 4 * n,
                    vectors + 5 * n,
                    vectors + 6 * n};
}

static double typical(const Hint *hint)
{
    return hint->nominal != 0 ? fabs(hint->nominal) : hint->start != 0 ? fabs(hint->start) : 1;
}

/* Evaluate the loop at a point, with its Jacobian if `sloped`; 0 if it is not defined there. */
static inline int visit(const Newton *s, const double *point, int sloped)
{
    for (int i = 0; i < s->n; i++) s->v[s->loop->slots[i]] = point[i];
    if (sloped) clear(s->jacobian, s->n * s->n);
    s->loop->residual(s->v, s->residuals, sloped ? s->jacobian : NULL);
    return all_finite(s->residuals, s->n);
}

/* Factorise the Jacobian of the last visit, which was to `point`. */
static int linearise(const Newton *s)
{
    for (int i = 0; i < s->n; i++) s->scales[i] = fabs(s->point[i]) + 1e-3 * typical(&s->hints[i]);
    copy(s->factors, s->jacobian, s->n * s->n);
    return factorise(s->n, s->factors, s->pivots, s->scales, s->scratch);
}

/* The Newton step for the residuals of the last visit, and its scaled length. */
static inline double correction(const Newton *s, double *step)
{
    double length = 0;
    for (int i = 0; i < s->n; i++) step[i] = -s->residuals[i];
    back_substitute(s->n, s->factors, s->pivots, step);
    for (int i = 0; i < s->n; i++) length = larger(length, fabs(step[i]) / s->scales[i]);
    return length;
}

/* A step's size beside each variable, or beside `floor` of what is typical of it. */
static inline double relative(const Newton *s, const double *step, double floor)
{
    double size = 0;
    for (int i = 0; i < s->n; i++)
        size =
            larger(size, fabs(step[i]) / larger(fabs(s->point[i]), floor * typical(&s->hints[i])));
    return size;
}

/* Go a fraction of a step, but only most of the way to a bound that is in the way. */
static inline int try_step(const Newton *s, const double *step, double fraction, int sloped)
{
    for (int i = 0; i < s->n; i++) {
        const double x = s->point[i], low = s->hints[i].min, high = s->hints[i].max;
        const double to = x + fraction * step[i];
        s->trial[i] = to < low ? low + 0.01 * (x - low) : to > high ? high - 0.01 * (high - x) : to;
    }
    return visit(s, s->trial, sloped);
}

static int finish(const Newton *s, const double *step)
{
    return try_step(s, step, 1, 0) || visit(s, s->point, 0);
}

static int is_exact(const Newton *s)
{
    for (int i = 0; i < s->n; i++)
        if (s->residuals[i] != 0) return 0;
    return 1;
}

/* Iterate from `point`. A step is taken if the next one, by the same Jacobian, is shorter. Near
 * the solution that next one is good enough to end with, which saves a Jacobian. */
static int iterate(const Newton *s)
{
    double *next = s->scratch;
    if (!visit(s, s->point, 1)) return 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (is_exact(s)) return 1;
        if (!linearise(s)) return 0;
        const double length = correction(s, s->step), size = relative(s, s->step, 1e-20);
        if (!(length <= DBL_MAX)) return 0;
        if (size <= LAST_STEP) return finish(s, s->step);
        const int sloped = size > 1e-5;
        double fraction = 1;
        while (!try_step(s, s->step, fraction, sloped) ||
               !(correction(s, next) < (1 - 1e-4 * fraction) * length)) {
            /* Round-off in larger terms hides what is left of a variable near zero. */
            if (relative(s, s->step, 1) <= (fraction < 0.02 ? LAST_STEP : 1e-12))
                return visit(s, s->point, 0);
            fraction *= fraction > 0.01 ? 0.5 : 0.1;
            if (fraction * length < 1e-12 && fraction < 1e-3) return 0;
        }
        for (int i = 0; i < s->n; i++) s->point[i] = s->trial[i];
        const double left = relative(s, next, 1e-20);
        if (left <= 2 * DBL_EPSILON) return 1;
        if (fraction == 1 && left <= LAST_STEP && left * left <= DBL_EPSILON * size)
            return finish(s, next);
        if (!sloped) visit(s, s->point, 1);
    }
    return 0;
}

static double clamp(double x, const Hint *hint) { return smaller(larger(x, hint->min), hint->max); }

/* One variable: look ever further from its start for a change of sign, bisect, and polish. */
static int bracket(const Newton *s)
{
    const double start = clamp(s->hints->start, s->hints), size = typical(s->hints);
    double last[2] = {start, start}, residual[2];
    residual[0] = residual[1] = visit(s, &start, 0) ? s->residuals[0] : NAN;
    for (int k = 0; k < 200; k++) {
        const int side = k % 2;
        double far = clamp(start + (side ? -size : size) * ldexp(1, k / 2 - 40), s->hints);
        const double there = visit(s, &far, 0) ? s->residuals[0] : NAN;
        double near = last[side];
        last[side] = far;
        if (sign_of(there) * sign_of(residual[side]) <= 0) {
            for (int halving = 0; halving < 120; halving++) {
                s->point[0] = (near + far) / 2;
                if (!visit(s, s->point, 0)) break;
                *(sign_of(s->residuals[0]) == sign_of(there) ? &far : &near) = s->point[0];
            }
            if (iterate(s)) return 1;
        }
        residual[side] = there;
    }
    return 0;
}

static int search(const Newton *s)
{
    static const double shifts[] = {0, 0.01, -0.01, 0.5, -0.5, 10, -10, 1e3, -1e3};
    for (size_t k = 0; k < sizeof shifts / sizeof *shifts; k++) {
        for (int i = 0; i < s->n; i++) {
            const Hint *hint = &s->hints[i];
            const double uneven = 1 + 0.37 * i / s->n; /* equal values are often singular */
            s->point[i] = clamp(hint->start + shifts[k] * uneven * typical(hint), hint);
        }
        if (iterate(s) || (k == 0 && s->n == 1 && bracket(s))) return 1;
    }
    return 0;
}

/* From zero, so that the result owes nothing to the last one; then one round of refinement. */
static int solve_linear(const Newton *s)
{
    for (int i = 0; i < s->n; i++) s->point[i] = 0;
    if (!visit(s, s->point, 1) || !linearise(s)) return 0;
    for (int round = 0; round < 2; round++) {
        correction(s, s->step);
        for (int i = 0; i < s->n; i++) s->point[i] += s->step[i];
        if (!visit(s, s->point, 0)) return 0;
    }
    return 1;
}

/* Solve a loop in place. A variable that is NaN has no last solution. */
static int solve_loop(Instance *m, const Loop *loop)
{
    const Newton s = newton_for(m, loop);
    for (int i = 0; i < s.n; i++) {
        s.before[i] = m->v[loop->slots[i]];
        s.point[i] =
            clamp(s.before[i] == s.before[i] ? s.before[i] : s.hints[i].start, &s.hints[i]);
    }
    if (loop->linear ? solve_linear(&s) : iterate(&s) || search(&s)) return 1;
    visit(&s, s.before, 0);
    return 0;
}
