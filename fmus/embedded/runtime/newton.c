/* Newton's method for an algebraic loop, damped, scaled and kept within bounds.
 *
 * It goes on to round-off, as callers take finite differences through it.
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

static inline void rescale(const Newton *s)
{
    for (int i = 0; i < s->n; i++) s->scales[i] = fabs(s->point[i]) + 1e-3 * typical(&s->hints[i]);
}

/* Factorise the Jacobian of the last visit, which was to `point`. */
static int linearise(const Newton *s)
{
    rescale(s);
    copy(s->factors, s->jacobian, s->n * s->n);
    return factorise(s->n, s->factors, s->pivots, s->scales, s->scratch);
}

/* The factors and their pivots go among the values, so that an FMU state holds them. */
static inline void keep_factors(const Newton *s)
{
    double *kept = s->v + s->loop->kept;
    for (int i = 0; i < s->n * s->n; i++) kept[s->n + i] = s->factors[i];
    for (int i = 0; i < s->n; i++) kept[i] = s->pivots[i];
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

/* Iterate from `point`, which was last visited, with its Jacobian. A step is taken if the next
 * one, by the same Jacobian, is shorter. Near the solution that next one is good enough to end
 * with, which saves a Jacobian. */
static int converge(const Newton *s)
{
    double *next = s->scratch;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        if (is_exact(s)) return 1;
        if (!linearise(s)) return 0;
        if (s->loop->kept) keep_factors(s);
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

static int iterate(const Newton *s) { return visit(s, s->point, 1) && converge(s); }
