/* Small plants behind the FMI 2 and FMI 3 calls that the compiled engine makes.
 *
 * The instance is strict: a call in the wrong mode is an error, and after any error it refuses
 * everything but a reset or a restore. Branches stay frozen between event iterations.
 *
 * Value references: states from 0, derivatives from 1000, the input 2000, parameters from 2001,
 * the output 3000, the matrix of "linear" from 10000. In FMI 3, 4000 is the array of parameters.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { OK, ERROR = 3, FATAL };
enum { INSTANTIATED = 1, INITIALISING = 2, EVENT = 4, CONTINUOUS = 8, STEPPING = 16, BROKEN = 32 };
enum { MOST = 40 };

typedef struct {
    char kind[32];
    int n, stepping, mode, gear, on, branch, samples;
    double t, x[MOST], u, p[4], derived, held, matrix[MOST * MOST];
} Plant;

#define IS(name) (!strcmp(m->kind, name))
#define NEEDS(modes) \
    if (!(m->mode & (modes))) return m->mode = BROKEN, ERROR

static int rates(Plant *m, double *f) {
    const double *x = m->x, *p = m->p;
    if (IS("linear")) {
        for (int i = 0; i < m->n; i++) {
            f[i] = i ? 0 : m->u;
            for (int j = 0; j < m->n; j++) f[i] += m->matrix[i * m->n + j] * x[j];
        }
    } else if (IS("oscillator")) {
        f[0] = x[1];
        f[1] = p[0] * (1 - x[0] * x[0]) * x[1] - x[0];
    } else if (IS("robertson")) {
        f[0] = -0.04 * x[0] + 1e4 * x[1] * x[2];
        f[2] = 3e7 * x[1] * x[1];
        f[1] = -f[0] - f[2];
    } else if (IS("lag")) {
        f[0] = -p[0] * x[0] + m->u + p[1] + m->derived + m->gear + 10 * m->on;
    } else if (IS("cubic")) {
        f[0] = -p[0] * x[0] * x[0] * x[0];
    } else if (IS("decades")) {
        f[0] = -x[0] * x[0] / 1e-9;
        f[1] = -1e-3 * x[1] + 1e9 * x[0];
    } else if (IS("rounding")) {
        f[0] = -x[0] * x[0];
        f[1] = (x[0] * 1e5 / 3) * 3 - x[0] * 1e5;
    } else if (IS("forced")) {
        f[0] = -p[0] * x[0];
        f[1] = pow(sin(p[1] * m->t), 2);
    } else if (IS("tank")) {
        if (x[0] < 0) return m->mode = BROKEN, p[1] ? FATAL : ERROR;
        f[0] = m->u + m->branch - p[0] * sqrt(x[0]);
    } else if (IS("runaway")) {
        f[0] = x[0] * x[0];
    } else if (IS("ball")) {
        f[0] = x[1];
        f[1] = -10;
    } else if (IS("thermostat")) {
        f[0] = m->branch ? 30 - x[0] : 10 - x[0];
        f[1] = p[0] * (x[0] - x[1]);
    } else if (IS("valve")) {
        f[0] = m->branch ? -2 * x[0] - 1 : -1;
    } else if (IS("friction")) {
        f[0] = m->branch ? -1 : 1;
    } else if (IS("window")) {
        f[0] = m->branch;
    } else if (IS("sampled")) {
        f[0] = m->held;
    } else if (IS("folded")) {
        f[0] = 1;
    }
    return OK;
}

static double indicator(const Plant *m) {
    if (IS("thermostat")) return m->branch ? 21 - m->x[0] : 19 - m->x[0];
    if (IS("window")) return 0.1 - fabs(m->t - 0.4);
    if (IS("tank")) return m->t - 0.5;
    return m->x[0];
}

static double *variable(Plant *m, unsigned reference) {
    if (reference >= 10000) return &m->matrix[reference - 10000];
    return reference < 1000    ? &m->x[reference]
           : reference == 2000 ? &m->u
                               : &m->p[reference - 2001];
}

int fmi2Reset(Plant *m) {
    Plant fresh = {.n = m->n, .stepping = m->stepping, .mode = INSTANTIATED};
    strcpy(fresh.kind, m->kind);
    for (int i = 0; i < m->n; i++) fresh.x[i] = IS("thermostat") ? 20 : 1;
    *m = fresh;
    return OK;
}

Plant *create(const char *kind, int n, int stepping) {
    Plant *m = calloc(1, sizeof(Plant));
    strcpy(m->kind, kind);
    m->n = n;
    m->stepping = stepping;
    fmi2Reset(m);
    return m;
}

Plant *save(Plant *m) { return memcpy(malloc(sizeof(Plant)), m, sizeof(Plant)); }
void destroy(Plant *m) { free(m); }
int fmi2SetFMUstate(Plant *m, Plant *saved) { return *m = *saved, OK; }

int fmi2SetupExperiment(Plant *m, int a, double b, double start, int c, double d) {
    NEEDS(INSTANTIATED);
    return m->t = start, OK;
}

int fmi2EnterInitializationMode(Plant *m) {
    NEEDS(INSTANTIATED);
    return m->mode = INITIALISING, OK;
}

int fmi2ExitInitializationMode(Plant *m) {
    NEEDS(INITIALISING);
    m->derived = 2 * m->p[2];
    return m->mode = m->stepping ? STEPPING : EVENT, OK;
}

int fmi2EnterEventMode(Plant *m) {
    NEEDS(CONTINUOUS | EVENT);
    return m->mode = EVENT, OK;
}

int fmi2EnterContinuousTimeMode(Plant *m) {
    NEEDS(EVENT);
    return m->mode = CONTINUOUS, OK;
}

typedef struct {
    int again, terminate, nominals, values, timed;
    double time;
} EventInfo;

int fmi2NewDiscreteStates(Plant *m, EventInfo *info) {
    NEEDS(EVENT);
    bool branch = indicator(m) > 0;
    if (IS("ball") && m->branch && !branch) m->x[1] *= -m->p[0];
    if (IS("folded") && m->x[0] > 1) m->x[0] -= 100;
    if (IS("sampled") && m->t >= m->samples * 0.1) m->held = -m->x[0], m->samples++;
    *info =
        (EventInfo){.again = branch != m->branch, .timed = IS("sampled"), .time = m->samples * 0.1};
    m->branch = branch;
    return OK;
}

int fmi2CompletedIntegratorStep(Plant *m, int unused, int *event, int *terminate) {
    NEEDS(CONTINUOUS);
    *event = IS("folded") && m->x[0] > 1;
    *terminate = 0;
    return OK;
}

int fmi2SetTime(Plant *m, double t) {
    NEEDS(CONTINUOUS | EVENT);
    return m->t = t, OK;
}

int fmi2SetContinuousStates(Plant *m, const double *x, size_t n) {
    NEEDS(CONTINUOUS);
    return memcpy(m->x, x, n * sizeof(double)), OK;
}

int fmi2GetContinuousStates(Plant *m, double *x, size_t n) {
    NEEDS(CONTINUOUS | EVENT);
    return memcpy(x, m->x, n * sizeof(double)), OK;
}

int fmi2GetDerivatives(Plant *m, double *f, size_t n) {
    NEEDS(CONTINUOUS | EVENT);
    return rates(m, f);
}

int fmi2GetEventIndicators(Plant *m, double *z, size_t n) {
    NEEDS(CONTINUOUS | EVENT);
    return *z = indicator(m), OK;
}

int fmi2GetReal(Plant *m, const unsigned *references, size_t n, double *values) {
    NEEDS(~BROKEN);
    double f[MOST];
    int status = rates(m, f);
    for (size_t k = 0; k < n && !status; k++) {
        unsigned r = references[k];
        values[k] = r == 3000       ? m->x[0] + m->u + 100 * m->branch + m->held
                    : r / 1000 == 1 ? f[r - 1000]
                                    : *variable(m, r);
    }
    return status;
}

/* p[1] is tunable, and p[2] is fixed. */
int fmi2SetReal(Plant *m, const unsigned *references, size_t n, const double *values) {
    for (size_t k = 0; k < n; k++) {
        unsigned r = references[k];
        NEEDS(r == 2003   ? INSTANTIATED | INITIALISING
              : r == 2002 ? ~(BROKEN | CONTINUOUS)
                          : ~BROKEN);
        *variable(m, r) = values[k];
    }
    return OK;
}

