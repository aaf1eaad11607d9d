/* The solver of Co-Simulation: RODAS, an L-stable Rosenbrock method of order 4 with an error
 * estimate of order 3 (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.7).
 * It needs no history, so it restarts freely after an event, a new input or a restored state. */

enum { STAGES = 6, INTEGRATOR_VECTORS = STAGES + 8, MOST_EVENTS_IN_A_ROW = 10000 };

static const double GAMMA = 0.25;
static const double NODES[STAGES] = {0, 0.386, 0.21, 0.63, 1, 1};
static const double TIME_WEIGHTS[STAGES] = {0.25, -0.1043, 0.1035, -0.0362, 0, 0};
static const double POINT_WEIGHTS[STAGES][STAGES] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1},
};
static const double SLOPE_WEIGHTS[STAGES][STAGES] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054},
};
static const double DENSE_WEIGHTS[2][STAGES - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872},
};

/* One step, from `x` at `time` to `end` at `end_time`. */
typedef struct {
    int n;
    double time, end_time;
    double *jacobian, *matrix; /* the Jacobian is by columns, of which the last is for time */
    double *k, *x, *slope, *end, *point, *scales, *scratch;
    double *indicators; /* at the start, then in the middle */
    int *pivots;
} Step;

static Step step_for(Instance *m)
{
    const int n = MODEL.n_states;
    double *matrix = m->integrator + n * (n + 1), *k = matrix + n * n, *x = k + STAGES * n;
    return (Step){n,         0,
                  0,         m->integrator,
                  matrix,    k,
                  x,         x + n,
                  x + 2 * n, x + 3 * n,
                  x + 4 * n, x + 5 * n,
                  x + 6 * n, m->pivots + MODEL.largest_loop};
}

static int move_to(Instance *m, double time, const double *x, int stage)
{
    m->v[TIME] = time;
    copy(m->v + FIRST_STATE, x, MODEL.n_states);
    invalidate(m, DERIVATIVES);
    return evaluate(m, stage);
}

/* Errors count relative to a state's size, down to a thousandth of what is typical of it. */
static double scale_of(int state, double value)
{
    const double start = fabs(MODEL.starts[FIRST_STATE + state]), nominal = MODEL.nominals[state];
    return fabs(value) + 1e-3 * (nominal != 0 ? nominal : start != 0 ? fmin(start, 1) : 1e-3);
}

/* A column by a difference quotient, for where the exact slope is infinite. */
static void difference(Instance *m, const Step *s, int j, double *column)
{
    const double shift = 1e-8 * (j < s->n ? s->scales[j] : 1 + fabs(s->time));
    copy(s->point, s->x, s->n);
    if (j < s->n) s->point[j] += shift;
    const int defined = move_to(m, j < s->n ? s->time : s->time + shift, s->point, DERIVATIVES);
    for (int i = 0; i < s->n; i++)
        column[i] = defined ? (m->v[FIRST_DERIVATIVE + i] - s->slope[i]) / shift : 0;
    move_to(m, s->time, s->x, DERIVATIVES);
}

/* Take the present point, which is up to date, for the start of a step. */
static void begin_step(Instance *m, Step *s)
{
    s->time = m->v[TIME];
    copy(s->x, m->v + FIRST_STATE, s->n);
    copy(s->slope, m->v + FIRST_DERIVATIVE, s->n);
    copy(s->indicators, m->v + FIRST_INDICATOR, MODEL.n_indicators);
    for (int i = 0; i < s->n; i++) s->scales[i] = scale_of(i, s->x[i]);
    for (int j = 0; j <= s->n; j++) {
        double *column = s->jacobian + j * s->n;
        clear(m->rates, MODEL.size);
        m->rates[j < s->n ? FIRST_STATE + j : TIME] = 1;
        const int exact = differentiate(m, DERIVATIVES, DERIVATIVES);
        copy(column, m->rates + FIRST_DERIVATIVE, s->n);
        if (!exact || !all_finite(column, s->n)) difference(m, s, j, column);
    }
}

/* Try the step, and return its error as a multiple of the tolerance; NaN if it cannot be taken. */
static double attempt(Instance *m, const Step *s)
{
    const int n = s->n;
    const double h = s->end_time - s->time;
    double error = 0;
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            s->matrix[i * n + j] = (i == j) / (GAMMA * h) - s->jacobian[j * n + i];
    if (!factorise(n, s->matrix, s->pivots, s->scales, s->scratch)) return NAN;
    for (int stage = 0; stage < STAGES; stage++) {
        double *k = s->k + stage * n;
        for (int i = 0; i < n; i++) {
            s->point[i] = s->x[i];
            k[i] = TIME_WEIGHTS[stage] * h * s->jacobian[n * n + i];
            for (int j = 0; j < stage; j++) {
                s->point[i] += POINT_WEIGHTS[stage][j] * s->k[j * n + i];
                k[i] += SLOPE_WEIGHTS[stage][j] / h * s->k[j * n + i];
            }
        }
        if (stage && !move_to(m, s->time + NODES[stage] * h, s->point, DERIVATIVES)) return NAN;
        for (int i = 0; i < n; i++) k[i] += stage ? m->v[FIRST_DERIVATIVE + i] : s->slope[i];
        back_substitute(n, s->matrix, s->pivots, k);
    }
    for (int i = 0; i < n; i++) {
        const double last = s->k[(STAGES - 1) * n + i];
        s->end[i] = s->point[i] + last;
        error = larger(error, fabs(last) / larger(s->scales[i], fabs(s->end[i])));
    }
    return error / m->state->tolerance;
}

