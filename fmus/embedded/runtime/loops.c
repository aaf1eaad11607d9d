/* Solving an algebraic loop: from its last solution, else from the start values, else from points
 * around them.
 */

/* 0 if there are none yet. */
static inline int recall_factors(const Newton *s)
{
    const double *kept = s->v + s->loop->kept;
    for (int i = 0; i < s->n * s->n; i++) s->factors[i] = kept[s->n + i];
    for (int i = 0; i < s->n; i++) s->pivots[i] = (int)kept[i];
    rescale(s);
    return s->factors[0] != 0;
}

/* Whether the factors hold over the step just taken, and for the Jacobian at its end. */
static inline int factors_fit(const Newton *s, double length)
{
    if (!(correction(s, s->scratch) <= 0.25 * length)) return 0;
    for (int i = 0; i < s->n; i++) {
        s->scratch[i] = 0;
        for (int j = 0; j < s->n; j++) s->scratch[i] += s->jacobian[i * s->n + j] * s->step[j];
    }
    back_substitute(s->n, s->factors, s->pivots, s->scratch);
    for (int i = 0; i < s->n; i++)
        if (!(fabs(s->scratch[i] - s->step[i]) <= 0.25 * length * s->scales[i])) return 0;
    return 1;
}

/* Take the first step by the factors of the last solution, which saves a Jacobian. If they are
 * out of date, that step may lead to another root, and is not kept. */
static inline int resume(const Newton *given, int n)
{
    Newton sized = *given, *s = &sized;
    sized.n = n;
    if (!recall_factors(s) || !visit(s, s->point, 0)) return 0;
    const double length = correction(s, s->step);
    if (!try_step(s, s->step, 1, 1)) return 0;
    if (!(relative(s, s->step, 1e-20) <= LAST_STEP || factors_fit(s, length))) return 0;
    for (int i = 0; i < s->n; i++) s->point[i] = s->trial[i];
    return converge(s);
}

/* Most loops are this small. With their size a constant, the compiler unrolls the iteration. */
#ifdef __GNUC__
__attribute__((flatten))
#endif
static int resume_small(const Newton *s)
{
    return s->n == 1 ? resume(s, 1) : s->n == 2 && resume(s, 2);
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

/* A variable that is NaN has no last solution. */
static void go_to_last_solution(const Newton *s)
{
    for (int i = 0; i < s->n; i++)
        s->point[i] = clamp(isnan(s->before[i]) ? s->hints[i].start : s->before[i], &s->hints[i]);
}

static int solve_nonlinear(const Newton *s)
{
    go_to_last_solution(s);
    if (s->loop->kept && resume_small(s)) return 1;
    go_to_last_solution(s);
    return iterate(s) || search(s);
}

/* Solve a loop in place. */
static int solve_loop(Instance *m, const Loop *loop)
{
    const Newton s = newton_for(m, loop);
    for (int i = 0; i < s.n; i++) s.before[i] = m->v[loop->slots[i]];
    if (loop->linear ? solve_linear(&s) : solve_nonlinear(&s)) return 1;
    visit(&s, s.before, 0);
    return 0;
}