#define DISCRETE(Type, type, field)                                                \
    int fmi2Set##Type(Plant *m, const unsigned *r, size_t n, const type *values) { \
        NEEDS(~(BROKEN | CONTINUOUS));                                             \
        return m->field = *values, OK;                                             \
    }                                                                              \
    int fmi2Get##Type(Plant *m, const unsigned *r, size_t n, type *values) {       \
        return *values = m->field, OK;                                             \
    }
DISCRETE(Integer, int, gear)
DISCRETE(Boolean, int, on)

int fmi2SetString(Plant *m, const unsigned *r, size_t n, const char **values) {
    return m->gear = (int)strlen(*values), OK;
}

/* One Euler step. */
int fmi2DoStep(Plant *m, double t, double step, int unused) {
    NEEDS(STEPPING);
    double f[MOST];
    m->t = t;
    int status = rates(m, f);
    for (int i = 0; i < m->n && !status; i++) m->x[i] += step * f[i];
    return status;
}

#define SAME(three, two) \
    extern __typeof__(fmi2##two) fmi3##three __attribute__((alias("fmi2" #two)));
SAME(Reset, Reset)
SAME(SetFMUState, SetFMUstate)
SAME(ExitInitializationMode, ExitInitializationMode)
SAME(EnterEventMode, EnterEventMode)
SAME(EnterContinuousTimeMode, EnterContinuousTimeMode)
SAME(SetTime, SetTime)
SAME(SetContinuousStates, SetContinuousStates)
SAME(GetContinuousStates, GetContinuousStates)
SAME(GetContinuousStateDerivatives, GetDerivatives)
SAME(GetEventIndicators, GetEventIndicators)

int fmi3EnterInitializationMode(Plant *m, bool a, double b, double start, bool c, double d) {
    return fmi2SetupExperiment(m, a, b, start, c, d) || fmi2EnterInitializationMode(m) ? ERROR : OK;
}

int fmi3UpdateDiscreteStates(Plant *m, bool *again, bool *terminate, bool *nominals, bool *values,
                             bool *timed, double *time) {
    EventInfo info = {0};
    int status = fmi2NewDiscreteStates(m, &info);
    *again = info.again, *timed = info.timed, *time = info.time;
    *terminate = *nominals = *values = false;
    return status;
}

int fmi3CompletedIntegratorStep(Plant *m, bool unused, bool *event, bool *terminate) {
    int wanted = 0, ended = 0, status = fmi2CompletedIntegratorStep(m, unused, &wanted, &ended);
    *event = wanted, *terminate = ended;
    return status;
}

int fmi3DoStep(Plant *m, double t, double step, bool unused, bool *event, bool *terminate,
               bool *early, double *reached) {
    *event = *terminate = *early = false;
    *reached = t + step;
    return fmi2DoStep(m, t, step, unused);
}

int fmi3GetFloat64(Plant *m, const unsigned *r, size_t n, double *values, size_t count) {
    if (*r == 4000) return count == 4 ? memcpy(values, m->p, sizeof m->p), OK : ERROR;
    return count == n ? fmi2GetReal(m, r, n, values) : ERROR;
}

int fmi3SetFloat64(Plant *m, const unsigned *r, size_t n, const double *values, size_t count) {
    if (*r == 4000) return count == 4 ? memcpy(m->p, values, sizeof m->p), OK : ERROR;
    return count == n ? fmi2SetReal(m, r, n, values) : ERROR;
}

#define NARROW(Type, type, field, modes)                                                         \
    int fmi3Set##Type(Plant *m, const unsigned *r, size_t n, const type *values, size_t count) { \
        NEEDS(modes);                                                                            \
        return m->field = *values, OK;                                                           \
    }                                                                                            \
    int fmi3Get##Type(Plant *m, const unsigned *r, size_t n, type *values, size_t count) {       \
        return *values = (type)m->field, OK;                                                     \
    }
NARROW(Float32, float, u, ~BROKEN)
NARROW(Int8, signed char, gear, ~(BROKEN | CONTINUOUS))
NARROW(Boolean, bool, on, ~(BROKEN | CONTINUOUS))