/* Move to a time within the step. */
static int interpolate(Instance *m, const Step *s, double time)
{
    const double u = (time - s->time) / (s->end_time - s->time);
    for (int i = 0; i < s->n; i++) {
        double bend = 0;
        for (int j = 0; j < STAGES - 1; j++)
            bend += (DENSE_WEIGHTS[0][j] + u * DENSE_WEIGHTS[1][j]) * s->k[j * s->n + i];
        s->point[i] = s->end[i] + (1 - u) * (s->x[i] - s->end[i] + u * bend);
    }
    return move_to(m, time, s->point, INDICATORS);
}

static int has_crossed(const Instance *m, const double *indicators)
{
    for (int i = 0; i < MODEL.n_indicators; i++)
        if ((indicators[i] > 0) != (m->v[FIRST_INDICATOR + i] > 0)) return 1;
    return 0;
}

/* Move to the end of the step, and return how much the indicators bend on the way, as a multiple
 * of what is safe: one that bends more might have crossed twice. NaN if the model fails. */
static double reach_end(Instance *m, const Step *s)
{
    double *inner = s->indicators + MODEL.n_indicators, worst = 0;
    const double u = 0.41; /* no simple fraction, which a periodic signal could hide behind */
    if (MODEL.n_indicators && !interpolate(m, s, s->time + u * (s->end_time - s->time))) return NAN;
    copy(inner, m->v + FIRST_INDICATOR, MODEL.n_indicators);
    if (!move_to(m, s->end_time, s->end, INDICATORS)) return NAN;
    for (int i = 0; i < MODEL.n_indicators; i++) {
        const double first = s->indicators[i], last = m->v[FIRST_INDICATOR + i];
        const double room = (first > 0) != (last > 0)
                                ? fabs(last - first)
                                : fmin(fabs(inner[i]), fmax(fabs(first), fabs(last)));
        worst = fmax(worst, fabs(inner[i] - first - u * (last - first)) / (0.1 * room + 1e-12));
    }
    return worst;
}

/* Bisect, and stop just after the first crossing. */
static int locate_event(Instance *m, const Step *s)
{
    double before = s->time, after = s->end_time;
    for (int halving = 0; halving < 60; halving++) {
        const double middle = before + (after - before) / 2;
        if (middle == before || middle == after) break;
        if (!interpolate(m, s, middle)) return 0;
        *(has_crossed(m, s->indicators) ? &after : &before) = middle;
    }
    return interpolate(m, s, after);
}

/* Take one step towards `limit`, as long as the error allows. Indicators may have kinks and noise,
 * so for their sake no step is cut below `brief`. */
static int advance(Instance *m, Step *s, double limit, double brief)
{
    begin_step(m, s);
    const double shortest = 4 * DBL_EPSILON * fabs(s->time) + 1e-30;
    double h = m->state->step > 0 ? m->state->step : 1e-6 * (limit - s->time),
           growth = MODEL.n_indicators ? 2 : 6;
    m->failure[0] = 0;
    do {
        const int whole = s->time + 1.05 * h < limit;
        s->end_time = whole ? s->time + larger(h, shortest) : limit;
        const double taken = s->end_time - s->time, error = attempt(m, s);
        const double bend = error <= 1 ? reach_end(m, s) : 0;
        double factor =
            isnan(error + bend) ? 0.25 : fmax(0.1, fmin(growth, 0.85 * pow(error, -0.25)));
        factor = fmin(factor, fmax(0.8 / sqrt(bend), fmax(0.25, brief / taken)));
        if (error <= 1 && (bend <= 1 || (taken <= 1.1 * brief && !isnan(bend)))) {
            m->state->step = whole || factor < 1 ? taken * factor : fmax(taken * factor, h);
            return 1;
        }
        h = taken * fmin(factor, 0.9);
        growth = 1;
    } while (h >= shortest);
    if (!m->failure[0])
        fail(m, "At time %.15g the solver cannot keep its tolerance, however short its steps.",
             s->time);
    m->v[TIME] = s->time;
    copy(m->v + FIRST_STATE, s->x, s->n);
    invalidate(m, DERIVATIVES);
    return 0;
}

static fmi2Status worse(fmi2Status first, fmi2Status second)
{
    return first > second ? first : second;
}

static fmi2Status integrate(Instance *m, double end)
{
    Step s = step_for(m);
    int moved, in_a_row = 0;
    const double span = end - m->v[TIME];
    fmi2Status status = m->state->unsettled ? handle_event(m, &moved) : fmi2OK;
    while (status <= fmi2Warning && m->state->phase != TERMINATED && m->v[TIME] < end) {
        if (!evaluate(m, INDICATORS) || !advance(m, &s, fmin(end, next_time_event(m)), 1e-4 * span))
            return report(m, fmi2Error);
        const int crossed = has_crossed(m, s.indicators);
        if (crossed && !locate_event(m, &s)) return report(m, fmi2Error);
        if (crossed || unindicated_event(m)) status = worse(status, handle_event(m, &moved));
        if (status <= fmi2Warning) status = worse(status, accept_point(m));
        in_a_row = m->v[TIME] - s.time > 1e-7 * span ? 0 : in_a_row + crossed;
        if (in_a_row > MOST_EVENTS_IN_A_ROW) {
            fail(m, "At time %.15g the model chatters: its events follow each other without end.",
                 m->v[TIME]);
            return report(m, fmi2Error);
        }
    }
    return status;
}
